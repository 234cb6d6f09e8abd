"""Panels and layers: the only part of Tomolab that knows napari and Qt."""
