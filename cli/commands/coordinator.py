"""`cohaul coordinator`."""

import logging
import math
import sys
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cohaul.cli import process
from cohaul.runtime.errors import InputError, naming_scene

if TYPE_CHECKING:
    from cohaul.firmware_bridge.fleet import Fleet
    from cohaul.runtime.jobs.service import Settings
    from cohaul.runtime.scene import Scene
    from cohaul.runtime.task import Options
    from cohaul.runtime.traces.trace import Result


def command(
    fleet_file: process.FleetFile,
    scene: process.OtherScene = None,
    seed: process.Seed = 0,
    planner: process.Planner = None,
    time_limit: process.TimeLimit = 60.0,
    policy: process.Policy = None,
    backend: process.Backend = "auto",
    margin: process.Margin = None,
    patience: process.Patience = 600.0,
    record: process.Record = None,
    as_json: process.AsJson = False,
    supervised: process.Supervised = False,
    without: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ROBOT",
            help="Do without this robot, which is switched off; its goal is dropped. May be repeated.",
        ),
    ] = None,
    serve: Annotated[bool, typer.Option("--serve", help="Stay up, and work through jobs.")] = False,
    state: Annotated[
        Path | None, typer.Option(help="With --serve: the folder for jobs and recordings.")
    ] = None,
    queue_limit: Annotated[int, typer.Option(min=1, help="With --serve: the most open jobs.")] = 1000,
    recording_budget: Annotated[
        int, typer.Option(min=0, help="With --serve: megabytes for the jobs' recordings; 0 makes none.")
    ] = 1000,
) -> None:
    """Do the scene's task with the fleet's robots, from wherever they stand; or stay up, and take jobs."""
    from cohaul.firmware_bridge.fleet import load_fleet
    from cohaul.firmware_bridge.service import interrupt_on_termination
    from cohaul.runtime.coordinator import fit
    from cohaul.runtime.coordinator.service import coordinate
    from cohaul.runtime.planners.registry import make_task
    from cohaul.runtime.task import Options

    process.keep_apart(fleet_file, record)
    if serve != (state is not None):
        raise InputError("--serve and --state FOLDER go together")
    if serve and record is not None:
        raise InputError("--record: with --serve, each job has its own recording in the --state folder")
    try:
        interrupt_on_termination(supervised)
        fleet = load_fleet(fleet_file)
        world = process.scene_of(fleet, fleet_file, scene).without_physics()
        fleet, world = fit.without(without or (), fleet, world)
        options = Options(planner, seed, time_limit, policy, backend, margin)
        with naming_scene(scene or fleet.scene):
            if state is None:
                task = make_task(world, options)
                tell = _tell if supervised else None
                result = coordinate(fleet, world, task, patience, time_limit, record, tell)
            else:
                from cohaul.runtime.jobs.service import Settings

                settings = Settings(state, patience, queue_limit, 1e6 * recording_budget)
                result = _serve(fleet, fleet_file, world, options, settings)
    except KeyboardInterrupt:
        process.leave(process.INTERRUPTED)
    if not supervised:
        process.print_report(result, as_json)
    process.leave(0 if result.success else 1)


def _serve(
    fleet: "Fleet", fleet_file: Path, scene: "Scene", options: "Options", settings: "Settings"
) -> "Result":
    from cohaul.firmware_bridge.bus import Bus
    from cohaul.runtime.coordinator.fit import check_fit, left_out
    from cohaul.runtime.coordinator.service import coordinate
    from cohaul.runtime.jobs.order import Site
    from cohaul.runtime.jobs.service import JobService
    from cohaul.runtime.jobs.sockets import JobPort, address_of

    address_of(fleet, fleet_file)
    check_fit(fleet, scene)
    site = Site(scene, [robot.name for robot in fleet.robots], [robot.name for robot in left_out(fleet)])
    with (
        Bus(fleet, "coordinator") as bus,
        closing(JobService(lambda: JobPort(bus), site, options, settings)) as service,
    ):
        logging.getLogger("cohaul").info("coordinator: taking jobs on %s", fleet.coordinator)
        return coordinate(fleet, scene, service, settings.patience, math.inf)


def _tell(bulletin: Any) -> None:
    from cohaul.runtime.traces.file import encode_json

    sys.stdout.buffer.write(encode_json(bulletin) + b"\n")
    sys.stdout.buffer.flush()
