"""The faults that move a body by hand. Each looks for a place where the body touches nothing."""

import math

import numpy as np

from cohaul.firmware_bridge.fleet import PERIOD
from cohaul.runtime.arrays import Flags, Floats
from cohaul.runtime.scene.carried import REACH, placed
from cohaul.sim.devices.hardware import SimulatedHardware

_SHOVE_DISTANCE = 0.15  # m
_SLIDE_SPEED = 0.04  # m/s
_MIN_CLEARANCE = 0.004  # m that a moved body keeps from all else
_SPARE_REACH = 0.03  # m that an arm keeps from both ends of its reach
_DIRECTIONS = 72  # in which a straight move is tried
_CHECKS_PER_MOVE = 20
_SHORTENINGS = np.array([1, 0.75, 0.5, 0.25])  # shares of the wanted distance, tried in turn
_AMPLE_CLEARANCE = 1.0  # m; more clearance than this is not measured


def shove(hardware: SimulatedHardware) -> None:
    """Move the first object at once, in the direction that has most room."""
    hardware.shove(free_offset(hardware, len(hardware.robots), _SHOVE_DISTANCE))


def spin(hardware: SimulatedHardware) -> None:
    """A quarter turn about the first object's centroid, the way that has more room, unless it is held."""
    if hardware.grips is not None and hardware.grips.max() >= 0:
        return
    pose = hardware.objects[0]
    centroid = [hardware.scene.objects[0].shape.centroid]
    poses = pose + np.array([[0, 0, math.pi / 2], [0, 0, -math.pi / 2]])
    poses[:, :2] += placed(centroid, pose) - placed(centroid, poses)[:, 0]
    hardware.spin(poses[_object_clearance(hardware, poses).argmax()])


def slide(hardware: SimulatedHardware) -> None:
    """One tick of drawing the first object towards the nearest robot, as far as there is room."""
    to_robots = hardware.robots[:, :2] - hardware.objects[0, :2]
    distances = np.linalg.norm(to_robots, axis=1)
    offset = to_robots[distances.argmin()] * _SLIDE_SPEED * PERIOD / distances.min()
    moved = hardware.objects[:1] + np.append(offset, 0.0)
    if _object_clearance(hardware, moved)[0] > _MIN_CLEARANCE:
        hardware.slide(offset)


def free_offset(hardware: SimulatedHardware, mover: int, distance: float) -> Floats:
    """(2,): the straight move with most room for one of `hardware.body_shapes`.

    It is shorter than `distance` only if no move of that length is free.
    """
    shapes = hardware.body_shapes
    poses = hardware.body_poses
    body = shapes[mover].native()
    others = [shape.native(poses[index]) for index, shape in enumerate(shapes) if index != mover]
    carried = hardware.grips is not None and mover == len(hardware.robots)
    fixed = hardware.scene.world(item for item in hardware.standing if not (carried and item.low))
    at_the_end = fixed.with_shapes(others)
    # A shoved object jumps, so it may pass the robots that surround it.
    on_the_way = at_the_end if mover < len(hardware.robots) else fixed

    angles = np.linspace(0, math.tau, _DIRECTIONS, endpoint=False)
    directions = np.stack([np.cos(angles), np.sin(angles), np.zeros_like(angles)], axis=1)
    shares = np.linspace(0, 1, _CHECKS_PER_MOVE + 1)[1:]
    for length in distance * _SHORTENINGS:
        trials = poses[mover] + length * shares[None, :, None] * directions[:, None, :]
        ends = trials[:, -1]
        room = on_the_way.shape_clearance(body, trials.reshape(-1, 3), distance).reshape(_DIRECTIONS, -1)
        room[:, -1] = at_the_end.shape_clearance(body, ends, distance)
        room[~_within_reach(hardware, mover, ends - poses[mover])] = 0
        best = int((room / shares).min(axis=1).argmax())  # the room should grow along the move
        if room[best].min() > _MIN_CLEARANCE:
            offset: Floats = length * directions[best, :2]
            return offset
    return np.zeros(2)


def _object_clearance(hardware: SimulatedHardware, poses: Floats) -> Floats:
    """Of the first object from everything else, at each of these poses."""
    shapes = hardware.body_shapes
    first = len(hardware.robots)
    others = [shapes[index].native(pose) for index, pose in enumerate(hardware.body_poses) if index != first]
    world = hardware.scene.world(hardware.standing).with_shapes(others)
    return world.shape_clearance(shapes[first].native(), poses, _AMPLE_CLEARANCE)


def _within_reach(hardware: SimulatedHardware, mover: int, moves: Floats) -> Flags:
    """For each move (x, y, 0) of a body, whether the arms that hold the object can go along with it."""
    reachable = np.ones(len(moves), bool)
    if (grips := hardware.grips) is None:
        return reachable
    points = placed(hardware.scene.objects[0].grasp_points, hardware.objects[0])
    tall = hardware.scene.world(item for item in hardware.standing if not item.low)
    for robot in np.flatnonzero(grips >= 0):
        bases = hardware.robots[robot, :2] + moves[:, :2] * (mover == robot)
        grippers = points[grips[robot]] + moves[:, :2] * (mover == len(hardware.robots))
        spans = np.linalg.norm(grippers - bases, axis=1)
        reachable &= (spans > REACH[0] + _SPARE_REACH) & (spans < REACH[1] - _SPARE_REACH)
        reachable &= tall.segment_clearance(bases, grippers, 2 * _MIN_CLEARANCE) > _MIN_CLEARANCE
    return reachable
