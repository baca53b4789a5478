"""Names what is wrong with a robot's wiring or marker, from how its poses answered its wheels.

Whatever the mistake, the tracked way is a linear map of the wheels' way. With v = forward + i left:

    v' = straight * v + mirrored * conj(v) + swing * turn        turn' = veer . v + turning * turn

A sound robot has straight = turning = 1. A marker at `offset`, turned by t, has straight = exp(-it)
and swing = i * offset * straight.

A differential robot turns left and drives forward in place of driving left. Its ways are turned to match.
"""

import cmath
import math
from itertools import compress, product
from typing import NamedTuple

import numpy as np

from cohaul.firmware_bridge.drivers import FeetechConfig, ODriveConfig
from cohaul.firmware_bridge.fleet import Robot
from cohaul.runtime.arrays import Floats
from cohaul.runtime.tracking.calibration import measuring
from cohaul.runtime.tracking.calibration.exercise import REACH, Log

_UNITS = {"millimetres": 1000.0, "centimetres": 100.0, "inches": 39.37, "feet": 3.281}
_SCALE_TOLERANCE = 1.25
_STILL = 0.15  # of what the wheels did
_VEERING = 0.17  # rad for each robot radius driven; one reversed wheel of four gives 0.3, of three 0.7
_TURNED = 0.15  # rad, beyond which a marker's turn is a fault and no mere correction
_HEADING_IN_DEGREES = 20.0  # its range, which is 3.14 in radians
_TURN_LEVER = 1.7  # how much better the four quarter turns fix the offset than one stop fixes a place
_STRAIGHT_LEVER = math.sqrt(2) * REACH  # m; likewise for what changes along the straight legs
_USUAL_DRIFT = 0.015  # robot radii for each radian, from wheels that differ by a few percent
# In robot radii squared: between omni wheels and mecanum ones, and for a TurtleBot's track.
_USUAL_WHEEL_SPREAD = {"holonomic": 1.2, "differential": 0.5}


class SetupFault(NamedTuple):
    cause: str
    reason: str


class Measures(NamedTuple):
    """The marker's are on top of what the tracker already allows for."""

    marker_offset: tuple[float, float]  # m forward and left
    marker_turn: float  # rad
    offset_error: float  # standard errors of these two
    turn_error: float
    scale: float  # distance by the tracker over distance by the wheels
    delay: float  # s from the true moment of a pose to its arrival
    hidden_delay: float  # s of that which its age leaves out
    acceleration: float | None  # m/s²
    acceleration_limit: float  # that of the bridge, which the test cannot exceed


class Diagnosis(NamedTuple):
    faults: tuple[SetupFault, ...]
    measures: Measures | None = None  # None if a fault makes them meaningless


class _Response(NamedTuple):
    straight: complex
    mirrored: complex
    swing: complex
    veer: complex
    turning: float

    @property
    def scale(self) -> float:
        return max(abs(self.straight), abs(self.mirrored))


def diagnose(log: Log) -> Diagnosis:
    stops, error, heading_error = measuring.tracked_stops(log)
    driven = _as_if_sideways(log, _driven(log))
    if fault := _unmoved(log, driven, stops) or _heading_in_degrees(stops):
        return Diagnosis((fault,))
    response = _fit(driven, _as_if_sideways(log, measuring.ways(stops)))
    if log.robot.drive == "differential":  # both directions were forward
        response = response._replace(veer=complex(response.veer.real + response.veer.imag) / 2)
    if fault := _unseen(log, response) or _miswired(log.robot, response):
        return Diagnosis((fault,))

    turn, scale = -cmath.phase(response.straight), response.scale
    faults = tuple(filter(None, (_wrong_scale(scale), _turned_marker(turn))))
    if any(fault.cause == "wrong-scale" for fault in faults):
        return Diagnosis(faults)
    drift, drift_error = _drift_while_turning(log.robot, response, heading_error)
    offset = (response.swing * cmath.rect(1.0, turn) - drift) / (1j * response.turning)
    measures = Measures(
        (offset.real, offset.imag),
        turn,
        math.hypot(error / _TURN_LEVER, drift_error),
        error / _STRAIGHT_LEVER,
        scale,
        *measuring.delays(log),
        measuring.acceleration(log),
        log.acceleration_limit,
    )
    return Diagnosis(faults, measures)


def _driven(log: Log) -> Floats:
    """(L, 3): the ways that the wheels report, which allow for the bridge's limits.

    If the wheels themselves report another direction than was asked, it is the request that counts.
    """
    wheels, asked = measuring.ways(measuring.wheel_stops(log)), np.array(log.legs)
    along = (wheels * asked).sum(axis=1) / (asked * asked).sum(axis=1)
    veering = np.abs(wheels[asked[:, 2] == 0, 2]) * log.robot.radius / REACH
    return asked if along.min() < -_STILL or veering.max() > _VEERING else wheels


def _as_if_sideways(log: Log, ways: Floats) -> Floats:
    """(L, 3) ways, with a differential robot's straight legs after its first turn counted as leftward."""
    if log.robot.drive != "differential":
        return ways
    turning = np.array(log.legs)[:, 2] != 0
    across = ~turning & (np.cumsum(turning) > 0)
    forward, left, turn = ways.T
    return np.where(across[:, None], np.column_stack([-left, forward, turn]), ways)


def _fit(driven: Floats, tracked: Floats) -> _Response:
    forward, left, turn = np.linalg.lstsq(driven, tracked, rcond=None)[0]
    ahead, aside = complex(*forward[:2]), complex(*left[:2])
    straight, mirrored = (ahead - 1j * aside) / 2, (ahead + 1j * aside) / 2
    return _Response(straight, mirrored, complex(*turn[:2]), complex(forward[2], left[2]), float(turn[2]))


