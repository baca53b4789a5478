"""Why a robot, or the whole team, may not move, as far as one bridge's status tells."""

from collections.abc import Iterator
from typing import NamedTuple

from cohaul.firmware_bridge.messages import Finding, Pose, Status
from cohaul.runtime.causes import CAUSES, Cause

_UNITS = {"millimetres": 1000.0, "centimetres": 100.0}
_FAR_OUTSIDE = 3.0  # times the bounds' own reach, beyond which no robot has merely strayed


class Trouble(NamedTuple):
    reason: str
    cause: Cause
    robot: int | None = None  # None: it stops everyone
    lasting: bool = False  # waiting will not mend it


def of_status(index: int, status: Status) -> Trouble | None:
    """Who or what, other than the coordinator, is in charge of the wheels."""
    name = status.robot
    if status.latched is not None:
        reason = f"{name}: {status.latched.reason}. Then clear its stop with `cohaul teleop --reset`"
        return Trouble(reason, _cause_of(status.latched), lasting=True)
    if status.mode == "stop":
        return Trouble(f"{name} is under an emergency stop", "emergency-stop")
    if status.held:
        return Trouble(f"an operator holds autonomy on {name}; resume it in `cohaul teleop`", "taken-over")
    if status.mode == "teleop":
        return Trouble(f"an operator drives {name}", "taken-over", index)
    if status.fault:
        return Trouble(f"{name}: {status.fault}", "motor-fault", index)
    return None


def of_doubt(index: int, name: str, doubt: Finding) -> Iterator[Trouble]:
    """To its crew, wheels that turn in vain are a stall. Whatever may be a fault stops the others too."""
    reason = f"{name} backs off to check, since {doubt.reason}"
    if doubt.cause in ("stalled", "frozen-pose"):
        yield Trouble(reason, "stalled", index)
    if doubt.cause != "stalled":
        yield Trouble(reason, _cause_of(doubt))


def frozen_object(index: int, robot: str) -> Trouble:
    seen = f"object {index}: its pose stands still, though {robot} has driven into its place"
    remedy = "The tracker probably repeats an old pose: make it leave out a marker that it does not see"
    return Trouble(
        f"{seen}. {remedy}. Or the object is smaller than the scene says", "frozen-pose", lasting=True
    )


def outside(name: str, pose: Pose, bounds: tuple[float, float, float, float]) -> str | None:
    """What to say of a robot whose centre is beyond the bounds."""
    x, y, _ = pose
    if _within(x, y, bounds):
        return None
    remedy = "drive it back in by hand, or check the tracker's origin and the fleet's `bounds`"
    if max(abs(x), abs(y)) > _FAR_OUTSIDE * max(map(abs, bounds)):
        units = [unit for unit, scale in _UNITS.items() if _within(x / scale, y / scale, bounds)]
        remedy = f"the tracker probably sends {' or '.join(units)}, and must send metres" if units else remedy
    return f"{name} is at ({x:.2f}, {y:.2f}), outside the bounds: {remedy}"


def _within(x: float, y: float, bounds: tuple[float, float, float, float]) -> bool:
    return bounds[0] <= x <= bounds[2] and bounds[1] <= y <= bounds[3]


def _cause_of(finding: Finding) -> Cause:
    """A later bridge may know words that this coordinator does not."""
    return next((cause for cause in CAUSES if cause == finding.cause), "emergency-stop")
