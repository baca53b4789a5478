"""`cohaul route`."""

from typing import Annotated

import typer

from cohaul.cli import process
from cohaul.runtime.errors import InputError, naming_scene


def command(
    scene: process.SceneName,
    seed: process.Seed = 0,
    planner: Annotated[
        str | None,
        typer.Option(
            help="gspi; mmd-xecbs, the default for a scene with a pattern; "
            "or a baseline: gspi-paper, pibt, tswap, c-unav, mmd-pp, mmd-cbs, mmd-ecbs or mmd-xcbs."
        ),
    ] = None,
    time_limit: process.TimeLimit = 60.0,
    policy: Annotated[
        str | None,
        typer.Option(help="For MMD: a motion model or floor file, in place of the scene's pattern."),
    ] = None,
    backend: process.Backend = "auto",
    robots: Annotated[
        int | None, typer.Option(min=1, help="Rows of a .scen file to use; by default all.")
    ] = None,
    cell_size: Annotated[
        float | None, typer.Option(help="Metres per cell of a .scen file's map; by default 1.")
    ] = None,
    trace: process.PlanFile = None,
    html: process.Html = None,
    as_json: process.AsJson = False,
) -> None:
    """Plan the robots to their goals; execute nothing."""
    from dataclasses import replace

    from cohaul import route
    from cohaul.runtime.scene import load_scenario, load_scene

    process.keep_apart(scene, trace, html)
    stated = {}
    if scene.lower().endswith(".scen"):
        stated["cell_size"] = 1.0 if cell_size is None else cell_size
        world = load_scenario(scene, robots, stated["cell_size"])
    elif robots is not None or cell_size is not None:
        raise InputError(f"{scene}: --robots and --cell-size are only for MovingAI .scen files")
    else:
        world = load_scene(scene)
    if not world.robots.goals:
        raise InputError(
            f"{scene}: robots.goals: missing; for a scene with objects, use `cohaul run` or `cohaul carry`"
        )
    with naming_scene(scene):
        result = route(
            world, planner=planner, seed=seed, time_limit=time_limit, policy=policy, backend=backend
        )
    process.conclude(replace(result, figures=result.figures | stated), as_json, trace, html)
