"""Writing folders of frames whose pixels tell which frame they are."""

import numpy as np
import tifffile

SHAPE = (3, 7)


def put(folder, names, levels):
    """Frames at one level, or at a level each."""
    names = [names] if isinstance(names, str) else list(names)
    for name, level in zip(names, np.broadcast_to(levels, len(names)), strict=True):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        tifffile.imwrite(folder / name, np.full(SHAPE, level, np.uint16), photometric="minisblack")


def numbered(pattern, count, start=0):
    return [pattern.format(number) for number in range(start, start + count)]


def put_views(folder, pattern="proj_{:03}.tif", count=12, level=1000, angles="angles.txt"):
    """View n has the level ``level + n``."""
    put(folder, numbered(pattern, count), level + np.arange(count))
    if angles:
        put_list(folder / angles, np.arange(count) * 180 / count)


def put_list(path, lines):
    path.write_text("\n".join(map(str, lines)))


def levels(frames):
    return np.asarray(frames)[:, 0, 0].tolist()


def told(result):
    return " ".join(result.notes)
