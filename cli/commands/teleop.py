"""`cohaul teleop`."""

import sys
from contextlib import ExitStack, suppress
from typing import Annotated

import typer

from cohaul.cli.process import FleetFile
from cohaul.firmware_bridge.errors import InputError


def command(
    fleet_file: FleetFile,
    robot: Annotated[str | None, typer.Option(help="The robot selected at first.")] = None,
    gamepad: Annotated[bool, typer.Option("--gamepad", help="Read a gamepad too.")] = False,
    key: Annotated[str, typer.Option(help="The name of your key, if the fleet has keys.")] = "operator",
    stop: Annotated[bool, typer.Option("--stop", help="Stop every robot and exit.")] = False,
    reset: Annotated[bool, typer.Option("--reset", help="Clear the stop and exit.")] = False,
    hold: Annotated[bool, typer.Option("--hold", help="Hold autonomy and exit; teleop still works.")] = False,
    resume: Annotated[bool, typer.Option("--resume", help="End the hold and exit.")] = False,
) -> None:
    """Take over a robot, or stop them all. Works without the coordinator."""
    from cohaul.firmware_bridge.bus import Bus
    from cohaul.firmware_bridge.fleet import load_fleet
    from cohaul.firmware_bridge.service import interrupt_on_termination
    from cohaul.firmware_bridge.teleop import console
    from cohaul.firmware_bridge.teleop.intent import InputDevice
    from cohaul.firmware_bridge.teleop.keyboard import open_keyboard
    from cohaul.firmware_bridge.teleop.operator import Operator

    orders = {
        "stopped": (stop, console.stop_fleet),
        "reset": (reset, console.reset_fleet),
        "held": (hold, console.hold_fleet),
        "resumed": (resume, console.resume_fleet),
    }
    if stop + reset + hold + resume > 1:
        raise InputError("give either --stop or --reset or --hold or --resume")
    with ExitStack() as stack:
        bus = stack.enter_context(Bus(load_fleet(fleet_file), key))
        operator = Operator(bus, robot)
        for done, (wanted, give) in orders.items():
            if wanted:
                give(bus, operator)
                print(f"{done}: {', '.join(link.name for link in operator.links)}")
                return
        devices: list[InputDevice] = []
        if gamepad:
            from cohaul.firmware_bridge.teleop.gamepad import open_gamepad

            devices.append(stack.enter_context(open_gamepad()))
        if sys.stdin.isatty():
            devices.append(stack.enter_context(open_keyboard(sys.stdin.fileno())))
        if not devices:
            raise InputError("the keyboard needs a terminal (over SSH, use `ssh -t`); or give --gamepad")
        interrupt_on_termination()
        with suppress(KeyboardInterrupt):
            console.run_console(bus, operator, devices)
