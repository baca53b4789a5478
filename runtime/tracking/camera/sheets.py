"""The tags and the lens board as a PDF, at their true size."""

import io
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from reportlab.pdfgen.canvas import Canvas

from cohaul.firmware_bridge.tracker_config import CameraConfig
from cohaul.runtime.errors import InputError
from cohaul.runtime.tracking.camera.board import board_cells
from cohaul.runtime.tracking.camera.feeds import Picture
from cohaul.runtime.tracking.camera.layout import bodies_of, check_ids, tag_uses
from cohaul.runtime.tracking.camera.tags import pattern

# All lengths here are millimetres.
PAPERS = {
    "a4": (210, 297),
    "letter": (215.9, 279.4),
    "a3": (297, 420),
    "tabloid": (279.4, 431.8),
    "a2": (420, 594),
}
_POINTS = 72 / 25.4
_RULER = 100
_BOARD_MARGIN = 20


class _Sheet(NamedTuple):
    title: str
    advice: str
    cells: Picture  # with forward at the top
    side: float  # of the black square
    size_key: str  # where the `tracker` section gives that


def tag_sheets(config: CameraConfig, paper: str) -> bytes:
    """A page for each tag, and the board on the last."""
    if paper not in PAPERS:
        raise InputError(f"--paper: no {paper!r}; choose from {', '.join(PAPERS)}")
    check_ids(config)
    width, height = PAPERS[paper]
    file = io.BytesIO()
    canvas = Canvas(file, (width * _POINTS, height * _POINTS), invariant=True)
    canvas.setTitle("cohaul tags")
    canvas.setViewerPreference("PrintScaling", "None")
    for sheet in _sheets(config):
        _check_fit(sheet, paper)
        _begin_page(canvas, width, height)
        _draw_tag(canvas, sheet)
        canvas.showPage()
    _begin_page(canvas, width, height)
    cells = board_cells()
    cell = min((width - 2 * _BOARD_MARGIN) / cells.shape[1], (height - 2 * _BOARD_MARGIN) / cells.shape[0])
    _draw_cells(canvas, cells, cell)
    _write(
        canvas, 3.5, -cell * len(cells) / 2 - 8, "Lens board, for `cohaul lens`. Glue it to something flat."
    )
    canvas.save()
    return file.getvalue()


def _sheets(config: CameraConfig) -> Iterator[_Sheet]:
    keys = {tag: key for key, tag in tag_uses(config).items()}

    def sheet(name: str, tag: int, size: float | None, advice: str) -> _Sheet:
        cells = np.rot90(pattern(config.family, tag))
        size_key = "size" if size is None else f"{keys[tag]}.size"
        return _Sheet(f"{name}: {config.family} {tag}", advice, cells, 1000 * (size or config.size), size_key)

    for each in config.floor:
        x, y = each.position
        yield sheet(
            "floor", each.tag, each.size, f"Tape it down with its centre at [{x:g}, {y:g}], any way round."
        )
    for name, body in bodies_of(config).items():
        yield sheet(name, body.tag, body.size, f"Mount it level, {body.height:g} m above the floor.")


def _with_margin(sheet: _Sheet) -> float:
    """The detector needs a cell of white all round."""
    return sheet.side * (len(sheet.cells) + 2) / len(sheet.cells)


def _check_fit(sheet: _Sheet, paper: str) -> None:
    fitting = [name for name, (width, _) in PAPERS.items() if _with_margin(sheet) <= width]
    if paper not in fitting:
        advice = f"use --paper {fitting[0]}" if fitting else "no paper is large enough; is `size` in metres?"
        raise InputError(
            f"tracker.{sheet.size_key}: with its margin, a tag of {sheet.side:g} mm is too wide for {paper}; "
            f"{advice}"
        )


def _begin_page(canvas: Any, width: float, height: float) -> None:
    canvas.scale(_POINTS, _POINTS)
    canvas.translate(width / 2, height / 2)
    canvas.setLineWidth(0.2)


def _draw_tag(canvas: Any, sheet: _Sheet) -> None:
    _draw_cells(canvas, sheet.cells, sheet.side / len(sheet.cells))
    edge = _with_margin(sheet) / 2
    canvas.setStrokeGray(0.7)
    canvas.rect(-edge, -edge, 2 * edge, 2 * edge)
    canvas.setStrokeGray(0)
    # Ticks that point at the centre, and an arrow.
    canvas.lines([(-edge - 4, 0, -edge, 0), (edge, 0, edge + 4, 0), (0, -edge - 4, 0, -edge)])
    canvas.lines([(0, edge, 0, edge + 12), (-3, edge + 7, 0, edge + 12), (3, edge + 7, 0, edge + 12)])
    _write(canvas, 5, edge + 14, "forward")
    # This stays on a tag that is cut out. It is too pale to pass for an edge.
    canvas.setFillGray(0.6)
    _write(canvas, min(3, (edge - sheet.side / 2) / 4), edge * 0.965, f"^ {sheet.title} ^")
    canvas.setFillGray(0)
    _write(canvas, 6, -edge - 10, sheet.title)
    _write(canvas, 3, -edge - 15, f"{sheet.advice} Cut only outside the grey line.")
    _write(
        canvas,
        3,
        -edge - 19,
        f"Print at 100%: the black square is {sheet.side:g} mm, and this line {_RULER}.",
    )
    canvas.line(-_RULER / 2, -edge - 22, _RULER / 2, -edge - 22)


def _draw_cells(canvas: Any, cells: Picture, cell: float) -> None:
    """As one path, since separate squares leave hairlines between them."""
    rows, columns = cells.shape
    path = canvas.beginPath()
    for row, column in np.argwhere(cells == 0).tolist():
        path.rect((column - columns / 2) * cell, (rows / 2 - row - 1) * cell, cell, cell)
    canvas.drawPath(path, stroke=0, fill=1, fillMode=1)


def _write(canvas: Any, size: float, y: float, text: str) -> None:
    canvas.setFont("Helvetica", size)
    canvas.drawCentredString(0, y, text)
