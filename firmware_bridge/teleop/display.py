"""What the console shows: a row for each robot, and why the team or the controls do nothing."""

import math
from collections.abc import Iterator, Sequence

from rich.console import Group
from rich.table import Table
from rich.text import Text

from cohaul.firmware_bridge.bus import BridgeLink
from cohaul.firmware_bridge.messages import Status
from cohaul.firmware_bridge.teleop.intent import InputDevice
from cohaul.firmware_bridge.teleop.operator import Operator, knows_hold

_STYLES = {
    "stop": "bold red",
    "teleop": "bold yellow",
    "held": "yellow",
    "autonomy": "green",
    "silent": "red",
}


def render(operator: Operator, devices: Sequence[InputDevice]) -> Group:
    table = Table("", "robot", "mode", "x", "y", "heading", "m/s", "dropped", "note", box=None)
    for index, link in enumerate(operator.links):
        mode = _mode(operator, link)
        cells = [">" if index == operator.selected else "", link.name, mode, *_readings(operator, link)]
        table.add_row(*map(Text, cells), style=_STYLES.get(mode, ""))
    heading = Text(f"speed {operator.pace:.0%}")
    if operator.stopping:
        heading = Text("EMERGENCY STOP", style="bold white on red")
    notices = [*_about_the_team(operator), *_about_the_controls(operator), *(each.notice for each in devices)]
    return Group(
        heading,
        table,
        *(Text(notice, style="yellow") for notice in notices if notice),
        *(Text(device.help, style="dim") for device in devices),
    )


def _mode(operator: Operator, link: BridgeLink) -> str:
    mode = operator.mode(link)
    return "held" if mode != "stop" and operator.is_held(link) else mode or "silent"


def _heard(operator: Operator, link: BridgeLink) -> Status | None:
    return None if operator.mode(link) is None else link.status


def _readings(operator: Operator, link: BridgeLink) -> list[str]:
    status = _heard(operator, link)
    if status is None:
        return [""] * 5 + ["its host name is not found"] * link.unresolved
    pose = [f"{value:.2f}" for value in status.pose] if status.pose else ["", "", ""]
    speed, dropped = math.hypot(*status.velocity[:2]), sum(status.dropped.values())
    return [*pose, f"{speed:.2f}", str(dropped), _note(status)]


def _note(status: Status) -> str:
    notes = [status.fault, "" if status.located else "no pose", status.doubt.reason if status.doubt else ""]
    if (arm := status.arm) is not None:
        notes += [f"gripper {arm.grip} at {arm.gripper.height:.2f} m", "OVERLOADED" if arm.overloaded else ""]
    return "; ".join(filter(None, notes))


def _about_the_team(operator: Operator) -> Iterator[str]:
    statuses = [status for link in operator.links if (status := _heard(operator, link))]
    for status in statuses:
        if status.latched is not None:
            yield f"{status.robot} has stopped itself: {status.latched.reason}"
    if operator.holding or any(status.held for status in statuses):
        yield "autonomy is held; driving by hand still works"
    if operator.holding:
        older = [link.name for link in operator.links if _heard(operator, link) and not knows_hold(link)]
        if older:
            yield f"{', '.join(older)}: an older bridge, which is held only while this console is open"
    holders = [status.holder for status in statuses if status.holder is not None]
    for reason in dict.fromkeys(holder.waiting for holder in holders if holder.waiting):
        yield f"the team waits: {reason}"
    # A stopped or older bridge cannot tell whether an older coordinator runs.
    if statuses and not holders and all("lease" in each.takes and each.mode != "stop" for each in statuses):
        yield "no coordinator is running a job"


def _about_the_controls(operator: Operator) -> Iterator[str]:
    link = operator.links[operator.selected]
    if not operator.must_centre:
        return
    if operator.stopping or operator.mode(link) == "stop":
        yield f"{link.name} cannot be driven until the stop is reset"
    elif operator.mode(link) is None:
        yield f"{link.name} cannot be driven while its bridge is silent"
    else:
        yield "let go of the controls for a moment, and then drive"
