"""A light base on wheels that slip, in MJCF.

A wheel is a force along its rolling direction, since rolling bodies would cost far more:

    F = clip(k m (rim speed - floor speed), -mu s m g, mu s m g)

with m the base's mass, k the grip rate, mu the wheel's friction and s its share of the weight.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cohaul.runtime.arrays import Floats

GRAVITY = 9.81  # m/s^2
_GRIP_RATE = 130.0  # 1/s; a wheel's force for each m/s of slip, over the base's mass
_TURNING_INERTIA = 0.7  # times mass and radius squared, with the wheels' and rotors' own
_LEAST_OVALITY = 1e-4  # a capsule needs some length


class Wheel(NamedTuple):
    """In the robot's frame."""

    bearing: float  # rad from the centre
    rolling: float  # rad; the direction of its force
    distance: float = 0.8  # robot radii from the centre
    tyres: int = 1  # it grips like this many


class WheelLayout(NamedTuple):
    wheels: tuple[Wheel, ...]
    load: float  # the share of the weight on each wheel
    traction: float  # thrust in the weakest direction, over friction times weight

    def rim_speeds(self, radius: float) -> Floats:
        """(W, 3): the Jacobian from a twist to each rim's speed.

        rim speed = forward cos(rolling) + left sin(rolling) + turn radius distance sin(rolling - bearing)
        """
        return np.array(
            [
                (math.cos(rolling), math.sin(rolling), radius * distance * math.sin(rolling - bearing))
                for bearing, rolling, distance, _ in self.wheels
            ]
        )


# Along one wheel's direction that wheel slips first, while each of the others adds a quarter of its force.
OMNI = WheelLayout(
    wheels=tuple(Wheel(math.radians(bearing), math.radians(bearing + 90)) for bearing in (60, 180, 300)),
    load=1 / 3,
    traction=1 / 2,
)

# Two treads, and the grip of both along their axle, which no motor drives. Casters that roll freely in
# every direction bear the last fifth of the weight.
TWO_WHEELS = WheelLayout(
    wheels=(
        Wheel(bearing=math.pi / 2, rolling=0.0, distance=0.7),
        Wheel(bearing=-math.pi / 2, rolling=0.0, distance=0.7),
        Wheel(bearing=0.0, rolling=math.pi / 2, distance=0.0, tyres=2),
    ),
    load=0.4,
    traction=0.8,
)


@dataclass(frozen=True)
class Chassis:
    layout: WheelLayout
    mass: float  # kg
    wheel_friction: float
    bumper_friction: float
    ovality: float

    @property
    def thrust(self) -> float:
        """N, in the weakest direction."""
        return self.layout.traction * self.wheel_friction * self.mass * GRAVITY

    def body(self, index: int, radius: float, attributes: str) -> str:
        """To go inside a robot's body: a bumper that fits in a disc of `radius`, and the wheels' places."""
        inertia = _TURNING_INERTIA * self.mass * radius**2
        flat = max(self.ovality, _LEAST_OVALITY) * radius  # half the length of a straight side
        sites = "".join(
            f'<site name="wheel{index}-{number}" euler="0 0 {rolling}" group="3" '
            f'pos="{radius * distance * math.cos(bearing)} {radius * distance * math.sin(bearing)} 0"/>'
            for number, (bearing, rolling, distance, _) in enumerate(self.layout.wheels)
        )
        return f"""<inertial pos="0 0 0" mass="{self.mass}" diaginertia="{inertia} {inertia} {inertia}"/>
<geom type="capsule" size="{radius - flat}" fromto="{-flat} 0 0 {flat} 0 0" priority="1"
 friction="{self.bumper_friction}" {attributes}/>{sites}"""

    def motors(self, index: int) -> str:
        """Their controls are the rims' speeds."""
        grip = self.wheel_friction * self.layout.load * self.mass * GRAVITY
        return "".join(
            f'<velocity site="wheel{index}-{number}" gear="1 0 0 0 0 0" '
            f'kv="{wheel.tyres * _GRIP_RATE * self.mass}" '
            f'forcerange="{-wheel.tyres * grip} {wheel.tyres * grip}"/>'
            for number, wheel in enumerate(self.layout.wheels)
        )
