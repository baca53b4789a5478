"""The arms of a team that carries. Tasks speak along the world's axes, and bridges in their own frames."""

import cmath
import math
from collections.abc import Sequence

import numpy as np

from cohaul.firmware_bridge.bus import BridgeLink
from cohaul.firmware_bridge.fleet import Fleet
from cohaul.firmware_bridge.messages import Gripper
from cohaul.runtime.arrays import Floats
from cohaul.runtime.coordinator.troubles import Trouble
from cohaul.runtime.errors import InputError
from cohaul.runtime.scene.carried import CARRY_HEIGHT, GRIP_HEIGHT, REACH
from cohaul.runtime.task import Arms

_SPEED_SHARE = 0.6  # of what the bridges allow; catching up after a lost message needs the rest
_LAG = 0.06  # m from its target at which a gripper is out of step


def check_arms(fleet: Fleet) -> None:
    """Raise InputError unless every robot has an arm that can carry."""
    for robot in fleet.robots:
        if robot.arm is None:
            raise InputError(f"arm: {robot.name} has none, but the scene's object must be carried")
        for key, (least, most) in (("reach", REACH), ("height", (GRIP_HEIGHT, CARRY_HEIGHT))):
            span = getattr(robot.arm, key)
            if span[0] > least or span[1] < most:
                raise InputError(
                    f"arm.{key}: {robot.name} has {list(span)}, but a carry needs {[least, most]}"
                )


class TeamGrippers:
    def __init__(self, fleet: Fleet, links: Sequence[BridgeLink]) -> None:
        self._links = links
        self._speed = _SPEED_SHARE * min(robot.arm.max_speed for robot in fleet.robots if robot.arm)
        self._loaded: set[str] = set()  # have held the object since they were last open

    def trouble(self, link: BridgeLink) -> Trouble | None:
        """Ask on every tick, so that a slip is told from a grasp that missed."""
        arm = None if link.status is None else link.status.arm
        if arm is None:
            return Trouble(f"{link.name} reports no arm", "motor-fault")
        if arm.grip == "holding":
            self._loaded.add(link.name)
        elif arm.grip == "open":
            self._loaded.discard(link.name)
        elif link.name in self._loaded:
            reason = f"the object has slipped from {link.name}; lower and release it with `cohaul teleop`"
            return Trouble(reason, "lost-grip")
        if arm.overloaded:
            reason = f"the arm of {link.name} is overloaded: the object is too heavy, or caught"
            return Trouble(reason, "too-heavy")
        return None

    def observe(self) -> Arms | None:
        """None unless every arm has reported."""
        grippers = []
        grips = []
        for link in self._links:
            if link.status is None or link.status.arm is None:
                return None
            grippers.append(_turned(link.status.arm.gripper, _heading(link)))
            grips.append(link.status.arm.grip)
        return Arms(np.array(grippers), tuple(grips), self._speed)

    def straggler(self, crew: list[int], targets: Floats, seen: Arms) -> str | None:
        for robot, offset in zip(crew, (targets - seen.grippers[crew]).tolist(), strict=True):
            miss = math.hypot(*offset[:3])
            if not miss <= _LAG:  # NaN too
                return f"the gripper of {self._links[robot].name} is {miss * 1000:.0f} mm from its target"
        return None


def in_own_frame(link: BridgeLink, target: Sequence[float]) -> Gripper:
    return _turned(target, -_heading(link))


def _heading(link: BridgeLink) -> float:
    return 0.0 if link.status is None or link.status.pose is None else link.status.pose[2]


def _turned(gripper: Sequence[float], angle: float) -> Gripper:
    place = complex(gripper[0], gripper[1]) * cmath.rect(1.0, angle)
    return Gripper(place.real, place.imag, gripper[2], math.remainder(gripper[3] + angle, math.tau))
