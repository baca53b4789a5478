"""`cohaul calibrate`."""

import json
import sys
from typing import Annotated

import typer

from cohaul.cli import process
from cohaul.firmware_bridge.errors import InputError


def command(
    fleet_file: process.FleetFile,
    robot: Annotated[list[str] | None, typer.Option(help="Only this robot. May be repeated.")] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Drive without asking.")] = False,
    key: Annotated[str, typer.Option(help="The name of your key, if the fleet has keys.")] = "operator",
    as_json: process.AsJson = False,
) -> None:
    """Drive each robot a few centimetres, to check its wiring and marker. Exits 1 on a fault."""
    from cohaul.firmware_bridge.bus import Bus
    from cohaul.firmware_bridge.fleet import load_fleet
    from cohaul.firmware_bridge.service import interrupt_on_termination
    from cohaul.runtime.tracking.calibration.diagnosis import diagnose
    from cohaul.runtime.tracking.calibration.exercise import Exercise, ExerciseError
    from cohaul.runtime.tracking.calibration.report import as_text, report

    fleet = load_fleet(fleet_file)
    robots = [fleet.robot(name) for name in dict.fromkeys(robot)] if robot else fleet.robots
    if not yes:
        _confirm([each.name for each in robots])
    interrupt_on_termination()
    found = {}
    error = None
    with Bus(fleet, key) as bus:
        exercise = Exercise(bus, robots)
        try:
            for now in bus.ticks(exercise.listen):
                if not exercise.step(now):
                    break
        except ExerciseError as failure:
            error = failure
        except KeyboardInterrupt:
            error = ExerciseError("interrupted", "interrupted")
        finally:
            exercise.let_go()
    for log in exercise.logs:
        try:
            found[log.robot.name] = diagnose(log)
        except ExerciseError as failure:
            error = error or failure
    outcome = report(fleet, found, error)
    if as_json:
        print(json.dumps(outcome))
    else:
        ending = "" if error is None else f"not finished: {error}"
        print("\n\n".join(filter(None, [as_text(fleet, found), ending])))
    if error and error.cause == "interrupted":
        process.leave(process.INTERRUPTED)
    process.leave(0 if outcome["success"] else 1)


def _confirm(names: list[str]) -> None:
    from cohaul.runtime.tracking.calibration.exercise import REACH, ROOM

    print(
        f"{', '.join(names)} will each drive {100 * REACH:.0f} cm each way, and turn on the "
        f"spot.\nEach needs {100 * ROOM:.0f} cm of free floor all round. Ctrl-C stops them. "
        "Drive? [y/N] ",
        end="",
        file=sys.stderr,
        flush=True,
    )
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise InputError("not confirmed, so nothing was driven; answer y, or give --yes")
