"""The one function between any wish and an arm's joints: stop > teleop > autonomy > rest, within limits."""

import math
from typing import NamedTuple

from cohaul.firmware_bridge.messages import Mode

Joints = tuple[float, ...]


class Envelope(NamedTuple):
    """What one arm may never exceed."""

    lower: Joints
    upper: Joints
    speed: float
    following_error: float


class Wishes(NamedTuple):
    """None where nobody asks, or the command has expired."""

    stopped: bool = False
    teleop: Joints | None = None  # velocities
    autonomy: Joints | None = None  # positions


class Verdict(NamedTuple):
    mode: Mode
    target: Joints
    straggler: int | None = None  # a joint that does not follow; the bridge latches a stop


def govern(wishes: Wishes, measured: Joints, previous: Joints, elapsed: float, envelope: Envelope) -> Verdict:
    """Who is in charge, and the driver's target `elapsed` seconds after it was `previous`.

    An arm halts by keeping its target. That lies on the path that was planned, which a braking ramp leaves.
    """
    if wishes.stopped:
        return Verdict("stop", previous)
    errors = [abs(target - actual) for target, actual in zip(previous, measured, strict=True)]
    if max(errors) > envelope.following_error:
        # It stops pressing against whatever holds it.
        return Verdict("stop", measured, errors.index(max(errors)))
    if wishes.teleop is not None:
        if not _is_sound(wishes.teleop, previous):
            return Verdict("rest", previous)
        steps = [velocity * elapsed for velocity in wishes.teleop]
        return Verdict("teleop", _stepped(previous, steps, elapsed, envelope))
    if wishes.autonomy is None or not _is_sound(wishes.autonomy, previous):
        return Verdict("rest", previous)
    steps = [wanted - target for wanted, target in zip(wishes.autonomy, previous, strict=True)]
    if max(map(abs, steps)) > envelope.following_error:  # nobody has checked the way there
        return Verdict("rest", previous)
    return Verdict("autonomy", _stepped(previous, steps, elapsed, envelope))


def _is_sound(values: Joints, previous: Joints) -> bool:
    return len(values) == len(previous) and all(map(math.isfinite, values))


def _stepped(previous: Joints, steps: list[float], elapsed: float, envelope: Envelope) -> Joints:
    """All joints slow down together, which keeps the direction. One beyond its range may only come back."""
    longest, allowed = max(map(abs, steps)), envelope.speed * elapsed
    share = allowed / longest if longest > allowed else 1.0
    return tuple(
        min(max(start + share * step, min(lower, start)), max(upper, start))
        for start, step, lower, upper in zip(previous, steps, envelope.lower, envelope.upper, strict=True)
    )
