"""The one function between any command and the joints: stop > teleop > autonomy > rest, within limits."""

import math
from typing import NamedTuple

from cohaul.firmware_bridge.messages import Mode

Joints = tuple[float, ...]


class JointLimits(NamedTuple):
    """What one arm may never exceed."""

    lower: Joints
    upper: Joints
    speed: float
    following_error: float


class JointCommands(NamedTuple):
    """None where nobody asks, or the command has expired."""

    stopped: bool = False
    teleop: Joints | None = None  # velocities
    autonomy: Joints | None = None  # positions


class Decision(NamedTuple):
    mode: Mode
    target: Joints
    straggler: int | None = None  # a joint that does not follow; the bridge latches a stop


def govern(
    commands: JointCommands, measured: Joints, previous: Joints, elapsed: float, limits: JointLimits
) -> Decision:
    """Who is in charge, and the driver's target `elapsed` seconds after it was `previous`.

    An arm halts by keeping its target. That lies on the path that was planned, which a braking ramp leaves.
    """
    if commands.stopped:
        return Decision("stop", previous)
    errors = [abs(target - actual) for target, actual in zip(previous, measured, strict=True)]
    if max(errors) > limits.following_error:
        # It stops pressing against whatever holds it.
        return Decision("stop", measured, errors.index(max(errors)))
    if commands.teleop is not None:
        if not _is_sound(commands.teleop, previous):
            return Decision("rest", previous)
        steps = [velocity * elapsed for velocity in commands.teleop]
        return Decision("teleop", _stepped(previous, steps, elapsed, limits))
    if commands.autonomy is None or not _is_sound(commands.autonomy, previous):
        return Decision("rest", previous)
    steps = [wanted - target for wanted, target in zip(commands.autonomy, previous, strict=True)]
    if max(map(abs, steps)) > limits.following_error:  # nobody has checked the way there
        return Decision("rest", previous)
    return Decision("autonomy", _stepped(previous, steps, elapsed, limits))


def _is_sound(values: Joints, previous: Joints) -> bool:
    return len(values) == len(previous) and all(map(math.isfinite, values))


def _stepped(previous: Joints, steps: list[float], elapsed: float, limits: JointLimits) -> Joints:
    """All joints slow down together, which keeps the direction. One beyond its range may only come back.

    target = previous + steps * min(1, speed * elapsed / max |steps|), within the ranges
    """
    longest = max(map(abs, steps))
    allowed = limits.speed * elapsed
    share = allowed / longest if longest > allowed else 1.0
    return tuple(
        min(max(start + share * step, min(lower, start)), max(upper, start))
        for start, step, lower, upper in zip(previous, steps, limits.lower, limits.upper, strict=True)
    )
