"""napari's readers and writers: drag and drop, File > Open, and File > Save."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._files.base.options import Options
from .._files.read import open_lazily, read
from .._files.write import write
from .._model.cameras import Camera
from .._model.layer_like import as_data
from .._model.messages import collecting
from .layers import layer_tuples


def name_of(path: Path) -> str:
    """A file's name without its endings."""
    stem = path.name if path.is_dir() and path.suffix != ".zarr" else path.stem
    return stem.removesuffix(".tomo").removesuffix(".nii")


def get_reader(path: str | list[str]) -> Callable[[str | list[str]], list[Any]]:
    return _read_layers


def _read_layers(path: str | list[str]) -> list[Any]:
    return [
        layer for one in ([path] if isinstance(path, str) else path) for layer in _layers(Path(one))
    ]


def _layers(path: Path) -> list[Any]:
    """A SPECT study gives one layer for each energy window, with the photopeak on top."""
    from napari.utils import notifications

    with collecting() as messages:
        data, others = read(path, progress=False), []
        if isinstance(getattr(data, "geometry", None), Camera):
            open_lazily(path, options := Options())
            window = options.settings.get("window")
            for label, number in (window.choices or {}).items() if window else ():
                if window and number != window.value:
                    others += layer_tuples(
                        read(path, window=number),
                        f"{name_of(path)}, window {label.replace(':', ',')}",
                    )
    for text in messages.warnings:
        notifications.show_warning(text)
    hidden = [(array, arguments | {"visible": False}, kind) for array, arguments, kind in others]
    return [*hidden, *layer_tuples(data, name_of(path))]


def write_layer(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    from napari.layers import Image

    placement = ("name", "metadata", "scale", "translate", "rotate", "shear", "affine", "units")
    arguments = {
        name: attributes[name] for name in (*placement, "multiscale", "rgb") if name in attributes
    }
    write(
        path,
        as_data(Image(data, contrast_limits=(0, 1), **{"rgb": False} | arguments)),
        progress=False,
    )
    return [path]
