"""Folders of frames: their series, flats and angles."""
