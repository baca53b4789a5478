"""`cohaul lens`."""

import re
import sys
import threading
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cohaul.cli import process
from cohaul.firmware_bridge.errors import CohaulError, InputError

if TYPE_CHECKING:
    from cohaul.runtime.tracking.camera.board import LensFit

_POLL = 0.1  # s


def command(
    camera: Annotated[str, typer.Argument(help="A device, a stream, a video, or a folder of pictures.")],
    output: Annotated[
        Path, typer.Argument(metavar="LENS", callback=process.writable, help="Where to write.")
    ],
    resolution: Annotated[str, typer.Option(help="What to ask of a USB camera.")] = "1280x720",
    force: Annotated[bool, typer.Option("--force", help="Replace a file that exists.")] = False,
) -> None:
    """Calibrate a camera's lens, while you show it the board from `cohaul tags`."""
    from cohaul.runtime.files import write_atomically
    from cohaul.runtime.tracking.camera.lens import lens_text

    if (size := re.fullmatch(r"(\d{2,5})[xX](\d{2,5})", resolution)) is None:
        raise InputError(f"--resolution: expected WIDTHxHEIGHT, such as 1280x720, not {resolution!r}")
    process.keep_apart(camera, output)
    if output.exists() and not force:
        raise InputError(f"{output} exists; give --force to replace it")
    verdict = _watch(camera, (int(size[1]), int(size[2])))
    if verdict.lens is None:
        raise CohaulError(f"not good enough, so nothing was written: {verdict.summary}")
    write_atomically(output, lens_text(verdict.lens).encode())
    print(f"good: {verdict.summary}\nwrote {output}")


def _watch(camera: str, size: tuple[int, int]) -> "LensFit":
    """A recording is read to its end, and a live camera until the verdict is good or Ctrl-C is pressed."""
    from cohaul.runtime.tracking.camera.board import ENOUGH_VIEWS, LensCalibration
    from cohaul.runtime.tracking.camera.feeds import is_live, open_feed

    calibration = LensCalibration()
    arrived = threading.Event()
    with closing(open_feed(camera, size, arrived)) as feed, suppress(EOFError, KeyboardInterrupt):
        if is_live(camera):
            print("Move the board slowly all over the picture, and tilt it. Ctrl-C ends.", file=sys.stderr)
        while True:
            arrived.wait(_POLL)
            arrived.clear()
            if (frame := feed.take()) is None or not calibration.add(frame.picture):
                continue
            news = f"still to cover: {', '.join(calibration.lacking) or 'nothing'}"
            if is_live(camera) and calibration.views >= ENOUGH_VIEWS:
                if (verdict := calibration.verdict()).lens is not None:
                    return verdict
                news = verdict.summary
            print(f"view {calibration.views} of about {ENOUGH_VIEWS}; {news}", file=sys.stderr)
    return calibration.verdict()
