"""`cohaul check`: read a scene and say what is wrong with it."""

import json
from pathlib import Path
from typing import Annotated

import typer

from cohaul.cli import process


def command(
    scene: process.SceneName,
    as_json: Annotated[bool, typer.Option("--json", help="Print the scene as understood.")] = False,
    png: Annotated[
        Path | None, typer.Option(callback=process.writable, help="Draw the scene, with any overlaps ringed.")
    ] = None,
) -> None:
    """Read and validate a scene, or a map alone."""
    from cohaul.runtime.replay.pictures import write_scene_png
    from cohaul.runtime.scene import scene_to_dict
    from cohaul.runtime.scene.loading import GeometryError, load_scene_or_map

    process.keep_apart(scene, png)
    try:
        loaded = load_scene_or_map(scene)
    except GeometryError as error:
        if png and error.scene:
            write_scene_png(png, error.scene, [fault.position for fault in error.faults])
        raise
    if png:
        write_scene_png(png, loaded)
    if as_json:
        content = scene_to_dict(loaded)
        if not loaded.robots.starts:
            del content["robots"]
        print(json.dumps(content))
        return
    x0, y0, x1, y1 = loaded.bounds
    counts = {"robot": loaded.robots.starts, "object": loaded.objects, "obstacle": loaded.obstacles}
    bodies = ", ".join(f"{len(items):,} {name}{'s' * (len(items) != 1)}" for name, items in counts.items())
    print(f"ok: {x1 - x0:g} by {y1 - y0:g} m, {bodies}")
