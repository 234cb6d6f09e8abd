"""RTK's geometry XML.

RTK turns about its y axis. Its (x, y, z) is Tomolab's (x, z, -y), so the gantry angle is the view
angle. A parameter holds from where it stands until it is given again.
"""

import math
from pathlib import Path
from typing import NoReturn
from xml.etree import ElementTree

import numpy as np
from scipy.spatial.transform import Rotation

from ..._model import checks
from ..._model.errors import InputError
from ..._model.scanners.beams import ParallelBeam
from ..._model.scanners.free.beam import FreeBeam
from ..._model.scanners.free.vectors import refuse
from ..base.failures import ForeignFile
from ..base.text import read_text

ROOT = "RTKThreeDCircularGeometry"
_ANGLES = ("GantryAngle", "OutOfPlaneAngle", "InPlaneAngle")
_SOURCE = ("SourceOffsetX", "SourceOffsetY", "SourceToIsocenterDistance")
_DETECTOR = ("ProjectionOffsetX", "ProjectionOffsetY", "SourceToDetectorDistance")
_CYLINDER = "RadiusCylindricalDetector"
#: From RTK's (x, y, z) to (z, y, x).
_OURS = np.array([[0, 1, 0], [0, 0, -1], [1, 0, 0]], float)


def read(path: Path) -> NoReturn:
    raise ForeignFile(
        "This is an RTK geometry, which doesn't say how large the detector is. Open the scan with "
        "it as its geometry, or use tl.read_rtk."
    )


def read_geometry(path: Path, detector: ParallelBeam) -> FreeBeam:
    """`detector` has the pixels, with `center` and `row_center` at RTK's origin of a projection."""
    views = _views(path)
    angles, source, corner = (
        np.array([[view.get(name, 0.0) for name in names] for view in views])
        for names in (_ANGLES, _SOURCE, _DETECTOR)
    )
    if any(view.get(_CYLINDER) for view in views):
        raise InputError("The detector is a cylinder, and a FreeBeam's is flat. Use tl.ConeBeam.")
    is_parallel = corner[:, 2] == 0
    refuse(
        is_parallel != is_parallel[0],
        "SourceToDetectorDistance differs from view 0's in being 0, which means parallel rays",
        "Give one kind of beam.",
    )
    # Each view's own x, y and z, as columns.
    axes = Rotation.from_euler("YXZ", angles, degrees=True).as_matrix()
    corner[:, 2] = 0 if is_parallel[0] else source[:, 2] - corner[:, 2]
    _check_matrices(views, axes, None if is_parallel[0] else source, corner)
    aside = np.array([detector.column_positions().mean(), detector.row_positions().mean(), 0])
    ours = _OURS @ axes
    beam = {"directions": -ours[..., 2]} if is_parallel[0] else {"sources": _times(ours, source)}
    return FreeBeam(
        columns=detector.columns,
        rows=detector.row_count,
        middles=_times(ours, corner + aside),
        column_steps=ours[..., 0] * detector.column_pitch,
        row_steps=ours[..., 1] * detector.row_pitch,
        **beam,
    )


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("vij,vj->vi", matrices, vectors)


def _views(path: Path) -> list[dict[str, float]]:
    """Each projection's parameters; the matrix's entries are "Matrix 0" and so on."""
    text = read_text(path).strip()
    try:
        root = ElementTree.fromstring(text.partition("?>")[2] if text[:5] == "<?xml" else text)
    except ElementTree.ParseError as error:
        raise InputError(f"This is not whole XML ({error}). Copy or export it again.") from None
    if root.tag != ROOT:
        raise InputError(
            f"This is not an RTK geometry: it starts with {root.tag[:40]}, not {ROOT}."
        )
    if root.get("version", "3") not in ("2", "3"):
        raise InputError("Only versions 2 and 3 of RTK's geometry are read. Save it again in RTK.")
    current, views = dict[str, float](), list[dict[str, float]]()
    for element in root:
        is_view = element.tag == "Projection"
        where = f"In view {len(views)}, " if is_view else ""
        current = {name: value for name, value in current.items() if "Matrix" not in name}
        for child in element if is_view else [element]:
            current |= _parameter(child, where)
        views += [current] * is_view
    if not views:
        raise InputError("The geometry has no <Projection>. Export it again.")
    return views


def _parameter(element: ElementTree.Element, where: str) -> dict[str, float]:
    name, words = element.tag, (element.text or "").split()
    if name not in (*_ANGLES, *_SOURCE, *_DETECTOR, _CYLINDER, "Matrix", "Angle"):
        return {}
    try:
        numbers = [float(word) for word in words]
    except ValueError:
        numbers = []
    if len(numbers) != (12 if name == "Matrix" else 1) or not all(map(math.isfinite, numbers)):
        wanted = "12 numbers" if name == "Matrix" else "a number with a decimal point"
        raise InputError(f"{where}{name} is {' '.join(words)[:40]!r}. It must be {wanted}.")
    if name == "Matrix":
        return {f"Matrix {index}": number for index, number in enumerate(numbers)}
    return {"GantryAngle" if name == "Angle" else name: checks.position(name, numbers[0])}


def _check_matrices(
    views: list[dict[str, float]], axes: np.ndarray, source: np.ndarray | None, corner: np.ndarray
) -> None:
    """As RTK does, refuse a file in which the parameters were edited and the matrices weren't."""
    stated = np.array([[view.get(f"Matrix {n}", np.nan) for n in range(12)] for view in views])
    for u, v, nearer in ((0, 0, 0), (100, 0, 0.3), (0, 100, 0.6)):
        point = corner + np.array([u, v, 0])
        point += nearer * (np.array([0, 0, 100]) if source is None else source - point)
        world = np.pad(_times(axes, point), ((0, 0), (0, 1)), constant_values=1)
        a, b, w = _times(stated.reshape(-1, 3, 4), world).T
        refuse(
            np.hypot(a - u * w, b - v * w) > 0.05 * np.abs(w),
            "the Matrix disagrees with the angles, distances and offsets",
            "Write the geometry again with RTK, or remove the matrices.",
        )
