"""Starts and goals as joint values, refused by name if no plan could begin or end there."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from cohaul.firmware_bridge.documents import Field
from cohaul.runtime.arrays import Floats
from cohaul.runtime.planners.arms.limb import vector
from cohaul.runtime.planners.arms.scene import Tip
from cohaul.runtime.planners.arms.workcell import Workcell

_OFF_PLANE = 0.001  # m
_OFF_ORIENTATION = 0.005  # rad
_GUESSES = 300
_WIDEST_GUESS = 2  # rad from the posture


def find_ends(cell: Workcell) -> tuple[list[Floats], list[Floats]]:
    starts = _team(cell, "start", [limb.limits.mean(axis=1) for limb in cell.limbs])
    return starts, _team(cell, "goal", starts)


def _team(cell: Workcell, end: Literal["start", "goal"], postures: list[Floats]) -> list[Floats]:
    team: list[Floats] = []
    for arm, posture in enumerate(postures):
        field = cell.fields[arm].child(end, getattr(cell.fields[arm].value, end))
        if isinstance(field.value, Tip):
            options = _solutions(cell, arm, field, posture)
        else:
            options = iter([_joint_values(cell, arm, field)])
        first_contact = None
        for values in options:
            cell.stand(cell.qpos([*team, values]))
            # Later arms are not in place yet.
            contacts = [pair for pair in cell.contacts() if max(cell.arm_of_geom[g] for g in pair) == arm]
            if not contacts:
                team.append(values)
                break
            first_contact = first_contact or contacts[0]
        else:
            if first_contact:
                field.fail(f"is in collision: {cell.describe(first_contact)}")
            field.fail("the tip cannot reach this position within the joint limits and its constraint")
    return team


def _joint_values(cell: Workcell, arm: int, field: Field) -> Floats:
    limb = cell.limbs[arm]
    values = vector(field, len(limb.joints))
    for joint, value, (lower, upper) in zip(limb.joints, values, limb.limits, strict=True):
        if not lower <= value <= upper:
            field.fail(f"{cell.model.joint(joint).name} is at {value:g}, outside {lower:g} to {upper:g}")
    qpos = cell.model.qpos0.copy()
    qpos[limb.addresses] = values
    cell.stand(qpos)
    _require_in_plane(field, cell.off_plane(limb))
    if limb.axes is not None:
        turn = cell.data.site_xmat[limb.site].reshape(3, 3) @ limb.axes
        cosine = cell.normal @ turn @ cell.normal if limb.spins else (np.trace(turn) - 1) / 2
        if (angle := np.arccos(np.clip(cosine, -1, 1))) > _OFF_ORIENTATION:
            field.fail(f"is off the manifold: the tip is turned {angle:.3f} rad from its orientation")
    return values


def _solutions(cell: Workcell, arm: int, field: Field, posture: Floats) -> Iterator[Floats]:
    """Joint values that put the tip there, from guesses ever farther from the posture."""
    limb = cell.limbs[arm]
    tip = field.value
    position = vector(field.child("position", tip.position), 3)
    off = float(position @ cell.normal - limb.plane)
    _require_in_plane(field, off)
    if tip.near is not None:
        posture = vector(field.child("near", tip.near), len(posture))
    rng = np.random.default_rng(0)
    for spread in np.linspace(0, _WIDEST_GUESS, _GUESSES):
        guess = rng.normal(posture, spread)
        if (values := cell.native.project(arm, guess, position - off * cell.normal)) is not None:
            yield np.array(values)


def _require_in_plane(field: Field, off: float) -> None:
    if abs(off) > _OFF_PLANE:
        field.fail(f"is off the manifold: the tip is {abs(off) * 1000:.1f} mm from its plane")
