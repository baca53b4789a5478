"""`cohaul view`."""

from contextlib import suppress
from typing import Annotated

import typer

from cohaul.cli import process


def command(
    fleet_file: process.FleetFile,
    scene: process.OtherScene = None,
    host: Annotated[
        str, typer.Option(help="The address to listen on; 0.0.0.0 lets other machines in.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any that is free.")] = 7780,
    name: Annotated[
        list[str] | None, typer.Option(help="A further host name by which browsers ask. May be repeated.")
    ] = None,
    operator: Annotated[str | None, typer.Option(metavar="NAME", help="Use the key operator-NAME.")] = None,
    supervised: process.Supervised = False,
) -> None:
    """Serve a live page of the fleet, to watch it, give it jobs and stop it. Prints the page's address."""
    from cohaul.firmware_bridge.bus import Bus
    from cohaul.firmware_bridge.errors import InputError
    from cohaul.firmware_bridge.fleet import load_fleet
    from cohaul.firmware_bridge.service import interrupt_on_termination
    from cohaul.runtime.coordinator.fit import check_fit
    from cohaul.runtime.jobs.order import Site
    from cohaul.runtime.view.server import LiveServer

    if not host.strip():
        raise InputError("--host: expected an address")
    with suppress(KeyboardInterrupt):
        interrupt_on_termination(supervised)
        fleet = load_fleet(fleet_file)
        world = process.scene_of(fleet, fleet_file, scene)
        check_fit(fleet, world)
        site = Site(world, [robot.name for robot in fleet.robots])
        with Bus(fleet, "operator" if operator is None else f"operator-{operator}") as bus:
            server = LiveServer(bus, site, fleet_file.stem, host, port, name or ())
            server.run(lambda address: print(address, flush=True))
