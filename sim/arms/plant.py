"""A workcell in MuJoCo, with a servo on every joint that a driver can move."""

from collections.abc import Iterable
from typing import NamedTuple

import mujoco
import numpy as np

from cohaul.runtime.arrays import Floats
from cohaul.runtime.planners.arms.workcell import Workcell

TIMESTEP = 0.005  # s


class ServoModel(NamedTuple):
    stiffness: float  # N m/rad
    damping: float  # N m s/rad
    torque: float  # N m, at most
    inertia: float  # kg m^2 of the rotor, at least
    weightless: bool  # its controller cancels gravity


class ArmPlant:
    def __init__(self, cell: Workcell, joints: Iterable[int], drive: ServoModel, qpos: Floats) -> None:
        spec = mujoco.MjSpec.from_string(cell.text)
        for element in (*spec.sensors, *spec.keys, *spec.actuators):
            spec.delete(element)
        self._servo_of = {joint: servo for servo, joint in enumerate(joints)}
        spec.compile()
        for index in self._servo_of:
            joint = spec.joints[index]
            joint.name = joint.name or f"joint {index}"
            joint.armature = max(joint.armature, drive.inertia)
            joint.actfrclimited = mujoco.mjtLimited.mjLIMITED_FALSE  # the servo model says what it can give
            servo = spec.add_actuator(trntype=mujoco.mjtTrn.mjTRN_JOINT, target=joint.name)
            servo.set_to_position(kp=drive.stiffness, kv=drive.damping)
            servo.forcelimited = True
            servo.forcerange = (-drive.torque, drive.torque)
        self.model = model = spec.compile()
        model.opt.timestep = TIMESTEP
        model.opt.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST
        model.opt.disableflags = cell.model.opt.disableflags
        if drive.weightless:
            model.opt.gravity[:] = 0
        self.data = mujoco.MjData(model)
        self._cell = cell
        self._torque = drive.torque
        self.data.qpos[:] = qpos
        self._dofs = model.jnt_dofadr[list(self._servo_of)]
        for joint in self._servo_of:
            self.set_target(joint, self.position(joint))
        self.contact: str | None = None  # the first

    def position(self, joint: int) -> float:
        return float(self.data.qpos[self.model.jnt_qposadr[joint]])

    def velocity(self, joint: int) -> float:
        return float(self.data.qvel[self.model.jnt_dofadr[joint]])

    def top_speed(self) -> float:
        return float(np.abs(self.data.qvel[self._dofs]).max())

    def set_target(self, joint: int, target: float | None) -> None:
        """None leaves the joint limp."""
        servo = self._servo_of[joint]
        torque = 0.0 if target is None else self._torque
        self.data.ctrl[servo] = target or 0.0
        self.model.actuator_forcerange[servo] = -torque, torque

    def step(self) -> None:
        mujoco.mj_step(self.model, self.data)
        if self.contact is None and self.data.ncon and (touching := self._cell.contacts_in(self.data)):
            self.contact = self._cell.describe(touching[0])
