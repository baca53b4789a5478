"""Back onto the tips' planes, from wherever sag, a stop or an operator has left the arms."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cohaul.runtime.arrays import Floats
from cohaul.runtime.errors import PlanningError
from cohaul.runtime.planners.arms.timing import Move, timed
from cohaul.runtime.planners.arms.workcell import Workcell

_STEP = 0.01  # rad between samples
_GUESSES = 60
_WIDEST_GUESS = 0.6  # rad from the measured joints
_ANYWHERE = (-np.inf, np.inf)  # a real joint may stand a little beyond its model's range


def lead_in(cell: Workcell, qpos: Floats) -> tuple[Floats, Floats]:
    """Times and qpos: one arm at a time, each straight in joint space. Raises PlanningError."""
    cell.stand(qpos)
    if contacts := cell.contacts():
        raise PlanningError(
            f"as the arms stand, {cell.describe(contacts[0])}; part them with `cohaul teleop`"
        )
    moves: list[Move] = []
    here = qpos.copy()
    for arm, limb in enumerate(cell.limbs):
        there = next(_ways_back(cell, arm, here), None)
        if there is None:
            name = cell.fields[arm].name
            raise PlanningError(
                f"{name} has no straight way to its plane; move it nearer with `cohaul teleop`"
            )
        if (length := np.abs(there - here).max()) > 0:
            samples = np.linspace(here, there, int(length / _STEP) + 2)[:, limb.addresses]
            moves.append(Move(arm, samples.tolist(), list(range(len(moves)))))
        here = there
    unlimited = [replace(limb, limits=np.full_like(limb.limits, _ANYWHERE)) for limb in cell.limbs]
    times, samples = timed(moves, unlimited, qpos)
    samples[-1] = here
    return times, samples


def _ways_back(cell: Workcell, arm: int, here: Floats) -> Iterator[Floats]:
    addresses = cell.limbs[arm].addresses
    random = np.random.default_rng(0)
    for spread in np.linspace(0, _WIDEST_GUESS, _GUESSES):
        if (values := cell.native.project(arm, random.normal(here[addresses], spread))) is not None:
            there = here.copy()
            there[addresses] = values
            if cell.fault(np.arange(2.0), np.array([here, there]), in_planes=False) is None:
                yield there
