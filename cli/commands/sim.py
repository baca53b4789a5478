"""`cohaul sim`."""

from typing import Annotated

import typer

from cohaul.cli import process
from cohaul.firmware_bridge.errors import InputError


def command(
    fleet_file: process.FleetFile,
    scene: process.OtherScene = None,
    plant: process.Plant = "ideal",
    noise: process.Noise = False,
    seed: process.Seed = 0,
    view: process.View = False,
    trace: process.TraceFile = None,
    device: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ROBOT=LINE",
            help="Play its Feetech or ODrive motors on a serial device, pty:PATH, tcp://HOST:PORT or "
            "can:CHANNEL. May be repeated.",
        ),
    ] = None,
    stand: Annotated[
        list[str] | None,
        typer.Option(metavar="ROBOT", help="A real robot on a stand moves its twin. May be repeated."),
    ] = None,
) -> None:
    """Play the fleet's motors and tracking system in MuJoCo, until Ctrl-C."""
    from cohaul.firmware_bridge.fleet import load_fleet
    from cohaul.firmware_bridge.service import interrupt_on_termination
    from cohaul.runtime.traces.file import write_trace
    from cohaul.sim.runs.conditions import Conditions, plant_kind
    from cohaul.sim.runs.ground_truth import GroundTruth
    from cohaul.sim.runs.service import serve

    process.keep_apart(fleet_file, trace)
    interrupt_on_termination()
    conditions = Conditions(noise=noise, view=view, plant=plant_kind(plant))
    fleet = load_fleet(fleet_file)
    world = process.scene_of(fleet, fleet_file, scene)
    truth = GroundTruth(world)
    try:
        serve(
            fleet,
            world,
            conditions,
            seed,
            None if trace is None else truth,
            _lines(device or []),
            stand or (),
        )
    finally:
        if trace is not None and len(truth) > 1:
            write_trace(trace, truth.trace())


def _lines(texts: list[str]) -> dict[str, str]:
    lines: dict[str, str] = {}
    for text in texts:
        name, _, line = text.partition("=")
        if not (name and line) or name in lines:
            raise InputError(f"--device: expected ROBOT=LINE, once for each robot, not {text!r}")
        lines[name] = line
    return lines
