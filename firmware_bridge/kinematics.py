"""Between the motion of a base and the speeds of its wheels."""

import math
from collections.abc import Sequence
from typing import Annotated, NamedTuple

import msgspec

Length = Annotated[float, msgspec.Meta(gt=0, le=10)]
Triple = tuple[float, float, float]


class Twist(NamedTuple):
    """A velocity in the robot's own frame."""

    forward: float = 0.0  # m/s
    left: float = 0.0  # m/s
    turn: float = 0.0  # rad/s, counter-clockwise


class Omni(msgspec.Struct, frozen=True, forbid_unknown_fields=True, tag_field="kind", tag="omni"):
    """Three omni wheels: left, back, right. Positive on all three turns the base counter-clockwise."""

    wheel_radius: Length
    base_radius: Length  # from the centre to each wheel

    def rim_gains(self) -> list[Triple]:
        """For each wheel, its rim speed per unit of forward, left and turn."""
        rolling_directions = map(math.radians, (150, -90, 30))
        return [(math.cos(angle), math.sin(angle), self.base_radius) for angle in rolling_directions]


class Mecanum(msgspec.Struct, frozen=True, forbid_unknown_fields=True, tag_field="kind", tag="mecanum"):
    """Four mecanum wheels: front left, front right, rear left, rear right. Positive rolls forward."""

    wheel_radius: Length
    wheelbase: Length  # from the front axle to the rear
    track: Length  # from the left wheels to the right

    def rim_gains(self) -> list[Triple]:
        """For each wheel, its rim speed per unit of forward, left and turn."""
        lever = (self.wheelbase + self.track) / 2
        return [(1, -1, -lever), (1, 1, lever), (1, 1, -lever), (1, -1, lever)]


class Differential(
    msgspec.Struct, frozen=True, forbid_unknown_fields=True, tag_field="kind", tag="differential"
):
    """Two wheels on one axle: left, right. Positive rolls forward. It cannot move sideways."""

    wheel_radius: Length
    track: Length  # from the left wheel to the right

    def rim_gains(self) -> list[Triple]:
        """For each wheel, its rim speed per unit of forward, left and turn."""
        return [(1, 0, -self.track / 2), (1, 0, self.track / 2)]


Base = Omni | Mecanum | Differential


class Kinematics:
    """A base with its motors. Motor speeds are in turns a second, in the order of the base's wheels."""

    def __init__(self, base: Base, motor_limit: float, gearing: Sequence[float] = ()) -> None:
        """`gearing` is motor turns per wheel turn for each wheel, negative for a mirrored motor."""
        rims = base.rim_gains()
        turns_per_metre = 1 / (math.tau * base.wheel_radius)
        scales = [turns_per_metre * ratio for ratio in gearing or [1.0] * len(rims)]
        self._limit = motor_limit
        self._gains = [[gain * scale for gain in rim] for rim, scale in zip(rims, scales, strict=True)]
        # The columns of every layout are orthogonal, so least squares is a projection on each.
        self._projections = [
            [gain / scale / (_dot(column, column) or 1.0) for gain, scale in zip(column, scales, strict=True)]
            for column in zip(*rims, strict=True)
        ]
        self.max_speed = motor_limit / max(math.hypot(forward, left) for forward, left, _ in self._gains)

    def motor_speeds(self, twist: Twist) -> list[float]:
        """Past the limit all motors slow together, which keeps the direction. Not finite means rest."""
        speeds = [_dot(gains, twist) for gains in self._gains]
        if not all(map(math.isfinite, speeds)):
            return [0.0] * len(speeds)
        excess = max(1.0, max(map(abs, speeds)) / self._limit)
        return [speed / excess for speed in speeds]

    def twist(self, motor_speeds: Sequence[float]) -> Twist:
        """Odometry: the motion that best explains the motors' speeds."""
        return Twist(*(_dot(projection, motor_speeds) for projection in self._projections))


def _dot(first: Sequence[float], second: Sequence[float]) -> float:
    return sum(a * b for a, b in zip(first, second, strict=True))


def clamped(value: float, limit: float) -> float:
    return max(-limit, min(limit, value))
