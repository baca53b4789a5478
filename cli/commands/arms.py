"""`cohaul arms`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cohaul.cli import process
from cohaul.firmware_bridge.errors import InputError

if TYPE_CHECKING:
    from cohaul.runtime.planners.arms import ArmScene
    from cohaul.runtime.planners.arms.planning import ArmPlanner
    from cohaul.runtime.traces.trace import Result

_Faults = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KIND@T[+DURATION]",
        help="With --run: estop, drop-link, kill-bridge, kill-coordinator or teleop. May be repeated.",
    ),
]


def command(
    scene: Annotated[str, typer.Argument(help="A scene file, doorway, trio, paddle, or cross-2 to cross-5.")],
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
    run: Annotated[bool, typer.Option("--run", help="Do it in MuJoCo, through the bus and bridges.")] = False,
    motors: Annotated[str | None, typer.Option(help="With --run: ideal, or an emulated so101.")] = None,
    fault: _Faults = None,
    noise: Annotated[bool, typer.Option("--noise", help="With --run: 5% of messages are lost.")] = False,
    fleet: Annotated[Path | None, typer.Option(help="Do it with the real arms of this fleet file.")] = None,
    from_here: Annotated[
        bool, typer.Option("--from-here", help="With --fleet: begin wherever the arms stand.")
    ] = False,
    patience: process.Patience = 600.0,
    record: process.Record = None,
    trace: process.PlanFile = None,
    html: process.Html = None,
    as_json: process.AsJson = False,
) -> None:
    """Plan for manipulators that share a workspace, each with its tip in a plane; and move them."""
    from cohaul._tasks import arms, tracked
    from cohaul.runtime.planners.arms import load_arm_scene
    from cohaul.runtime.planners.arms.planning import ArmPlanner
    from cohaul.sim.arms.tracking import require_display

    for misplaced, complaint in (
        (run and fleet, "give either --run or --fleet"),
        ((track or view) and (run or fleet), "--track and --view follow a plan; leave out --run and --fleet"),
        ((motors or fault or noise) and not run, "--motors, --fault and --noise need --run"),
        (from_here and not fleet, "--from-here needs --fleet"),
        (record and not (run or fleet), "--record needs --run or --fleet"),
        ((trace or html) and fleet, "with --fleet, give --record; `cohaul replay` draws the recording"),
    ):
        if misplaced:
            raise InputError(complaint)
    process.keep_apart(scene, trace, html, record)
    if view:
        require_display()
    if fleet is not None:
        process.keep_apart(fleet, record)
        solver = ArmPlanner(planner, seed, time_limit, replans, reschedules)
        done = _on_real_arms(load_arm_scene(scene, seed), fleet, solver, patience, from_here, record)
        process.conclude(done, as_json, None, None)
    result = arms(
        scene,
        planner=planner,
        seed=seed,
        time_limit=time_limit,
        replans=replans,
        reschedules=reschedules,
        motors=(motors or "ideal") if run else None,
        faults=fault or (),
        noise=noise,
        record=record,
    )
    process.conclude(tracked(result, view) if track or view else result, as_json, trace, html)


def _on_real_arms(
    scene: "ArmScene",
    file: Path,
    planner: "ArmPlanner",
    patience: float,
    from_here: bool,
    record: Path | None,
) -> "Result":
    from cohaul.firmware_bridge.arms.fleet import ArmFleet
    from cohaul.firmware_bridge.fleet import load_fleet
    from cohaul.firmware_bridge.service import interrupt_on_termination
    from cohaul.runtime.planners.arms.service import coordinate_arms

    if not isinstance(fleet := load_fleet(file), ArmFleet):
        raise InputError(f"{file}: arms: missing; this is a fleet of mobile robots")
    try:
        interrupt_on_termination()
        return coordinate_arms(scene, fleet, planner, patience, from_here, record)
    except KeyboardInterrupt:
        process.leave(process.INTERRUPTED)
