"""Frames in other programs' terms: ASTRA's vectors, and projection matrices.

Both write points as (x, y, z), in the same space as Tomolab's (z, y, x).
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...errors import InputError
from ...masked import floats
from ..frames import Frames, Z, lengths, meeting_point, unit
from .vectors import refuse

#: By whether there are rows, and whether there is a source.
_ASTRA_TYPES = {
    (True, True): "cone_vec",
    (True, False): "parallel3d_vec",
    (False, True): "fanflat_vec",
    (False, False): "parallel_vec",
}


def to_astra(frames: Frames, has_rows: bool) -> dict[str, Any]:
    _require_one_source(frames)
    # ASTRA's parallel rays point back, towards where a source would be.
    first = -frames.headings if frames.sources is None else frames.sources
    parts = [first, frames.middles, frames.column_steps, frames.row_steps][: 3 + has_rows]
    sides = {"DetectorRowCount": frames.rows, "DetectorColCount": frames.columns}
    return {
        "type": _ASTRA_TYPES[has_rows, frames.sources is not None],
        **(sides if has_rows else {"DetectorCount": frames.columns}),
        "Vectors": np.hstack([part[:, ::-1][:, : 2 + has_rows] for part in parts]),
    }


def from_astra(geometry: dict[str, Any]) -> tuple[Frames, bool]:
    """The frames, and whether they have rows."""
    kinds = {name: traits for traits, name in _ASTRA_TYPES.items()}
    if not isinstance(geometry, dict) or geometry.get("type") not in kinds:
        raise InputError(
            f"Give one of ASTRA's vector geometries: {', '.join(kinds)}. Make it with "
            "astra.create_proj_geom, or convert another with astra.geom_2vec."
        )
    has_rows, has_source = kinds[geometry["type"]]
    table = _table("Vectors", geometry.get("Vectors"), (12,) if has_rows else (6,))
    table = table.reshape(len(table), 3 + has_rows, -1)[..., ::-1]
    first, middles, steps, *rest = np.pad(table, ((0, 0), (0, 0), (not has_rows, 0))).swapaxes(0, 1)
    names = ("DetectorRowCount", "DetectorColCount") if has_rows else ("DetectorCount",)
    *rows, columns = (checks.whole(name, geometry.get(name)) for name in names)
    frames = Frames(
        rows=rows[0] if rows else 1,
        columns=columns,
        middles=middles,
        column_steps=steps,
        row_steps=rest[0] if rest else lengths(steps)[:, None] * Z,
        sources=first if has_source else None,
        directions=None if has_source else -first,
    )
    return frames, has_rows


def to_matrices(frames: Frames) -> np.ndarray:
    _require_one_source(frames)
    # A single row's fan is a cone's, as far as that row goes.
    cones = replace(frames, stacked=False)
    return cones.maps()[:, [2, 0, 3]][..., [2, 1, 0, 3]]


def from_matrices(given: ArrayLike, rows: int, columns: int, pixel: float | None) -> Frames:
    matrices = _table("matrices", given, (3, 4))[..., [2, 1, 0, 3]]
    sizes = lengths(matrices[..., :3])
    is_parallel = sizes[:, 2] <= 1e-12 * np.abs(matrices[:, 2, 3])
    refuse(
        is_parallel != is_parallel[0],
        f"the rays are {'divergent' if is_parallel[0] else 'parallel'}, unlike those of view 0",
        "Give one kind of beam.",
    )
    square = matrices[..., :3].copy()
    if is_parallel[0]:
        square[:, 2] = np.cross(square[:, 0], square[:, 1])
    refuse(
        np.abs(np.linalg.det(square)) <= 1e-12 * lengths(square).prod(axis=1),
        "the matrix is singular",
        "It must take (x, y, z, 1) to (column, row, 1) times a number.",
    )
    middle = np.array([(columns - 1) / 2, (rows - 1) / 2, 1])
    inverse = np.linalg.inv(square)
    if is_parallel[0]:
        inverse *= matrices[:, 2, 3, None, None]
        wanted = middle[:2] - matrices[:, :2, 3] / matrices[:, 2, 3:]
        return Frames(
            rows=rows,
            columns=columns,
            middles=(inverse[..., :2] @ wanted[..., None])[..., 0],
            column_steps=inverse[..., 0],
            row_steps=inverse[..., 1],
            directions=unit(square[:, 2]),
        )
    sources = -(inverse @ matrices[..., 3:])[..., 0]
    # A matrix doesn't say on which side of its source the object lies, but the orbit does.
    met = meeting_point(sources, inverse @ middle)
    is_at_source = lengths(sources - met).min() < 1e-6 * lengths(sources).max()
    depths = np.vecdot(square[:, 2], (0 if is_at_source else met) - sources)
    scales = depths if pixel is None else np.sign(depths) * pixel / lengths(inverse[..., 0])
    inverse *= scales[:, None, None]
    return Frames(
        rows=rows,
        columns=columns,
        middles=sources + inverse @ middle,
        column_steps=inverse[..., 0],
        row_steps=inverse[..., 1],
        sources=sources,
    )


def _table(name: str, given: Any, shape: tuple[int, ...]) -> np.ndarray:
    try:
        table = floats(given)
    except (TypeError, ValueError, OverflowError):
        table = np.empty(0)
    table = table[None] if table.shape == shape else table
    if table.shape[1:] != shape or not table.size:
        wanted = ", ".join(map(str, shape))
        raise InputError(f"{name} must have the shape (views, {wanted}), not {table.shape}.")
    faulty = ~np.isfinite(table).reshape(len(table), -1).all(axis=1)
    refuse(faulty, "there is a NaN or an infinity", "Give finite numbers, or leave the view out.")
    return table


def _require_one_source(frames: Frames) -> None:
    if frames.stacked and frames.rows > 1:
        raise InputError(
            "A stack of fans has a source for every row, which this form can't hold. Convert the "
            "FanBeam without its rows, and use that for each slice."
        )
