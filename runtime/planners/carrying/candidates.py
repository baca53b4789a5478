"""Grasp configurations (Appendix A): where a robot may stand to hold each grasp point."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cohaul.runtime._native import CarrySearch, World
from cohaul.runtime.arrays import Flags, Floats, Ints, Points
from cohaul.runtime.geometry.se2 import place, to_pairs, to_points
from cohaul.runtime.scene import MovableObject

BASE_DISTANCE = 0.55  # m from the grasp point
BASES_PER_POINT = 60
_GRIPPER = 0.02  # m of the arm that may lie over the object
_WAY_OUT = 1.5  # of a grasp point's depth in the outline, within which the arm must have left the object
_ARM_ROOM = 0.04  # m
_STRAY = 0.1  # m past its slack that an operator may have moved a robot
_ROUNDING = 0.015  # m; the search looks a robot's room up in a table


@dataclass(frozen=True, eq=False)
class Candidates:
    """In the object's frame. Each array has one entry for each candidate."""

    indices: Ints  # into the object's grasp points
    points: Points
    bases: Points
    slacks: Floats  # how far a robot may stray from its base without touching the object

    def __len__(self) -> int:
        return len(self.indices)

    def __getitem__(self, chosen: Ints | Flags) -> "Candidates":
        return Candidates(*(column[chosen] for column in vars(self).values()))

    def rows(self) -> Floats:
        """As the native search takes them."""
        return np.column_stack([to_pairs(self.points), to_pairs(self.bases), self.slacks])

    def compatible(self, robot_radius: float) -> Flags:
        """(m, m): whether two candidates hold different points from bases that leave each other room."""
        spacing = 2 * (robot_radius + CarrySearch.SLACKS[0]) + CarrySearch.BODY_GAP
        apart = abs(self.bases[:, None] - self.bases) > spacing
        return np.asarray(apart & (self.points[:, None] != self.points))


def find_candidates(item: MovableObject, robot_radius: float, floor: World, tall: World) -> Candidates:
    """Those whose base is clear of everything and whose arm crosses neither the object nor a wall."""
    found = _beside_object(item, robot_radius, np.arange(len(item.grasp_points)))
    pose = np.array(item.pose)
    hands, feet = to_pairs(place(pose, found.points)), to_pairs(place(pose, found.bases))
    room = robot_radius + CarrySearch.ROBOT_ROOM + _ROUNDING
    arm_room = tall.point_clearance(hands, _ARM_ROOM)
    base_is_clear = floor.point_clearance(feet, room) >= room
    arm_is_clear = tall.segment_clearance(hands, feet, 1.0) >= arm_room
    return found[base_is_clear & arm_is_clear]


def nearest_candidates(
    item: MovableObject, robot_radius: float, grasps: Sequence[int], robots: Points
) -> Candidates:
    """For robots that already hold `grasps`: those within their slack of where they stand, blocked or not."""
    found = _beside_object(item, robot_radius, np.array(grasps))
    shifts = abs(found.bases - robots[(found.indices[:, None] == grasps).argmax(axis=1)])
    return found[shifts <= found.slacks + _STRAY]


def _beside_object(item: MovableObject, robot_radius: float, grasps: Ints) -> Candidates:
    indices = grasps.repeat(BASES_PER_POINT)
    points = to_points(np.array(item.grasp_points))[indices]
    outwards = np.exp(2j * np.pi * np.arange(len(indices)) / BASES_PER_POINT)
    bases = points + BASE_DISTANCE * outwards
    outline = item.shape.native()
    slacks = outline.distance(to_pairs(bases)) - robot_radius - CarrySearch.BODY_GAP
    # A grasp point may lie within the outline, and then the arm must go nearly straight for an edge.
    depths = np.maximum(-outline.distance(to_pairs(points)), 0)
    wrists = to_pairs(points + (_WAY_OUT * depths + _GRIPPER) * outwards)
    beside = World((-1e6, -1e6, 1e6, 1e6), [outline]).segment_clearance(wrists, to_pairs(bases), 1.0) > 1e-6
    everyone = Candidates(indices, points, bases, slacks.clip(max=CarrySearch.SLACKS[-1]))
    return everyone[beside & (slacks >= CarrySearch.SLACKS[0])]
