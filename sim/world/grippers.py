"""The arms of a team that carries: springs of limited reach and force, which act back on their bases.

An arm is a turret with a boom, a lift and a wrist that keeps the gripper level. A grip joins the gripper
to the object where they happen to be, until it is opened or torn loose. Each joint is a servo:

    force = clip(stiffness (control - q - damping dq/dt), -strength, strength)
"""

import math

import mujoco
import numpy as np

from cohaul.firmware_bridge.drivers import ArmState, Gripper
from cohaul.firmware_bridge.messages import GripState
from cohaul.runtime.arrays import Floats, Ints
from cohaul.runtime.scene import MovableObject
from cohaul.runtime.scene.carried import CARRY_HEIGHT, FOLDED_SPAN, GRIP_HEIGHT, REACH

_JOINT_NAMES = ("turret", "boom", "lift", "yaw", "pitch", "roll")  # the last three are the wrist's
JOINTS = len(_JOINT_NAMES)
_TURRET, _BOOM, _LIFT, _YAW = range(4)

_STIFFNESS = (300.0, 1000.0, 2000.0, 150.0, 150.0, 150.0)  # N/m or N m/rad
_STRENGTH = (33.0, 60.0, 60.0, 12.0, 12.0, 12.0)  # N or N m
_DAMPING = 0.05  # s; times the stiffness
_SMOOTHING = 0.03  # s over which the target's speed is taken, to make up for the damping
_RATED = (40.0, 8.0)  # N and N m at the wrist, beyond which the arm is overloaded
_TEARING = (120.0, 25.0)  # and beyond which the grip slips
_SENSING = 0.05  # s over which loads are averaged
_CAPTURE = 0.02  # m from a grasp point, within which closing takes hold


def arm_body(index: int, base_height: float) -> str:
    """To go inside the base's body, which lies `base_height` above the floor. Arms collide with nothing."""
    drawn = 'mass="0" contype="0" conaffinity="0" rgba=".2 .25 .3 1"'
    wrist = "".join(
        f'<joint name="{name}{index}" axis="{axis}" armature="0.05"/>'
        for name, axis in (("yaw", "0 0 1"), ("pitch", "0 1 0"), ("roll", "1 0 0"))
    )
    return f"""<body pos="0 0 {CARRY_HEIGHT - base_height}" gravcomp="1">
<joint name="turret{index}" axis="0 0 1" armature="0.1"/>
<inertial pos="0 0 0" mass="1" diaginertia=".01 .01 .01"/>
<geom type="capsule" size=".03" fromto="0 0 -.3 0 0 .1" {drawn}/><site name="shoulder{index}" pos="0 0 .1"/>
<body name="gripper{index}" pos="{FOLDED_SPAN} 0 0" gravcomp="1">
<joint name="boom{index}" type="slide" axis="1 0 0" ref="{FOLDED_SPAN}" range="0.1 {REACH[1]}" armature="1"/>
<joint name="lift{index}" type="slide" axis="0 0 1" ref="{CARRY_HEIGHT}" range="0 0.6" armature="1"/>{wrist}
<inertial pos="0 0 0" mass="0.5" diaginertia=".005 .005 .005"/>
<geom type="box" size=".03 .02 .03" {drawn}/><site name="wrist{index}"/></body></body>"""


def arm_servos(index: int) -> str:
    targets = [f'joint="{name}{index}"' for name in _JOINT_NAMES]
    targets[_YAW] = f'tendon="heading{index}"'  # it holds the sum of the turret's angle and the yaw
    return "".join(
        f'<position {target} kp="{stiffness}" kv="{_DAMPING * stiffness}" forcerange="{-most} {most}"/>'
        for target, stiffness, most in zip(targets, _STIFFNESS, _STRENGTH, strict=True)
    )


def arm_fittings(index: int) -> str:
    """The sections that refer to the bodies. The object's must be named "load"."""
    return f"""<tendon><fixed name="heading{index}">
<joint joint="turret{index}" coef="1"/><joint joint="yaw{index}" coef="1"/></fixed>
<spatial width=".02" rgba=".2 .25 .3 1">
<site site="shoulder{index}"/><site site="wrist{index}"/></spatial></tendon>
<equality><weld body1="gripper{index}" body2="load" active="false" solref="0.01 1" solimp="0.99 0.999 0.001"/>
</equality><sensor><force site="wrist{index}"/><torque site="wrist{index}"/></sensor>"""


