"""Run studies at full size, and rewrite their sections and pictures in docs/studies.md.

Run it in the project's environment: python scripts/studies.py detector-gaps
"""

import argparse
import os
import re
import tempfile
from pathlib import Path

os.environ["QT_QPA_PLATFORM"] = "offscreen"

from PIL import Image
from qtpy.QtCore import QRect, Qt
from qtpy.QtGui import QColor, QImage, QPainter
from qtpy.QtWidgets import QApplication

import napari_tomolab as tl
from napari_tomolab._ui.plot import LinePlot
from napari_tomolab._ui.studies.gallery import thumbnail
from napari_tomolab._ui.studies.outcome import draw
from napari_tomolab.studies import Result

DOCS = Path(__file__).resolve().parents[1] / "docs"
WIDTH, CAPTION = 1020, 36
MOST_LAYERS, MOST_PLOTS = 12, 3
SECTION = re.compile(r"^<!-- study: (\S+) -->\n.*?(?=^<!-- study: |\Z)", re.MULTILINE | re.DOTALL)
TABLE = re.compile(r"(?:^\|.*\n?)+", re.MULTILINE)


def save_picture(result: Result, path: Path) -> None:
    """The layers in rows, and the plots under them."""
    names = [name for name, look in result._looks.items() if look.pictured][:MOST_LAYERS]
    plots = list(result.plots.items())[:MOST_PLOTS]
    across = max(4, len(names) if len(names) <= 6 else -(-len(names) // 2))
    cell, plot_width = WIDTH // across, WIDTH // max(2, min(len(plots), 2))
    tiles = [(name, thumbnail(result, name, cell - 6)) for name in names]
    rows = [(cell, tiles[first : first + across]) for first in range(0, len(tiles), across)]
    charts = [(title, plot_image(plot, plot_width)) for title, plot in plots]
    rows += [(plot_width, charts[first : first + 2]) for first in range(0, len(charts), 2)]
    heights = [CAPTION + max(image.height() for _, image in row) for _, row in rows]
    page = QImage(WIDTH, sum(heights) + 4, QImage.Format.Format_RGB32)
    page.fill(QColor("white"))
    painter, top = QPainter(page), 0
    align = Qt.AlignmentFlag.AlignHCenter | Qt.AlignmentFlag.AlignBottom | Qt.TextFlag.TextWordWrap
    for (width, row), height in zip(rows, heights, strict=True):
        for index, (caption, image) in enumerate(row):
            left = (WIDTH - width * len(row)) // 2 + index * width
            painter.drawText(QRect(left, top, width, CAPTION - 2), align, caption)
            painter.drawImage(left + (width - image.width()) // 2, top + CAPTION, image)
        top += height
    painter.end()
    path.parent.mkdir(parents=True, exist_ok=True)
    page.save(str(path))
    Image.open(path).save(path, optimize=True)


def plot_image(plot: tl.studies.Plot, width: int) -> QImage:
    widget = LinePlot()
    draw(plot, widget)
    with tempfile.TemporaryDirectory() as folder:
        widget.save(Path(folder, "plot.png"))
        image = QImage(str(Path(folder, "plot.png")))
    return image.scaledToWidth(width, Qt.TransformationMode.SmoothTransformation)


def section(name: str, table: str) -> str:
    study = tl.studies.describe(name)
    parts = [
        f"<!-- study: {name} -->\n## {study.title}",
        study.about,
        f"![{study.title}](images/studies/{name}.png)",
        table.strip(),
        study.discussion,
        f"Paper: {study.paper}. To regenerate: `python scripts/studies.py {name}`",
    ]
    return "\n\n".join(filter(None, parts)) + "\n"


def rewrite(page: Path, name: str, table: str | None) -> None:
    """Replace one study's section. Without a new `table`, the old one stays."""
    text = page.read_text("utf-8")
    sections = {match[1]: match[0] for match in SECTION.finditer(text)}
    if table is None and (old := TABLE.search(sections.get(name, ""))):
        table = old[0]
    if table is None:
        raise SystemExit(f"The page has no figures for {name} yet. Run it without --text.")
    sections[name] = section(name, table)
    parts = [SECTION.sub("", text), *(sections[n] for n in tl.studies.names() if n in sections)]
    page.write_text("\n\n".join(part.strip() for part in parts) + "\n", "utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"by default all: {', '.join(tl.studies.names())}")
    parser.add_argument("--text", action="store_true", help="rewrite the prose, and run nothing")
    options = parser.parse_args()
    if unknown := set(options.names) - set(tl.studies.names()):
        parser.error(f"no study is named {unknown.pop()}; choose from {tl.studies.names()}")
    _application = QApplication.instance() or QApplication([])
    for name in options.names or tl.studies.names():
        table = None
        if not options.text:
            result = tl.studies.run(name, "full")
            print(f"{name}\n{result.table}\n")
            save_picture(result, DOCS / "images" / "studies" / f"{name}.png")
            table = result.table.to_markdown()
        rewrite(DOCS / "studies.md", name, table)


if __name__ == "__main__":
    main()
