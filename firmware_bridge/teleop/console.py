"""The operator's loop on the wall clock, and the table that it shows."""

import math
import time
from collections.abc import Callable, Sequence

from rich.console import Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from cohaul.firmware_bridge.bus import Bus
from cohaul.firmware_bridge.errors import CohaulError
from cohaul.firmware_bridge.messages import Mode, Status
from cohaul.firmware_bridge.teleop.intent import Action, InputDevice, Intent
from cohaul.firmware_bridge.teleop.operator import Operator

_POLL = 0.005  # s between looks at the input devices
_PATIENCE = 2.0  # s for every bridge to confirm
_STYLES = {"stop": "bold red", "teleop": "bold yellow", "autonomy": "green", "rest": "", None: "red"}


def run_console(bus: Bus, operator: Operator, devices: Sequence[InputDevice]) -> None:
    """Drive until the operator quits."""
    try:
        # The table has a thread of its own, so a slow terminal does not delay a stop.
        with Live(get_renderable=lambda: render(operator, devices), refresh_per_second=5):
            while True:
                now = time.monotonic()
                intents = [device.poll(now) for device in devices]
                stick = next((intent.stick for intent in intents if intent.stick is not None), None)
                actions = tuple(action for intent in intents for action in intent.actions)
                operator.step(now, Intent(stick, actions))
                if Action.QUIT in actions:
                    return
                bus.wait(_POLL)
    finally:
        operator.step(time.monotonic(), Intent())
        if operator.stopping:
            stop_fleet(bus, operator)


def stop_fleet(bus: Bus, operator: Operator) -> None:
    """Raises CohaulError unless every bridge confirms."""
    operator.step(time.monotonic(), Intent(actions=(Action.STOP,)))
    if missing := _await_all(bus, operator, lambda mode: mode == "stop"):
        raise CohaulError(f"the stop is NOT confirmed by {missing}")


def reset_fleet(bus: Bus, operator: Operator) -> None:
    """Raises CohaulError unless every bridge confirms."""
    _await_all(bus, operator, lambda mode: mode is not None)
    operator.step(time.monotonic(), Intent(actions=(Action.RESET,)))
    if missing := _await_all(bus, operator, lambda mode: mode not in ("stop", None)):
        raise CohaulError(f"the reset is not confirmed by {missing}: silent, or held by another console")


def render(operator: Operator, devices: Sequence[InputDevice]) -> Group:
    table = Table("", "robot", "mode", "x", "y", "heading", "m/s", "dropped", "note", box=None)
    for index, link in enumerate(operator.links):
        mode, status = operator.mode(link), link.status
        cells = [">" if index == operator.selected else "", link.name, mode or "silent"]
        if mode is not None and status is not None:
            cells += [f"{value:.2f}" for value in status.pose] if status.pose else ["", "", ""]
            cells += [f"{math.hypot(*status.velocity[:2]):.2f}", str(sum(status.dropped.values()))]
            cells.append(_note(status))
        table.add_row(*map(Text, cells), style=_STYLES[mode])
    heading = Text(f"speed {operator.pace:.0%}")
    if operator.stopping:
        heading = Text("EMERGENCY STOP", style="bold white on red")
    return Group(heading, table, *(Text(device.help, style="dim") for device in devices))


def _note(status: Status) -> str:
    notes = [status.fault, "" if status.located else "no pose"]
    if (arm := status.arm) is not None:
        notes += [f"gripper {arm.grip} at {arm.gripper.height:.2f} m", "OVERLOADED" if arm.overloaded else ""]
    return "; ".join(filter(None, notes))


def _await_all(bus: Bus, operator: Operator, confirms: Callable[[Mode | None], bool]) -> str:
    """The names of the robots that have not confirmed in time."""
    deadline = time.monotonic() + _PATIENCE
    while True:
        now = time.monotonic()
        operator.step(now, Intent())
        missing = [link.name for link in operator.links if not confirms(operator.mode(link))]
        if not missing or now > deadline:
            return ", ".join(missing)
        bus.wait(_POLL)
