"""The last stretch, which is finer than any lattice."""

from collections.abc import Iterator

import numpy as np

from cohaul.runtime import _native
from cohaul.runtime.arrays import Floats, Points
from cohaul.runtime.geometry.se2 import arc
from cohaul.runtime.planners.pushing.goal import STILL_PLACED, Goal
from cohaul.runtime.planners.pushing.load import Load
from cohaul.runtime.planners.pushing.push import Sweep
from cohaul.runtime.planners.pushing.verify import Step, Verifier

_NUDGES_TRIED, _RETREATS_TRIED = 12, 30
_LEANS = np.array([[-0.2], [0], [0.2]])  # rad between a force and the normal
_LENGTHS = np.geomspace(0.015, 0.6, 16)  # units
_WORTH_A_NUDGE = 0.85  # share of the error that may be left after it


def finishing_step(
    verifier: Verifier, goal: Goal, pose: Floats, world: _native.World, robots: Points, load: Load
) -> Step | None:
    """A push onto the goal, else one that gets nearer, else one that makes room for another try."""
    for target in _targets(goal, pose, world, len(robots), verifier.rng):
        if step := verifier.verify(Sweep(goal.body, pose, target), world, robots, load):
            return step
    return None


def _targets(
    goal: Goal, pose: Floats, world: _native.World, robots: int, rng: np.random.Generator
) -> Iterator[Floats]:
    if robots > 1:
        yield goal.aim(goal.pose(pose[2]), world)
    body = goal.body

    # What one robot can do: each site and each lean of its force gives one arc.
    steady = body.steady
    forces = -body.normals[steady] * np.exp(1j * _LEANS * (not body.round))
    touch = body.sites[steady] - body.robot_radius * body.normals[steady]
    turns = (touch.conj() * forces).imag / body.gyration**2 * (not body.round)
    twists = np.stack([forces.real, forces.imag, turns], axis=-1).reshape(-1, 3)
    ends = arc(pose, twists, _LENGTHS * body.unit)
    errors = goal.errors(ends)
    best, now = errors.min(axis=1), goal.errors(pose)
    tried = 0
    for index in best.argsort():
        sweep = Sweep(body, pose, ends[index, errors[index].argmin()])
        if best[index] > _WORTH_A_NUDGE * now or tried == _NUDGES_TRIED:
            break
        if sweep.open_sites(world)[np.flatnonzero(steady)[index % steady.sum()]]:
            tried += 1
            yield sweep.end
    if now > STILL_PLACED and len(ends):
        yield from ends[rng.integers(len(ends), size=_RETREATS_TRIED), -2]
