"""Follows an arms plan with position actuators, and measures how well that went."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from time import perf_counter, sleep
from typing import Any

import mujoco
import numpy as np

from cohaul.runtime.arrays import Flags, Floats, Ints
from cohaul.runtime.errors import InputError
from cohaul.runtime.planners.arms import ArmTrace
from cohaul.runtime.planners.arms.model import geom_name

_TIMESTEP = 0.002  # s
_STEPS_PER_FRAME = 10
_SETTLING = 0.5  # s after the plan's end
# Of a servo for a joint that has none.
_STIFFNESS = 10000.0  # N m/rad
_DAMPING = 200.0  # N m s/rad
_ARRIVED = 0.01  # rad
_TOUCH = 1e-6  # m


@dataclass(frozen=True)
class Tracking:
    fault: str | None  # the first contact, or why else the plan was not followed
    joint_error: float  # rad, at worst
    plane_error: float  # m, at worst


def require_display() -> None:
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        raise InputError("--view needs a display; --html needs neither a display nor MUJOCO_GL")


def track(trace: ArmTrace, view: bool = False) -> Tracking:
    """With `view`, in MuJoCo's window and in real time."""
    model = _with_servos(trace)
    data = mujoco.MjData(model)
    times = np.arange(trace.times[0], trace.times[-1] + _SETTLING, _TIMESTEP)
    wanted = trace.at(times)
    controls = _controls(model, wanted)
    data.qpos[:] = wanted[0]
    mujoco.mj_forward(model, data)
    moving = np.ptp(trace.qpos, axis=0) > 0
    links = _links(model, moving)
    sites = [model.site(name).id for name in trace.tips]
    planes = data.site_xpos[sites] @ trace.normal
    qpos = wanted.copy()
    tips = np.tile(data.site_xpos[sites], (len(times), 1, 1))
    fault = None
    warnings = data.warning.number

    with ExitStack() as stack:
        window = stack.enter_context(closing(_window(model, data))) if view else None
        began = perf_counter()
        for step, time in enumerate(times):
            qpos[step] = data.qpos
            data.ctrl[:] = controls[step]
            mujoco.mj_step(model, data)
            tips[step] = data.site_xpos[sites]
            if warnings.any():
                fault = f"MuJoCo reports {mujoco.mjtWarning(int(warnings.argmax())).name} at {time:.2f} s"
                break
            if fault is None and data.ncon and (pairs := _touching(data, links)):
                fault = " touches ".join(geom_name(model, geom) for geom in min(pairs)) + f" at {time:.2f} s"
            if window is not None and step % _STEPS_PER_FRAME == 0 and window.is_running():
                window.sync()
                sleep(max(0, began + step * _TIMESTEP - perf_counter()))

    errors = np.abs(qpos - wanted)[:, moving]
    if fault is None and (missed := errors[-1].max(initial=0)) > _ARRIVED:
        fault = f"a joint ends {missed:.3f} rad from its goal"
    return Tracking(fault, float(errors.max(initial=0)), float(np.abs(tips @ trace.normal - planes).max()))


def _with_servos(trace: ArmTrace) -> Any:
    """The model as a real arm's controller makes it feel: weightless, with a servo on each joint."""
    spec = mujoco.MjSpec.from_string(trace.model)
    model = spec.compile()
    served = {joint for joint, _ in _servos(model)}
    for joint in _joints_that_carry(model, trace.tips):
        if joint not in served and model.joint(joint).name and len(model.joint(joint).qpos0) == 1:
            served.add(joint)
            spec.joints[joint].actfrclimited = mujoco.mjtLimited.mjLIMITED_FALSE  # clipped, it would chatter
            servo = spec.add_actuator(trntype=mujoco.mjtTrn.mjTRN_JOINT, target=model.joint(joint).name)
            servo.biastype = mujoco.mjtBias.mjBIAS_AFFINE
            servo.gainprm[0] = _STIFFNESS
            servo.biasprm[1:3] = (-_STIFFNESS, -_DAMPING)
    for key in spec.keys:
        key.ctrl = []  # it would be too short now
    model = spec.compile()
    model.opt.timestep = _TIMESTEP
    model.opt.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST
    model.opt.gravity[:] = 0
    model.opt.disableflags &= ~int(mujoco.mjtDisableBit.mjDSBL_CONTACT)
    return model


def _joints_that_carry(model: Any, tips: Iterable[str]) -> Iterator[int]:
    """From each tip down to the world."""
    for tip in tips:
        body = model.site(tip).bodyid[0]
        while body:
            yield from np.flatnonzero(model.jnt_bodyid == body).tolist()
            body = model.body_parentid[body]


def _servos(model: Any) -> list[tuple[int, int]]:
    """(joint, actuator) for each position actuator on a joint."""
    gains = model.actuator_gainprm[:, 0]
    servos = (model.actuator_trntype == int(mujoco.mjtTrn.mjTRN_JOINT)) & (gains > 0)
    servos &= model.actuator_biasprm[:, 1] == -gains
    return [(model.actuator_trnid[actuator, 0], actuator) for actuator in np.flatnonzero(servos).tolist()]


def _controls(model: Any, wanted: Floats) -> Floats:
    """Each servo's target leads the plan by its own lag, which cancels its damping.

    The torque is kp (target - q) - kv dq/dt, so target = q + (kv / kp) dq/dt leaves none on the plan.
    """
    data = mujoco.MjData(model)
    controls = np.zeros((len(wanted), len(data.ctrl)))
    data.ctrl[:] = np.arange(len(data.ctrl))  # an actuator's own view then says where its control is
    for joint, actuator in _servos(model):
        course = wanted[:, model.jnt_qposadr[joint]] * model.actuator_gear[actuator, 0]
        lag = model.actuator_biasprm[actuator, 2] / model.actuator_biasprm[actuator, 1]
        controls[:, int(data.actuator(actuator).ctrl[0])] = course + lag * np.gradient(course, _TIMESTEP)
    return controls


def _links(model: Any, moving: Flags) -> Ints:
    """For each geom, the last body on the way from the world to it whose joint the plan moves."""
    moved = model.jnt_bodyid[moving[model.jnt_qposadr]]
    links = np.zeros(model.nbody, np.int64)
    for body in range(1, model.nbody):
        links[body] = body if body in moved else links[model.body_parentid[body]]
    return np.asarray(links[model.geom_bodyid])


def _touching(data: Any, links: Ints) -> list[list[int]]:
    """Parts of one link may touch, as a gripper's closed fingers do."""
    pairs = data.contact.geom[data.contact.dist <= _TOUCH].tolist()
    return [sorted(pair) for pair in pairs if links[pair[0]] != links[pair[1]]]


def _window(model: Any, data: Any) -> Any:
    require_display()
    from mujoco import viewer

    return viewer.launch_passive(model, data)
