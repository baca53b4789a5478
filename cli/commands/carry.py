"""`cohaul carry`."""

from typing import Annotated

import typer

from cohaul.cli import process


def command(
    scene: process.SceneName,
    seed: process.Seed = 0,
    planner: Annotated[
        str | None, typer.Option(help="What ranks the grasps: embedding; or a baseline: geometric or random.")
    ] = None,
    time_limit: process.TimeLimit = 60.0,
    policy: Annotated[
        str | None, typer.Option(help="A grasp model's folder, in place of the shipped one.")
    ] = None,
    backend: process.Backend = "auto",
    trace: process.PlanFile = None,
    html: process.Html = None,
    as_json: process.AsJson = False,
) -> None:
    """Choose grasps and plan a carry; execute nothing."""
    from cohaul import carry

    process.keep_apart(scene, trace, html)
    result = carry(scene, planner=planner, seed=seed, time_limit=time_limit, policy=policy, backend=backend)
    process.conclude(result, as_json, trace, html)
