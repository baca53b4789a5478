"""The one function between any demand and the motors: stop > teleop > autonomy > rest, within limits."""

import cmath
import math
from typing import NamedTuple

from cohaul.firmware_bridge.drivers.config import ArmConfig
from cohaul.firmware_bridge.kinematics import Twist
from cohaul.firmware_bridge.messages import ArmState, GripAction, Gripper, Mode, Pose

STILL = Twist()
WRIST_LEVER = 0.2  # m; turning the wrist counts against the arm's speed as a point this far out would
_BOUNDARY_GAP = 0.002  # m left between the robot and the boundary
_REACH_GAP = 0.02  # m of reach that an operator leaves to a loaded arm's spring
_LOADED_SHARE = 0.3  # of the arm's speed, at which an operator may move a robot that holds a load
_STILL_BRAKING = 1.01  # times that speed, beyond which no operator can have asked for it
_REACTION = 0.06  # s from deciding to brake until the wheels do
_LATENCY_MARGIN = 3.0  # commands on their way are faster than the next; below e, the approach overshoots
_BRAKING_SHARE = 0.7  # of the acceleration limit; in a corner both axes brake at once


class Envelope(NamedTuple):
    """What one robot may never exceed."""

    speed: float
    acceleration: float
    turn_rate: float
    radius: float
    bounds: tuple[float, float, float, float]
    arm: ArmConfig | None = None
    differential: bool = False  # it cannot move sideways
    latency: float = 0.0  # s that a command takes to reach the wheels, where the driver knows of any


class Demand(NamedTuple):
    """What an operator or the coordinator asks."""

    twist: Twist = STILL
    lift: float = 0.0  # m/s
    gripper: Gripper | None = None
    grip: GripAction = "keep"


class Demands(NamedTuple):
    """None where nobody asks, or the command has expired."""

    stopped: bool = False
    teleop: Demand | None = None
    autonomy: Demand | None = None
    release: bool = False  # an operator opens the gripper, which counts only under a stop


class Output(NamedTuple):
    twist: Twist = STILL
    gripper: Gripper | None = None  # None until the arm is first moved
    grip: GripAction = "keep"


def govern(
    demands: Demands,
    pose: Pose | None,
    arm: ArmState | None,
    previous: Output,
    elapsed: float,
    envelope: Envelope,
) -> tuple[Mode, Output]:
    """Who is in charge, and what the drivers get `elapsed` seconds after they got `previous`."""
    if demands.stopped:
        return "stop", Output(STILL, previous.gripper, "release" if demands.release else "keep")
    mode, demand = _in_charge(demands, pose, arm, envelope)
    if arm is None or envelope.arm is None or mode == "rest":
        return mode, Output(_ramped(demand.twist, pose, previous.twist, elapsed, envelope), previous.gripper)

    start, loaded = previous.gripper or arm.gripper, arm.grip == "holding"
    wanted = demand.twist
    if mode == "teleop" and loaded:
        wanted = _leashed(wanted, arm, envelope, envelope.arm)
    twist = _ramped(wanted, pose, previous.twist, elapsed, envelope)
    if mode == "autonomy":
        target = demand.gripper
    elif loaded or demand.lift:
        target = _beside_operator(start, twist if loaded else STILL, demand.lift, elapsed, envelope.arm)
    else:
        target = None
    gripper = previous.gripper if target is None else _drawn(start, target, loaded, elapsed, envelope.arm)
    return mode, Output(twist, gripper, demand.grip)


def _in_charge(
    demands: Demands, pose: Pose | None, arm: ArmState | None, envelope: Envelope
) -> tuple[Mode, Demand]:
    mode: Mode = "autonomy" if demands.teleop is None else "teleop"
    demand = demands.teleop or demands.autonomy
    if demand is None or not math.isfinite(math.hypot(*demand.twist, demand.lift, *(demand.gripper or ()))):
        return "rest", Demand()
    if envelope.arm is not None and arm is None:  # it may hold a load
        return "rest", Demand()
    # Setpoints that know nothing of a load would drag it along.
    hindered = arm is not None and (arm.overloaded or (arm.grip == "holding" and demand.gripper is None))
    if mode == "autonomy" and (pose is None or hindered):
        return "rest", Demand()
    return mode, demand


def _ramped(demand: Twist, pose: Pose | None, previous: Twist, elapsed: float, envelope: Envelope) -> Twist:
    if envelope.differential:
        return _ramped_on_two_wheels(demand, pose, previous, elapsed, envelope)
    wanted = _within_bounds(_capped(complex(demand.forward, demand.left), envelope.speed), pose, envelope)
    velocity, change = complex(previous.forward, previous.left), envelope.acceleration * elapsed
    # Braking for the boundary has the first call on the acceleration allowed.
    braking = _capped(_within_bounds(velocity, pose, envelope) - velocity, change)
    velocity += braking
    velocity += _capped(wanted - velocity, max(0.0, change - abs(braking)))
    turning = _clamped(_clamped(demand.turn, envelope.turn_rate) - previous.turn, change / envelope.radius)
    return Twist(velocity.real, velocity.imag, previous.turn + turning)


