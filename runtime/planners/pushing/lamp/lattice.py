"""The native D* Lite search over an object's poses, kept in step with the floor."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cohaul.runtime import _native
from cohaul.runtime.arrays import Floats
from cohaul.runtime.errors import InputError, NoPathError, OutOfTimeError
from cohaul.runtime.geometry.se2 import to_points
from cohaul.runtime.planners.pushing.floor import Floor
from cohaul.runtime.planners.pushing.goal import Goal
from cohaul.runtime.planners.pushing.mechanics import FRICTION

CELL = 0.2  # units
HEADINGS = 24


@dataclass(frozen=True, eq=False)
class Path:
    states: list[int]
    poses: Floats


class Lattice:
    def __init__(self, goal: Goal, floor: Floor, robots: int, fineness: float = 1.0) -> None:
        body, headings = goal.body, round(HEADINGS * fineness)
        self.cell = CELL * body.unit / fineness
        self._floor = floor
        goals = goal.poses(headings)
        goals[0] = goal.aim(goals[0], floor.world)
        count = 1 if body.round else headings
        self.headings: Floats = goals[0, 2] + np.arange(count) * 2 * np.pi / count
        try:
            self.search = _native.PoseSearch(
                *(floor.world, body.outline, body.ring, goals, goals[0]),
                cell=self.cell,
                headings=count,
                robots=robots,
                friction=body.grip * FRICTION,
                margin=body.margin,
                standoff=body.standoff,
                comfort=body.comfort,
            )
        except ValueError as error:
            raise InputError(f"bounds: too large for so small an object: {error}") from error

    @cached_property
    def twists(self) -> Floats:
        """(headings * moves, 3): each move from each heading, in the frame of the object."""
        steps = np.tile(self.search.moves(), (len(self.headings), 1))
        turns = steps[:, 2] * math.tau / len(self.headings)
        halfway = self.headings.repeat(len(steps) // len(self.headings)) + turns / 2
        travels = to_points(steps) * self.cell * np.exp(-1j * halfway)
        return np.column_stack([travels.real, travels.imag, turns])

    @property
    def move_count(self) -> int:
        return len(self.twists) // len(self.headings)

    def path(self, start: Floats, floor: Floor, seconds: float) -> Path:
        if changes := floor.changes_since(self._floor):
            self.search.replace_world(floor.world, changes)
            self.search.forgive()
        self._floor = floor
        states, poses, _, out_of_time = self.search.plan(start, seconds)
        if out_of_time:
            raise OutOfTimeError("the time limit passed while searching for the object's path")
        if not states:
            raise NoPathError("there is no way to its goal that leaves the robots room to push")
        return Path(states, np.asarray(poses))
