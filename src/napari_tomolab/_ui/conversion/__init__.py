"""Reading layers as Tomolab's own types, by their attributes alone, so without napari or Qt.

This module loads with the package. The readers, which need NumPy, load with the first layer.
"""

from ..._model.conversion import register


def register_layers() -> None:
    """Let every operation take layers."""
    register(_from_layer)


def is_image_layer(candidate: object) -> bool:
    return _has(candidate, "metadata", "scale", "multiscale", "data")


def is_shapes_layer(candidate: object) -> bool:
    return _has(candidate, "shape_type", "data_to_world")


def is_points_layer(candidate: object) -> bool:
    return _has(candidate, "symbol", "data_to_world")


def _has(candidate: object, *names: str) -> bool:
    return all(hasattr(candidate, name) for name in names)


def _from_layer(candidate: object) -> object:
    # Shapes and Points layers have an image's attributes too, so they come first.
    if is_shapes_layer(candidate):
        from .drawings import read_shapes

        return read_shapes(candidate)
    if is_points_layer(candidate):
        from .drawings import read_points

        return read_points(candidate)
    if is_image_layer(candidate):
        from .images import read_image

        return read_image(candidate)
    return candidate
