"""Faults of the tracker and of the wiring. Nobody is told of them, so the robots must detect them."""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np
from msgspec import structs

from cohaul.firmware_bridge.drivers import Twist
from cohaul.firmware_bridge.messages import Pose, Poses
from cohaul.runtime.arrays import Floats
from cohaul.runtime.scene import Team
from cohaul.sim.devices.hardware import SimulatedHardware, Wheels
from cohaul.sim.world.wheels import OMNI, TWO_WHEELS

_NO_ERROR = (0.0, 0.0, 0.0)
_GLITCHES = {"outlier": (0.3, -0.2, 0.0), "flip-heading": (0.0, 0.0, math.pi)}  # m, m, rad
_GLITCH_FRAMES = {"outlier": 1, "flip-heading": 4}
_TURNED_MARKER = (0.0, 0.0, math.pi / 2)  # m, m, rad
_SLOW_RATE = 10.0  # Hz
_SLOW_DELAY = 0.15  # s


class Defects:
    """A defect of one robot, or of one object, affects the first."""

    def __init__(self, hardware: SimulatedHardware, names: list[str]) -> None:
        self._names = names
        self._tracker = hardware.tracker
        self._tracker.corrupt = self._corrupt
        self._normal_qualities = self._tracker.qualities
        self._slow_qualities = replace(self._normal_qualities, rate=_SLOW_RATE, delay=_SLOW_DELAY)
        self._motors = _Rewired(hardware.motors[0])
        hardware.motors = [self._motors, *hardware.motors[1:]]
        self._wirings = _wirings(hardware.scene.robots)
        self._active: Collection[str] = ()
        self._glitch_frames_left = dict.fromkeys(_GLITCH_FRAMES, 0)
        self._frozen: Pose | None = None
        self._slept = 0.0  # s
        self._last_stamp = 0.0

    def trigger(self, kind: str) -> None:
        """Call when a defect begins."""
        if kind in _GLITCH_FRAMES:
            self._glitch_frames_left[kind] = _GLITCH_FRAMES[kind]

    def set_active(self, active: Collection[str]) -> None:
        self._active = active
        self._tracker.qualities = self._slow_qualities if "slow-tracker" in active else self._normal_qualities
        self._motors.wiring = next((each for kind, each in self._wirings.items() if kind in active), None)

    def _corrupt(self, frame: Poses) -> Poses | None:
        elapsed = frame.stamp - self._last_stamp
        self._last_stamp = frame.stamp
        if "sleep-tracker" in self._active:  # its clock stands still meanwhile
            self._slept += elapsed
            return None
        robots = {name: self._scaled_and_mirrored(pose) for name, pose in frame.robots.items()}
        objects = [None if pose is None else self._scaled_and_mirrored(pose) for pose in frame.objects]
        glitch = self._next_glitch()
        first = self._names[0]
        if objects and objects[0] is not None:
            objects[0] = _plus(objects[0], glitch)
        if first in robots:
            robots[first] = self._turned_and_frozen(_plus(robots[first], glitch))
        if "swap-markers" in self._active:
            swap = {first: self._names[1], self._names[1]: first}
            robots = {swap.get(name, name): pose for name, pose in robots.items()}
        return structs.replace(frame, stamp=frame.stamp - self._slept, robots=robots, objects=tuple(objects))

    def _scaled_and_mirrored(self, pose: Pose) -> Pose:
        scale = 1000.0 if "millimetres" in self._active else 1.0
        side = -1.0 if "mirror-frame" in self._active else 1.0
        return scale * pose[0], side * scale * pose[1], side * pose[2]

    def _next_glitch(self) -> Pose:
        """The error that one-off defects add to this frame."""
        error = _NO_ERROR
        for kind, glitch in _GLITCHES.items():
            if self._glitch_frames_left[kind]:
                self._glitch_frames_left[kind] -= 1
                error = _plus(error, glitch)
        return error

    def _turned_and_frozen(self, pose: Pose) -> Pose:
        if "turn-marker" in self._active:
            pose = _plus(pose, _TURNED_MARKER)
        if "freeze-pose" not in self._active:
            self._frozen = None
        elif self._frozen is None:
            self._frozen = pose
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


def _wirings(team: Team) -> dict[str, Floats]:
    """With J from a twist to the rims' speeds, and S the motors' signs, a twist v becomes J^-1 S J v."""
    layout = TWO_WHEELS if team.differential[0] else OMNI
    jacobian = layout.rim_speeds(team.radius)
    first_reversed = np.diag([-1.0, 1.0, 1.0])
    return {
        "reverse-motor": np.linalg.solve(jacobian, first_reversed @ jacobian).astype(np.float64),
        "reverse-motors": -np.eye(3),
    }


def _plus(pose: Pose, change: Pose) -> Pose:
    return pose[0] + change[0], pose[1] + change[1], pose[2] + change[2]
