"""`cohaul sim`."""

from cohaul.cli import process


def command(
    fleet_file: process.FleetFile,
    scene: process.OtherScene = None,
    noise: process.Noise = False,
    seed: process.Seed = 0,
    view: process.View = False,
    trace: process.TraceFile = None,
) -> None:
    """Play the fleet's motors and tracking system in MuJoCo, until Ctrl-C."""
    from cohaul.firmware_bridge.fleet import load_fleet
    from cohaul.firmware_bridge.service import interrupt_on_termination
    from cohaul.runtime.trace_file import write_trace
    from cohaul.sim.conditions import Conditions
    from cohaul.sim.logbook import Logbook
    from cohaul.sim.service import serve

    process.keep_apart(fleet_file, trace)
    interrupt_on_termination()
    fleet = load_fleet(fleet_file)
    world = process.scene_of(fleet, fleet_file, scene)
    logbook = Logbook(world)
    try:
        serve(fleet, world, Conditions(noise=noise, view=view), seed, None if trace is None else logbook)
    finally:
        if trace is not None and len(logbook) > 1:
            write_trace(trace, logbook.trace())
