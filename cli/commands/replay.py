"""`cohaul replay`: look at a trace or a recording."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from cohaul.cli import process
from cohaul.firmware_bridge.errors import InputError


def command(
    file: Annotated[Path, typer.Argument(help="A trace (JSON) or a recording (.mcap).")],
    html: Annotated[
        Path | None, typer.Option(callback=process.writable, help="Write an interactive page.")
    ] = None,
    gif: Annotated[Path | None, typer.Option(callback=process.writable, help="Write an animation.")] = None,
    png: Annotated[
        Path | None, typer.Option(callback=process.writable, help="Write a picture of the whole run.")
    ] = None,
    scene: Annotated[str | None, typer.Option(help="The scene, for a trace that holds none.")] = None,
) -> None:
    """Turn a trace or a recording into a page, a GIF or a PNG. By default, a page beside the file."""
    from cohaul._traces import Look, draw, read_trace
    from cohaul.runtime.replay.story import tell
    from cohaul.runtime.scene import load_scene
    from cohaul.runtime.traces.trace import Trace

    trace = read_trace(file)
    if isinstance(trace, Trace):
        trace = trace if scene is None else replace(trace, scene=load_scene(scene))
        try:
            tell(trace)
        except InputError as error:
            raise InputError(f"{file}: {error}") from error
    elif scene is not None:
        raise InputError(f"{file}: an arms trace holds its own model; leave out --scene")
    if not (html or gif or png):
        html = file.with_suffix(".html")
    process.keep_apart(file, html, gif, png)
    outputs: dict[Look, Path | None] = {"html": html, "gif": gif, "png": png}
    for look, path in outputs.items():
        if path is not None:
            draw(look, path, trace)
            print(f"wrote {path}")