def _drift_while_turning(robot: Robot, response: _Response, heading_error: float) -> tuple[complex, float]:
    """Unequal wheels make a robot turn about a point beside its centre, which looks like a marker's offset.

    They also make it veer, by the same vector over the wheels' spread. Returns m/rad, and its standard error.
    """
    spread = _USUAL_WHEEL_SPREAD[robot.drive] * robot.radius**2
    if isinstance(robot.motors, FeetechConfig | ODriveConfig):
        forward, _, turn = np.square(robot.motors.base.rim_gains()).sum(axis=0)
        spread = float(turn / forward)
    error, usual = spread * heading_error / _STRAIGHT_LEVER, _USUAL_DRIFT * robot.radius
    trust = usual**2 / (usual**2 + error**2)  # a noisy veer must not spoil a good offset
    return trust * spread * response.veer, math.sqrt(trust) * error


def _unmoved(log: Log, driven: Floats, stops: Floats) -> SetupFault | None:
    shares = driven / np.abs(_as_if_sideways(log, np.array(log.legs))).max(axis=0)
    if np.linalg.svd(shares, compute_uv=False).min() > 2 * _STILL:
        return None
    return SetupFault(
        "stalled",
        f"its wheels did not drive it every way; are the motors powered, and is there room at "
        f"[{stops[0, 0]:.2f}, {stops[0, 1]:.2f}] inside the fleet's `bounds`?",
    )


def _heading_in_degrees(stops: Floats) -> SetupFault | None:
    if np.ptp(stops[:, 2]) < _HEADING_IN_DEGREES:
        return None
    return SetupFault("wrong-scale", "the units of its heading are degrees, and must be radians")


def _unseen(log: Log, response: _Response) -> SetupFault | None:
    if abs(response.turning) > _STILL or abs(response.veer) * log.robot.radius > _VEERING:
        return None
    if others := measuring.others_that_turned(log, math.pi / 6):
        return SetupFault(
            "swapped-markers", f"when it drives, the pose of {others[0]} moves; swap their markers"
        )
    if response.scale > 1 - _STILL:
        return SetupFault(
            "frozen-pose", "its heading never changes, though it turns; is `up` the right axis?"
        )
    return SetupFault(
        "frozen-pose",
        "its wheels turn, but its pose stands still: the tracker repeats an old pose, "
        "its marker is on something else, or its wheels are off the floor",
    )


def _miswired(robot: Robot, response: _Response) -> SetupFault | None:
    if abs(response.veer) * robot.radius > _VEERING:
        return SetupFault(
            "reversed-motor", f"it turns when it should go straight: {_reversed_motors(robot, response)}"
        )
    if abs(response.mirrored) > abs(response.straight):
        return SetupFault(
            "mirrored-frame",
            "its poses are a mirror image of its moves: seen from above, y must point a quarter turn "
            "counter-clockwise from x. If the other robots are sound, two of its motors are swapped",
        )
    if response.turning > 0:
        return None
    if robot.drive == "differential" and response.straight.real > 0:
        return SetupFault(
            "mirrored-frame",
            "it turns the wrong way: its poses are a mirror image, or if the other robots are sound, "
            "its left and right motors are swapped",
        )
    if response.straight.real < -abs(response.straight.imag):
        return SetupFault(
            "reversed-motor", "it does the opposite of each command: all its motors are reversed"
        )
    return SetupFault(
        "mirrored-frame", "its heading is mirrored: angles must count counter-clockwise, seen from above"
    )


def _reversed_motors(robot: Robot, response: _Response) -> str:
    """Tries every choice of signs against how the robot turned, which no marker or unit can falsify."""
    motors = robot.motors
    if not isinstance(motors, FeetechConfig | ODriveConfig):
        return "a motor is reversed, or does not drive"
    rims, lever = np.array(motors.base.rim_gains()), np.array([robot.radius, robot.radius, 1.0])
    seen = np.array([response.veer.real, response.veer.imag, response.turning])

    def misfit(signs: tuple[int, ...]) -> float:
        return float(np.linalg.norm((np.linalg.pinv(rims)[2] * signs @ rims - seen) * lever))

    signs = min(product((1, -1), repeat=len(rims)), key=misfit)
    if misfit(signs) > _VEERING or min(signs) > 0:
        return "a motor does not drive, or `ids` has the motors in the wrong order"
    ids = " and ".join(map(str, compress(motors.ids, np.less(signs, 0))))
    gearing = ", ".join(f"{ratio:g}" for ratio in np.multiply(signs, motors.gearing or 1))
    return f"motor {ids} is reversed; in its `motors`, write gearing: [{gearing}]"


def _wrong_scale(scale: float) -> SetupFault | None:
    if 1 / _SCALE_TOLERANCE < scale < _SCALE_TOLERANCE:
        return None
    seen = f"its pose moves {scale:.3g} times as far as its wheels"
    for unit, per_metre in _UNITS.items():
        if 1 / _SCALE_TOLERANCE < scale / per_metre < _SCALE_TOLERANCE:
            return SetupFault("wrong-scale", f"{seen}: the tracker's units are {unit}, and must be metres")
    return SetupFault("wrong-scale", f"{seen}; check the tracker's units, and `wheel_radius` and `gearing`")


def _turned_marker(turn: float) -> SetupFault | None:
    if abs(turn) <= _TURNED:
        return None
    side = "left" if turn > 0 else "right"
    seen = f"its marker is turned {abs(math.degrees(turn)):.0f}° to the {side}"
    return SetupFault("turned-marker", f"{seen}; mount it straight, or state its `turn`")
