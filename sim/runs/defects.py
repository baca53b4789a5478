"""Faults of the tracker and of the wiring. Nobody is told of them, so the robots must find them out."""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np
from msgspec import structs

from cohaul.firmware_bridge.drivers import Twist
from cohaul.firmware_bridge.messages import Pose, Poses
from cohaul.runtime.arrays import Floats
from cohaul.sim.devices.hardware import SimulatedHardware, Wheels
from cohaul.sim.world.wheels import OMNI, TWO_WHEELS

_OUTLIER = (0.3, -0.2, 0.0)  # m
_BAD_FRAMES = {"outlier": 1, "flip-heading": 4}
_SLOW_RATE, _SLOW_DELAY = 10.0, 0.15  # Hz, s


class Defects:
    """What befalls one robot, or one object, befalls the first."""

    def __init__(self, hardware: SimulatedHardware, names: list[str]) -> None:
        self._tracker, self._names = hardware.tracker, names
        self._sound = self._tracker.qualities
        self._slow = replace(self._sound, rate=_SLOW_RATE, delay=_SLOW_DELAY)
        self._tracker.corrupt = self._corrupt
        self._motors = _Rewired(hardware.motors[0])
        hardware.motors = [self._motors, *hardware.motors[1:]]
        team = hardware.scene.robots
        rims = (TWO_WHEELS if team.differential[0] else OMNI).rim_speeds(team.radius)
        self._wirings: dict[str, Floats] = {
            "reverse-motor": np.linalg.solve(rims, np.diag([-1.0, 1.0, 1.0]) @ rims).astype(np.float64),
            "reverse-motors": -np.eye(3),
        }
        self._active: Collection[str] = ()
        self._bad_frames = dict.fromkeys(_BAD_FRAMES, 0)  # still to come
        self._frozen: Pose | None = None
        self._slept = self._last_stamp = 0.0

    def strike(self, kind: str) -> None:
        if kind in _BAD_FRAMES:
            self._bad_frames[kind] = _BAD_FRAMES[kind]

    def keep_up(self, active: Collection[str]) -> None:
        self._active = active
        self._tracker.qualities = self._slow if "slow-tracker" in active else self._sound
        self._motors.wiring = next((each for kind, each in self._wirings.items() if kind in active), None)

    def _corrupt(self, frame: Poses) -> Poses | None:
        elapsed, self._last_stamp = frame.stamp - self._last_stamp, frame.stamp
        if "sleep-tracker" in self._active:  # its clock stands still meanwhile
            self._slept += elapsed
            return None
        robots = {name: self._in_frame(pose) for name, pose in frame.robots.items()}
        objects = [None if pose is None else self._in_frame(pose) for pose in frame.objects]
        glitch, first = self._glitch(), self._names[0]
        if objects and objects[0] is not None:
            objects[0] = _plus(objects[0], glitch)
        if first in robots:
            robots[first] = self._of_first_robot(_plus(robots[first], glitch))
        if "swap-markers" in self._active:
            swap = {first: self._names[1], self._names[1]: first}
            robots = {swap.get(name, name): pose for name, pose in robots.items()}
        return structs.replace(frame, stamp=frame.stamp - self._slept, robots=robots, objects=tuple(objects))

    def _in_frame(self, pose: Pose) -> Pose:
        scale = 1000.0 if "millimetres" in self._active else 1.0
        side = -1.0 if "mirror-frame" in self._active else 1.0
        return scale * pose[0], side * scale * pose[1], side * pose[2]

    def _glitch(self) -> Pose:
        due = {kind for kind, left in self._bad_frames.items() if left}
        for kind in due:
            self._bad_frames[kind] -= 1
        return _plus(_OUTLIER if "outlier" in due else (0, 0, 0), (0, 0, math.pi * ("flip-heading" in due)))

    def _of_first_robot(self, pose: Pose) -> Pose:
        pose = _plus(pose, (0.0, 0.0, math.pi / 2 * ("turn-marker" in self._active)))
        self._frozen = (self._frozen or pose) if "freeze-pose" in self._active else None
        return self._frozen or pose


class _Rewired:
    """Reversed motors whose encoders are reversed with them, so that the odometry sees nothing amiss."""

    def __init__(self, motors: Wheels) -> None:
        self._motors = motors
        self.wiring: Floats | None = None  # (3, 3), from one twist to another; it is its own inverse

    def step(self, now: float, actual: Twist) -> Twist:
        return self._through(self._motors.step(now, self._through(actual)))

    def _through(self, twist: Twist) -> Twist:
        return twist if self.wiring is None else Twist(*(self.wiring @ twist).tolist())


def _plus(pose: Pose, change: Pose) -> Pose:
    return pose[0] + change[0], pose[1] + change[1], pose[2] + change[2]
