"""One arm of a scene, checked and found in its model."""

import difflib
from dataclasses import dataclass
from typing import Any

import mujoco
import numpy as np

from cohaul.firmware_bridge.documents import Field
from cohaul.runtime.arrays import Floats, Ints
from cohaul.runtime.planners.arms.scene import Arm
from cohaul.runtime.planners.arms.urdf import TOP_SPEED

_MOST_JOINTS = 16
_LEAST_LIMIT = 0.001  # of a speed or an acceleration
_UNLIMITED = 4 * np.pi  # either way, for a joint without a range


@dataclass(frozen=True, eq=False)
class Limb:
    joints: Ints
    addresses: Ints  # in qpos
    limits: Floats  # (joints, 2)
    speeds: Floats
    accelerations: Floats
    site: int
    plane: float
    axes: Floats | None  # rows: the site's x, y and z in the world, if they are fixed
    spins: bool  # but for turning about the normal


def find_limb(model: Any, arm: Arm, field: Field) -> Limb:
    """`field` is the arm's place in the scene, for complaints."""
    sites = [model.site(index).name for index in range(model.nsite)]
    bodies = [model.body(index).name for index in range(1, model.nbody)]
    site = _find(field.child("tip", arm.tip), "site", arm, arm.tip, sites + bodies)
    joints = _joints(model, arm, site, field.child("joints", arm.joints))
    wanted_speeds = _for_each(field.child("max_speed", arm.max_speed), len(joints))
    speeds = np.minimum(wanted_speeds, _top_speeds(model, joints))
    accelerations = _for_each(field.child("max_acceleration", arm.max_acceleration), len(joints))
    axes = _axes(arm, field)
    limits = np.where(model.jnt_limited[joints, None], model.jnt_range[joints], [-_UNLIMITED, _UNLIMITED])
    plane = vector(field.child("plane", [arm.plane]), 1)[0]
    return Limb(joints, model.jnt_qposadr[joints], limits, speeds, accelerations, site, plane, axes, arm.spin)


def _joints(model: Any, arm: Arm, site: int, listed: Field) -> Ints:
    """Those that are listed, or else all that move the site."""
    names = [model.joint(index).name for index in range(model.njnt)]
    carriers = lineage(model, model.site_bodyid[site])
    joints = np.flatnonzero(np.isin(model.jnt_bodyid, carriers))
    if isinstance(arm.joints, str) or not 0 < (len(arm.joints) or len(joints)) <= _MOST_JOINTS:
        listed.fail(f"expected a list of 1 to {_MOST_JOINTS} names, of joints that move the tip")
    if len(arm.joints):
        joints = np.array([_find(listed, "joint", arm, name, names) for name in arm.joints])
    for joint in joints:
        if model.jnt_type[joint] not in (int(mujoco.mjtJoint.mjJNT_HINGE), int(mujoco.mjtJoint.mjJNT_SLIDE)):
            listed.fail(f"{names[joint]!r} is neither a hinge nor a slide")
        if model.jnt_bodyid[joint] not in carriers:
            listed.fail(f"{names[joint]!r} does not move the site {arm.tip!r}")
    if (np.diff(joints) <= 0).any():
        in_order = ", ".join(names[joint] for joint in np.unique(joints))
        listed.fail(f"list each joint once, from base to tip: {in_order}")
    return joints


def _top_speeds(model: Any, joints: Ints) -> list[float]:
    """The maker's, where a URDF gave them."""
    makers = {model.numeric(index).name: model.numeric(index).data[0] for index in range(model.nnumeric)}
    return [makers.get(model.joint(joint).name + TOP_SPEED, np.inf) for joint in joints]


def _axes(arm: Arm, field: Field) -> Floats | None:
    if arm.orientation is None:
        if arm.spin:
            field.child("spin", arm.spin).fail("needs an `orientation` to turn from")
        return None
    matrix = np.zeros(9)
    mujoco.mju_quat2Mat(matrix, direction(field.child("orientation", arm.orientation), 4))
    return matrix.reshape(3, 3).T


def _for_each(field: Field, count: int) -> Floats:
    field.value = field.value if np.iterable(field.value) else [field.value] * count
    values = vector(field, count)
    if values.min() < _LEAST_LIMIT:
        field.fail(f"expected at least {_LEAST_LIMIT}, found {values.min():g}")
    return values


def lineage(model: Any, body: int) -> list[int]:
    """The body and its ancestors, short of the world."""
    return [body, *lineage(model, model.body_parentid[body])] if body else []


def vector(field: Field, count: int) -> Floats:
    try:
        values = np.array(field.value, dtype=float)
    except (TypeError, ValueError):
        field.fail(f"expected {count} numbers")
    if values.shape != (count,):
        field.fail(f"expected {count} numbers, found {values.size}")
    if not (np.abs(values) < 1000).all():
        field.fail("expected finite numbers below 1000")
    return values


def direction(field: Field, count: int) -> Floats:
    values = vector(field, count)
    if (length := float(np.linalg.norm(values))) < 1e-9:
        field.fail("must not be all zeros")
    return values / length


def _find(field: Field, kind: str, arm: Arm, name: str, names: list[str]) -> int:
    if not name or arm.in_model(name) not in names:
        prefix = arm.in_model("")
        known = [each.removeprefix(prefix) for each in names if each and each.startswith(prefix)]
        close = difflib.get_close_matches(str(name), known, 1)
        advice = f"did you mean {close[0]!r}?" if close else f"it has: {', '.join(known[:20]) or 'none'}"
        field.fail(f"the model has no {kind} {name!r}; {advice}")
    return names.index(arm.in_model(name))