class Grippers:
    """`joints` and `servos` are (N, JOINTS) views of the simulation's positions and controls."""

    def __init__(
        self, model: mujoco.MjModel, data: mujoco.MjData, item: MovableObject, joints: Floats, servos: Floats
    ) -> None:
        self._model = model
        self._data = data
        self._joints = joints
        self._servos = servos
        count = len(joints)
        self._grasp_points = np.array([(x, y, GRIP_HEIGHT) for x, y in item.grasp_points])
        self._object = data.body("load")
        self._grippers = [data.body(f"gripper{k}") for k in range(count)]
        self._targets = joints.copy()
        self._smoothed = joints.copy()
        self._wrenches = np.zeros((count, 2, 3))  # force and torque at each wrist, low-pass filtered
        self._loads = np.zeros((count, 2))  # their sizes: N and N m
        self._closed = [False] * count
        self.grips: Ints = np.full(count, -1)  # the grasp point that each holds

    def state(self, index: int) -> ArmState:
        bearing, span, height, yaw = self._joints[index, :4].tolist()
        heading = math.remainder(bearing + yaw, math.tau)
        grip: GripState = "holding" if self.grips[index] >= 0 else "empty" if self._closed[index] else "open"
        gripper = Gripper(span * math.cos(bearing), span * math.sin(bearing), height, heading)
        return ArmState(gripper, grip, bool((self._loads[index] > _RATED).any()))

    def aim(self, index: int, target: Gripper) -> None:
        joints = self._targets[index]
        bearing = math.atan2(target.left, target.forward)
        joints[_TURRET] += math.remainder(bearing - joints[_TURRET], math.tau)
        joints[_BOOM] = math.hypot(target.forward, target.left)
        joints[_LIFT] = target.height
        joints[_YAW] += math.remainder(target.heading - joints[_YAW], math.tau)

    def set_closed(self, index: int, closed: bool) -> None:
        if closed and not self._closed[index]:
            self._take_hold(index)
        elif not closed:
            self._let_go(index)
        self._closed[index] = closed

    def before_steps(self, seconds: float) -> None:
        """control = target + (damping + seconds / 2) speed, so that a moving target is not trailed."""
        speeds = (self._targets - self._smoothed) / max(_SMOOTHING, seconds)
        self._smoothed += speeds * seconds
        self._servos[:] = self._targets + (_DAMPING + seconds / 2) * speeds

    def after_steps(self, seconds: float) -> None:
        sensed = self._data.sensordata.reshape(-1, 2, 3)
        self._wrenches += min(1.0, seconds / _SENSING) * (sensed - self._wrenches)
        self._loads = np.linalg.norm(self._wrenches, axis=2)
        for index in np.flatnonzero((self._loads > _TEARING).any(axis=1)).tolist():
            self._let_go(index)

    def drag(self, offset: Floats, headings: Floats) -> None:
        """Move the grippers that hold the object along with a shove. `headings` are the bases'."""
        for index in np.flatnonzero(self.grips >= 0):
            joints = self._joints[index]
            boom_heading = joints[_TURRET] + headings[index]
            moved = joints[_BOOM] + complex(*offset) * np.exp(-1j * boom_heading)  # in the boom's frame
            joints[_TURRET] += np.angle(moved)
            joints[_BOOM] += abs(moved) - joints[_BOOM]
            joints[_YAW] -= np.angle(moved)

    def _take_hold(self, index: int) -> None:
        gripper = self._grippers[index]
        load = self._object
        anchor = (gripper.xpos - load.xpos) @ load.xmat.reshape(3, 3)  # in the object's frame
        misses = np.linalg.norm(self._grasp_points - anchor, axis=1)
        if misses.min() <= _CAPTURE:
            weld = self._model.eq_data[index]
            weld[:3] = anchor
            weld[3:6] = 0  # the same point in the gripper's frame
            mujoco.mju_mulQuat(weld[6:10], gripper.xquat * (1, -1, -1, -1), load.xquat)  # their relative turn
            self._data.eq_active[index] = True
            self.grips[index] = misses.argmin()

    def _let_go(self, index: int) -> None:
        self._data.eq_active[index] = False
        self.grips[index] = -1
