"""A head with a folded cortex. The face is towards -y, its left towards +x and its crown +z."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from .._model import checks
from .._model.operation import operation
from ._catalogue import _dimensions
from ._emission import WATER, EmissionPhantom, Region
from ._shapes import Ellipse, Ellipsoid, Shape

_BONE = 0.028
_CORTEX = 5.0
# Half axes (z, y, x) in mm: of the space inside the skull, and of the brain below its folds.
_CAVITY = np.array([66.0, 88.0, 70.0])
_CORE = _CAVITY - 20

# Half axes, centre and degrees of the left one of each pair. All of them cross z = 0.
_NUCLEI = {
    "caudate": ((11, 10, 5.5), (2, -25, 16), 12),
    "putamen": ((12, 17, 5.5), (-2, -6, 29), -8),
    "thalamus": ((11, 15, 8.5), (0, 12, 11.5), -14),
}
_VENTRICLES = (
    ((12, 13, 4), (3, -25, 6.5), 14),
    ((12, 13, 4.5), (2, 37, 20), -28),
    ((5, 34, 7), (17, 3, 11), -12),
    ((10, 13, 2), (-2, 5, 0), 0),
)
# The halves of the cleft between the hemispheres: half axes (z, y) and centre (z, y).
_CLEFTS = (((34, 22), (4, -64)), ((32, 20), (4, 66)), ((18, 52), (45, 0)))


@operation
def brain(ndim: int = 3, *, grey: float = 4, white: float = 1) -> EmissionPhantom:
    """A head: scalp, skull, fluid, a folded cortex 5 mm thick, deep nuclei and ventricles.

    It is 196 mm long and 160 mm wide, and its two sides are folded differently. The skull
    attenuates by 0.028/mm and all else as water does.

    Parameters
    ----------
    ndim : {2, 3}
    grey : float
        The activity of the cortex, caudate, putamen and thalamus.
    white : float
        The activity of the white matter.
    """
    ndim = _dimensions(ndim)
    grey, white = checks.non_negative("grey", grey), checks.non_negative("white", white)
    gyri = list(_ring_of_gyri() if ndim == 2 else _shell_of_gyri())
    clefts = _CLEFTS[:ndim]

    def region(name: str, activity: float, parts: Any, attenuation: float = WATER) -> Region:
        shapes = [_oval(ndim, *part) for part in parts]
        return Region(name=name, activity=activity, attenuation=attenuation, shapes=shapes)

    return EmissionPhantom(
        [
            region("scalp", 0, [(_CAVITY + 10,)]),
            region("skull", 0, [(_CAVITY + 6,)], _BONE),
            region("fluid", 0, [(_CAVITY,)]),
            region("cortex", grey, [(_CORE,), *gyri]),
            region("white matter", white, [(h - _CORTEX, *at) for h, *at in [(_CORE,), *gyri]]),
            region("cortex", grey, [((*half, _CORTEX + 1.5), (*at, 0)) for half, at in clefts]),
            region("fluid", 0, [((z - 3, y - 3, 1.5), (*at, 0)) for (z, y), at in clefts]),
            *(region(name, grey, _both_sides([part])) for name, part in _NUCLEI.items()),
            region(
                "ventricles", 0, _both_sides(v for v in _VENTRICLES if ndim == 3 or v[1][0] < 9)
            ),
        ]
    )


def _oval(ndim: int, half: Any, center: Any = (0, 0, 0), rotation: Any = 0) -> Shape:
    return (Ellipse if ndim == 2 else Ellipsoid)(
        size=np.round(2 * np.array(half)[-ndim:], 1),
        center=np.round(np.array(center)[-ndim:], 1),
        rotation=np.round(rotation, 1).tolist(),
    )


def _both_sides(parts: Any) -> Iterator[Any]:
    for half, (z, y, x), degrees in parts:
        yield half, (z, y, x), degrees
        if x:
            yield half, (z, y, -x), -degrees


def _ring_of_gyri(count: int = 18) -> Iterator[Any]:
    """Crowns on stalks that point outwards from the core, leaving the cleft free."""
    for index in range(count):
        wobble = np.sin(2.4 * index)
        turn = 2 * np.pi * (index + 0.5 + 0.08 * wobble) / count
        tip, outwards = _on_cavity(np.array([0, np.cos(turn), np.sin(turn)]))
        degrees = np.degrees(np.arctan2(outwards[1], outwards[2]))
        crown = np.array([1, 11.6 + 0.8 * np.cos(1.7 * index), 10.5])
        yield crown, tip - 12 * outwards, degrees
        yield np.array([1, 10.4, 18]), tip - 20.5 * outwards, degrees + 8 * np.sin(3.9 * index)


def _shell_of_gyri(count: int = 76) -> Iterator[Any]:
    """Ridges spread evenly over the core, which run in slowly turning directions."""
    for index in range(count):
        z, turn = 1 - (2 * index + 1) / count, index * np.pi * (3 - np.sqrt(5))
        ring = np.sqrt(1 - z**2)
        tip, outwards = _on_cavity(np.array([z, ring * np.cos(turn), ring * np.sin(turn)]))
        level = np.cross(outwards, (1, 0, 0))
        level /= np.linalg.norm(level)
        lean = 0.7 * np.sin(tip[1] / 23 + tip[2] / 31 + tip[0] / 17)
        across = np.cos(lean) * level + np.sin(lean) * np.cross(outwards, level)
        # The ridge's own x, y and z as columns, in the (x, y, z) order that scipy takes.
        x, y = outwards[::-1], across[::-1]
        degrees = Rotation.from_matrix(np.stack([x, y, np.cross(x, y)], axis=1)).as_euler(
            "ZYX", degrees=True
        )
        yield np.array([21, 11.6, 10.5]), tip - 12 * outwards, degrees
        yield np.array([21, 10.4, 18]), tip - 20.5 * outwards, degrees


def _on_cavity(direction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The point of the skull's inner face that a unit vector stands for, and the normal there."""
    normal = direction / _CAVITY
    return direction * _CAVITY, normal / np.linalg.norm(normal)
