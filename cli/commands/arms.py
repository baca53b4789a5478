"""`cohaul arms`."""

from typing import Annotated

import typer

from cohaul.cli import process


def command(
    scene: Annotated[
        str, typer.Argument(help="A scene file, or doorway, trio, paddle, or cross-2 to cross-5.")
    ],
    seed: process.Seed = 0,
    planner: Annotated[
        str | None, typer.Option(help="stac (the default), stac-paper, cbsmp or drrt.")
    ] = None,
    time_limit: process.TimeLimit = 60.0,
    replans: Annotated[int | None, typer.Option(help="Path queries before the roadmaps are rebuilt.")] = None,
    reschedules: Annotated[
        int | None, typer.Option(help="Random schedules that stac-paper tries for a set of paths.")
    ] = None,
    track: Annotated[bool, typer.Option("--track", help="Follow the plan with servos in MuJoCo.")] = False,
    view: process.View = False,
    trace: process.PlanFile = None,
    html: process.Html = None,
    as_json: process.AsJson = False,
) -> None:
    """Plan for manipulators that share a workspace, each with its tip in a plane."""
    from cohaul._tasks import arms, tracked
    from cohaul.sim.arms.tracking import require_display

    process.keep_apart(scene, trace, html)
    if view:
        require_display()
    result = arms(
        scene, planner=planner, seed=seed, time_limit=time_limit, replans=replans, reschedules=reschedules
    )
    process.conclude(tracked(result, view) if track or view else result, as_json, trace, html)
