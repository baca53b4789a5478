"""`cohaul coordinator`."""

import sys
from typing import Any

from cohaul.cli import process
from cohaul.runtime.errors import naming_scene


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
) -> None:
    """Do the scene's task with the fleet's robots, from wherever they stand."""
    from cohaul.firmware_bridge.fleet import load_fleet
    from cohaul.firmware_bridge.service import interrupt_on_termination
    from cohaul.runtime.coordinator.service import coordinate
    from cohaul.runtime.planners.registry import make_task
    from cohaul.runtime.task import Options

    process.keep_apart(fleet_file, record)
    try:
        interrupt_on_termination(supervised)
        fleet = load_fleet(fleet_file)
        world = process.scene_of(fleet, fleet_file, scene).without_physics()
        with naming_scene(scene or fleet.scene):
            task = make_task(world, Options(planner, seed, time_limit, policy, backend, margin))
        result = coordinate(fleet, world, task, patience, time_limit, record, _tell if supervised else None)
    except KeyboardInterrupt:
        process.leave(process.INTERRUPTED)
    if not supervised:
        process.print_report(result, as_json)
    process.leave(0 if result.success else 1)


def _tell(bulletin: Any) -> None:
    from cohaul.runtime.traces.file import encode_json

    sys.stdout.buffer.write(encode_json(bulletin) + b"\n")
    sys.stdout.buffer.flush()