def _ramped_on_two_wheels(
    demand: Twist, pose: Pose | None, previous: Twist, elapsed: float, envelope: Envelope
) -> Twist:
    """It can only brake along its heading, so it must slow down before it may turn towards the boundary."""
    forward, turn = _clamped(demand.forward, envelope.speed), _clamped(demand.turn, envelope.turn_rate)
    if pose is not None:
        turns = (0.0, _swing(previous.turn, envelope), _swing(turn, envelope))
        forward = _clamped(forward, min(_speed_ahead(pose, each, forward, envelope) for each in turns))
        if abs(previous.forward) > _speed_ahead(pose, turns[2], previous.forward, envelope):
            turn = 0.0
    change = envelope.acceleration * elapsed
    forward = previous.forward + _clamped(forward - previous.forward, change)
    return Twist(forward, 0.0, previous.turn + _clamped(turn - previous.turn, change / envelope.radius))


def _swing(turn: float, envelope: Envelope) -> float:
    """The angle by which a robot turns on, once it decides to stop turning."""
    return turn * (_REACTION + envelope.latency + abs(turn) * envelope.radius / (2 * envelope.acceleration))


def _speed_ahead(pose: Pose, turned: float, sign: float, envelope: Envelope) -> float:
    """From which a robot that has `turned` can brake before the boundary; backwards if `sign` is negative."""
    x, y, heading = pose
    x0, y0, x1, y1 = envelope.bounds
    course, berth = cmath.rect(math.copysign(1.0, sign), heading + turned), envelope.radius + _BOUNDARY_GAP
    sides = ((x1 - x, course.real), (x - x0, -course.real), (y1 - y, course.imag), (y - y0, -course.imag))
    room = min((gap - berth) / approach for gap, approach in sides if approach > 0)
    return _stoppable_speed(room, envelope)


def _within_bounds(velocity: complex, pose: Pose | None, envelope: Envelope) -> complex:
    """Slow each of the world's axes so that the robot can brake before the boundary. Moving away is free."""
    if pose is None or not velocity:
        return velocity
    x, y, heading = pose
    x0, y0, x1, y1 = envelope.bounds
    facing, berth = cmath.rect(1.0, heading), envelope.radius + _BOUNDARY_GAP
    world = velocity * facing
    east = _clamped(world.real, _stoppable_speed((x1 - x if world.real > 0 else x - x0) - berth, envelope))
    north = _clamped(world.imag, _stoppable_speed((y1 - y if world.imag > 0 else y - y0) - berth, envelope))
    return velocity if world == complex(east, north) else complex(east, north) / facing


def _leashed(demand: Twist, arm: ArmState, envelope: Envelope, limits: ArmConfig) -> Twist:
    """Slow enough for the arm to make up for it, and never beyond its reach."""
    if arm.overloaded:
        return STILL
    span, bearing = cmath.polar(complex(*arm.gripper[:2]))
    least, most = limits.reach
    speed = _LOADED_SHARE * limits.max_speed
    ahead = cmath.rect(1.0, bearing)
    velocity = _capped(complex(demand.forward, demand.left), speed) / ahead
    room = (span - least if velocity.real > 0 else most - span) - _REACH_GAP
    velocity = complex(_clamped(velocity.real, _stoppable_speed(room, envelope)), velocity.imag) * ahead
    return Twist(velocity.real, velocity.imag, _clamped(demand.turn, speed / most))


def _beside_operator(start: Gripper, twist: Twist, lift: float, elapsed: float, limits: ArmConfig) -> Gripper:
    """The gripper stays where it is in the world, but for the operator's `lift`."""
    speed, velocity = _LOADED_SHARE * limits.max_speed, complex(twist.forward, twist.left)
    if abs(velocity) > _STILL_BRAKING * speed:  # still braking from a carry, as the others are
        velocity = 0j
    place = (complex(*start[:2]) - velocity * elapsed) * cmath.rect(1.0, -twist.turn * elapsed)
    height = start.height + _clamped(lift, speed) * elapsed
    return Gripper(place.real, place.imag, height, start.heading - twist.turn * elapsed)


def _drawn(start: Gripper, target: Gripper, loaded: bool, elapsed: float, limits: ArmConfig) -> Gripper:
    """One step of bounded speed towards the nearest target that the arm may have."""
    span, bearing = cmath.polar(complex(*target[:2]))
    place = cmath.rect(min(max(span, limits.reach[0] * loaded), limits.reach[1]), bearing)
    rise = min(max(target.height, limits.height[0]), limits.height[1]) - start.height
    shift = place - complex(*start[:2])
    turn = math.remainder(target.heading - start.heading, math.tau)
    share = min(1.0, limits.max_speed * elapsed / (math.hypot(abs(shift), rise, WRIST_LEVER * turn) + 1e-12))
    return Gripper(
        start.forward + share * shift.real,
        start.left + share * shift.imag,
        start.height + share * rise,
        math.remainder(start.heading + share * turn, math.tau),
    )


def _stoppable_speed(room: float, envelope: Envelope) -> float:
    """The speed v with v T + v^2 / (2 a) = room, for a reaction time T and braking at a."""
    braking = _BRAKING_SHARE * envelope.acceleration
    shed = braking * (_REACTION + _LATENCY_MARGIN * envelope.latency)
    return math.sqrt(shed * shed + 2 * braking * max(0.0, room)) - shed


def _capped(vector: complex, limit: float) -> complex:
    """Shorten a vector and keep its direction."""
    length = abs(vector)
    return vector if length <= limit else vector * (limit / length)


def _clamped(value: float, limit: float) -> float:
    return value if -limit <= value <= limit else math.copysign(limit, value)
