"""What the grasp model sees.

The object and each candidate are described once for each of DIRECTIONS ways in which the object could lead
into a passage. The networks treat all of these alike, so what they learn holds however an object is drawn.
Lengths are scaled to be of order one. Stored models depend on every number here: a change needs a new family.
"""

import numpy as np

from cohaul.runtime._native import World
from cohaul.runtime.arrays import Floats, Floats32, Points
from cohaul.runtime.geometry.se2 import place, to_pairs, to_points
from cohaul.runtime.planners.carrying.haul import Haul
from cohaul.runtime.planners.carrying.passage import Passage

DIRECTIONS = 16
PIXELS = 33
OUTLINE_FEATURES = 27
GRASP_FEATURES = 16
_PIXEL = 0.125  # m
_SLICES = np.linspace(-0.8, 0.8, 9)  # m along a direction
_STEPS_AWAY = np.array([0.2, 0.5, 1.0])  # m
_SWINGS = np.exp(1j * np.array([-0.8, -0.3, 0.3, 0.8]))
_HORIZON = 0.6  # m of clearance


def describe(haul: Haul, phase: float = 0.0) -> dict[str, Floats32]:
    """`map` (1, 3, PIXELS, PIXELS), `outline` (DIRECTIONS, ...) and `grasps` (m, DIRECTIONS, ...).

    The first direction is `phase` radians from the object's x axis.
    """
    directions = np.exp(1j * (phase + 2 * np.pi * np.arange(DIRECTIONS) / DIRECTIONS))
    passage = haul.passage or Passage(complex(*haul.goal[:2]), 0.0, 0.0)
    outline = _outline(haul, passage, directions)
    parts = {"map": _map(haul, passage), "outline": outline, "grasps": _grasps(haul, directions, outline)}
    return {name: part.astype(np.float32) for name, part in parts.items()}


def _room(world: World, points: Points, radius: float) -> Floats:
    room = world.point_clearance(to_pairs(points.ravel()), radius + _HORIZON).reshape(points.shape)
    return np.maximum(room - radius, -radius)


def _map(haul: Haul, passage: Passage) -> Floats:
    """A robot's clearance around the passage, with travel from left to right."""
    ticks = (np.arange(PIXELS) - PIXELS // 2) * _PIXEL
    points = passage.centre + (ticks + 1j * ticks[:, None]) * np.exp(1j * passage.heading)
    walls, floor = (_room(world, points, haul.scene.robots.radius) for world in (haul.tall, haul.floor))
    return np.stack([3 * walls, 3 * floor, 8 * walls.clip(0, 0.25)])[None]


def _outline(haul: Haul, passage: Passage, directions: Points) -> Floats:
    """The object's extents, then its left and right edge in slices along each direction, then the task."""
    item = haul.item
    team = haul.scene.robots
    corners = to_points(np.array(item.shape.vertices)) - complex(*item.shape.centroid)
    if item.shape.kind == "circle":
        corners = np.asarray(item.shape.radius * np.exp(2j * np.pi * np.arange(32) / 32), complex)
    shares = np.linspace(0, 1, max(1, 256 // len(corners)), endpoint=False)[:, None]
    rim = (corners + shares * (np.roll(corners, -1) - corners)).ravel() / directions[:, None]
    extents = [rim.real.min(axis=1), rim.real.max(axis=1), rim.imag.min(axis=1), rim.imag.max(axis=1)]
    # A soft edge to each slice keeps the profile continuous in the shape.
    outside = 2 * np.maximum(abs(rim.real - _SLICES[:, None, None]) - 0.1, 0)
    edges = [(side * rim.imag - outside).max(axis=2).clip(min=-0.6) for side in (1, -1)]
    to_passage = passage.centre - complex(*item.pose[:2])
    onward = np.exp(1j * (np.angle(to_passage) - item.pose[2])) / directions
    task = [10 * (team.radius - 0.3), len(team.starts) > 2, min(abs(to_passage) / 3, 2.0)]
    shape = 2 * np.vstack([*extents, *edges])
    return np.vstack([shape, onward.real, onward.imag, np.outer(task, np.ones(DIRECTIONS))]).T


def _grasps(haul: Haul, directions: Points, outline: Floats) -> Floats:
    """Where the robot and its hand are, how far it sticks out, and its room to leave the table."""
    candidates = haul.candidates
    radius = haul.scene.robots.radius
    pose = np.array(haul.item.pose)
    centre = complex(*haul.item.shape.centroid)
    bases = (candidates.bases[:, None] - centre) / directions
    points = (candidates.points[:, None] - centre) / directions
    right, left = outline[:, 2] / 2, outline[:, 3] / 2
    sticking_out = [np.maximum(bases.imag + radius - left, 0), np.maximum(right - bases.imag + radius, 0)]
    leaving = candidates.bases[:, None] + _STEPS_AWAY[:, None, None] * directions
    swinging = centre + (candidates.bases[:, None] - centre) * _SWINGS[:, None, None]
    arms = bases - points
    columns = [2 * bases.real, 3 * bases.imag, 2 * points.real, 3 * points.imag]
    columns += [3 * side for side in sticking_out]
    columns += [2 * arms.real, 2 * arms.imag, 8 * candidates.slacks[:, None] - 1]
    for moved in (leaving, swinging):
        columns.extend(3 * _room(haul.floor, place(pose, moved), radius))
    return np.stack(np.broadcast_arrays(*columns), axis=-1)
