"""DataExchange, the HDF5 layout of the APS and of TomoPy."""

import re

import h5py
import numpy as np

from ..._model.errors import InputError
from ..._model.lazy import OnDemand, on_demand
from ..._model.messages import note
from ..base.raw import Raw
from ..base.sources import transposed
from ..base.units import as_text
from .hdf5 import angle_list, child, is_numeric, lazy_dataset, length, link_target

_AXES = {"theta": "view", "y": "row", "x": "column"}
#: Where the pixel size at the object is kept, below /measurement/instrument.
_PIXEL_PLACES = (
    "detector/actual_pixel_size_{}",
    "detector/{}_actual_pixel_size",
    "detection_system/objective/resolution",
    "objective/resolution",
)


def holds(file: h5py.File) -> bool:
    exchange = child(file, "exchange")
    return isinstance(exchange, h5py.Group) and "data" in list(exchange)


def read(file: h5py.File) -> Raw:
    exchange = file["exchange"]
    data = child(exchange, "data")
    if data is None:
        target = link_target(exchange, "data")
        raise InputError(f"The frames are in {target}, which is missing. Copy that file too.")
    if not is_numeric(data):
        raise InputError("/exchange/data holds no numbers. Export the scan again.")
    raw = Raw(lazy_dataset(data), axes=",".join(_axes(data)), pixel=_pixel(file))
    raw.flats, raw.darks = (
        _frames(child(exchange, name), data) for name in ("data_white", "data_dark")
    )
    if (theta := child(exchange, "theta")) is not None:
        raw.angle_lists, raw.angles = {theta.name: angle_list(theta)}, theta.name
    flats, darks = (0 if frames is None else len(frames) for frames in (raw.flats, raw.darks))
    note(f"DataExchange, with {flats} flats and {darks} darks.")
    return raw


def _axes(dataset: h5py.Dataset) -> list[str]:
    usual = ["view", "column"] if dataset.ndim == 2 else list(_AXES.values())
    if not (stated := as_text(dataset.attrs.get("axes"))):
        return usual
    names = [_AXES.get(word.partition("_")[0], "") for word in re.split(r"[:,\s]+", stated.lower())]
    if sorted(names) != sorted(usual):
        raise InputError(
            f"The axes of {dataset.name} are {stated!r}, not an order of theta, y and x. Give "
            f"dataset={dataset.name!r} and axes."
        )
    return names


def _frames(dataset: h5py.Dataset | None, data: h5py.Dataset) -> OnDemand | None:
    """Flats or darks as a stack whose frames are laid out like the data's."""
    if dataset is None or not is_numeric(dataset):
        return None
    frames = lazy_dataset(dataset)
    if frames.ndim < data.ndim:
        return on_demand(frames.load()[np.newaxis])
    wanted = ["view", *(name for name in _axes(data) if name != "view")]
    order = _axes(dataset)
    frame_shape = tuple(data.shape[_axes(data).index(name)] for name in wanted[1:])
    fits = tuple(frames.shape[order.index(name)] for name in wanted[1:]) == frame_shape
    if "axes" not in dataset.attrs and not fits:
        order = _axes(data)
    return transposed(frames, [order.index(name) for name in wanted])


def _pixel(file: h5py.File) -> tuple[float, float] | None:
    instrument = child(file, "measurement/instrument")
    for place in _PIXEL_PLACES:
        if across := length(child(instrument, place.format("x"))):
            return length(child(instrument, place.format("y"))) or across, across
    return None
