"""Which object takes which goal, and which robots push it."""

import itertools

import numpy as np

from cohaul.runtime import _native
from cohaul.runtime.arrays import Floats, Ints, Points
from cohaul.runtime.geometry.se2 import twist_between
from cohaul.runtime.planners.pushing.body import Body
from cohaul.runtime.planners.pushing.goal import STILL_PLACED, Goal
from cohaul.runtime.planners.pushing.policy import MOST_ROBOTS
from cohaul.runtime.scene import Scene

_UNFIT = 1e6


def assign_goals(scene: Scene, bodies: list[Body], poses: Floats, world: _native.World) -> dict[int, Goal]:
    """By object, for those that have a goal. Interchangeable goals go to the nearest object that fits."""
    wanted = {index: item.goal for index, item in enumerate(scene.objects) if item.goal is not None}
    own = {index: Goal(bodies[index], goal, scene.tolerance) for index, goal in wanted.items()}
    if not scene.interchangeable or len(wanted) < 2:
        return own
    from scipy.optimize import linear_sum_assignment

    table = [[Goal(bodies[index], goal, scene.tolerance) for goal in wanted.values()] for index in wanted]
    costs = np.array(
        [[_cost(goal, poses[index], world) for goal in row] for index, row in zip(wanted, table, strict=True)]
    )
    for _ in range(len(wanted) ** 2):
        rows, columns = linear_sum_assignment(costs)
        if costs[rows, columns].max() >= _UNFIT:
            break
        chosen = [table[row][column] for row, column in zip(rows, columns, strict=True)]
        crowded = _first_overlap(chosen)
        if crowded is None:
            return dict(zip(wanted, chosen, strict=True))
        # The scene's own pairs do not overlap, so ban one of the two that is not on its own goal.
        row = next((row for row in crowded if columns[row] != row), crowded[0])
        costs[row, columns[row]] = _UNFIT
    return own


def share_robots(robots: Points, objects: Points, most: int = MOST_ROBOTS) -> list[Ints]:
    """Each object's robots: as evenly as possible, with the least travel. Far objects may get none."""
    from scipy.optimize import linear_sum_assignment

    distances = abs(robots[:, None] - objects) ** 2
    # A second seat at any object is dearer than every first seat, and so on.
    seats = np.concatenate([distances + rank * 2 * distances.max() * len(robots) for rank in range(most)], 1)
    chosen, seat = linear_sum_assignment(seats)
    return [chosen[seat % len(objects) == index] for index in range(len(objects))]


def _cost(goal: Goal, pose: Floats, world: _native.World) -> float:
    """Squared, which makes paths that do not cross."""
    if goal.errors(pose) <= STILL_PLACED:
        return -_UNFIT / 1e3
    if not goal.is_free(world):
        return _UNFIT
    return goal.body.size_of(twist_between(pose, goal.pose(pose[2]))) ** 2


def _first_overlap(goals: list[Goal]) -> tuple[int, int] | None:
    shapes = [goal.body.at(goal.pose()) for goal in goals]
    pairs = itertools.combinations(range(len(goals)), 2)
    return next(((first, second) for first, second in pairs if shapes[first].gap(shapes[second]) < 0), None)
