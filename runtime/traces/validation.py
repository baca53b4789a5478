"""The one check that every plan and every simulated run passes. It shares no search code with planners."""

from dataclasses import dataclass

import numpy as np

from cohaul.runtime import _native
from cohaul.runtime.arrays import Flags, Floats, Ints
from cohaul.runtime.causes import Cause
from cohaul.runtime.geometry.legs import legs, lengths
from cohaul.runtime.geometry.se2 import place, to_pairs, to_points, unplace, wrapped
from cohaul.runtime.geometry.timing import between
from cohaul.runtime.scene import MovableObject, Scene
from cohaul.runtime.scene.carried import REACH, carried_object
from cohaul.runtime.traces.collisions import ROUNDING, TOUCH, first_meeting
from cohaul.runtime.traces.contacts import stray_contacts
from cohaul.runtime.traces.headings import SIDEWAYS_IN_A_PLAN, SIDEWAYS_IN_A_RUN, heading_faults
from cohaul.runtime.traces.trace import Trace

RUN_SPEED_ALLOWANCE = 1.2  # of `max_speed`, for a robot that catches up
_PLAN_SPEED_ALLOWANCE = 1.001  # for rounding
_COLLISION_WORDS = (" touch", " meets ", " inside ", " through ")
_START_POSITION = 0.005  # m by which a body may begin off its start
_START_HEADING = 0.01  # rad
_CARRY_STRIDE = 0.05  # m that a carried object may move between samples
_CHECKS_PER_STRIDE = 5  # of a carry plan, whose samples lie far apart
_LOOSE = 0.02  # m that a carried object may shift in all, while not every robot holds it


@dataclass(frozen=True)
class Verdict:
    reached: bool
    faults: tuple[str, ...]
    scraped: bool  # an object touched an obstacle or the boundary

    @property
    def passed(self) -> bool:
        return self.reached and not self.faults

    @property
    def cause(self) -> Cause | None:
        if any(word in fault for fault in self.faults for word in _COLLISION_WORDS):
            return "collision"
        if self.faults:
            return "invalid-motion"
        return None if self.reached else "goal-missed"


def validate(scene: Scene, trace: Trace) -> Verdict:
    """Check goals, speed and collisions, in continuous time between the samples."""
    if not (np.isfinite(trace.robots).all() and np.isfinite(trace.objects).all()):
        return Verdict(False, ("the trace is not finite",), False)
    world = scene.world()
    carried = carried_object(scene) is not None
    around = scene.world(item for item in scene.obstacles if not item.low) if carried else world
    scraped = any(
        around.shape_clearance(item.shape.native(), trace.objects[:, index], 2 * TOUCH).min() < TOUCH
        for index, item in enumerate(scene.objects)
    )
    reached = objects_placed(scene, trace.objects[-1]) if scene.objects else _robots_arrived(scene, trace)
    if len(trace.times) < 2 or np.diff(trace.times).min() <= 0:
        return Verdict(reached, ("the trace needs two or more rising times",), scraped)
    faults = _robot_faults(scene, world, trace) + _drive_faults(scene, trace)
    if carried:
        faults += _carry_faults(scene, around, trace)
    elif trace.kind == "run":
        faults += stray_contacts(scene, trace)
    return Verdict(reached, tuple(faults), scraped)


def objects_placed(scene: Scene, poses: Floats) -> bool:
    """Whether every goal of the scene holds an object that may take it."""
    wanted = [(item, pose) for item, pose in zip(scene.objects, poses, strict=True) if item.goal is not None]

    def fits(item: MovableObject, pose: Floats, owner: MovableObject) -> bool:
        return owner.goal is not None and scene.tolerance.accepts(item.shape, pose, owner.goal)

    if not scene.interchangeable:
        return all(fits(item, pose, item) for item, pose in wanted)
    table = [[fits(item, pose, owner) for owner, _ in wanted] for item, pose in wanted]
    return _all_matched(np.array(table, bool))


def _robots_arrived(scene: Scene, trace: Trace) -> bool:
    positions = trace.robots[-1]
    wanted = scene.robots.final_headings
    headings = scene.robots.start_headings if trace.headings is None else trace.headings[-1]

    def facing(robots: Ints, goals: Ints) -> Flags:
        return ~(abs(wrapped(headings[robots] - wanted[goals])) > scene.tolerance.angle)  # NaN: any will do

    goals = np.array(scene.robots.goals).reshape(-1, 2)
    tolerance = scene.tolerance.position
    if len(goals) != len(positions):
        return len(goals) == 0
    if not scene.interchangeable:
        each = np.arange(len(goals))
        return bool(np.linalg.norm(positions - goals, axis=1).max() <= tolerance and facing(each, each).all())
    from scipy.spatial import cKDTree

    near = cKDTree(positions).sparse_distance_matrix(cKDTree(goals), tolerance, output_type="ndarray")
    fits = np.zeros((len(goals), len(goals)), bool)
    fits[near["i"], near["j"]] = facing(near["i"], near["j"])
    return _all_matched(fits)


def _all_matched(fits: Flags) -> bool:
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import maximum_bipartite_matching

    return fits.size == 0 or bool((maximum_bipartite_matching(csr_matrix(fits)) >= 0).all())


def _speed_allowance(trace: Trace) -> float:
    return _PLAN_SPEED_ALLOWANCE if trace.kind == "plan" else RUN_SPEED_ALLOWANCE


def _first_case(broken: Flags, what: str, times: Floats) -> list[str]:
    """The earliest fault of one kind, if there is any. `broken` is (samples, N)."""
    if not broken.any():
        return []
    step, robot = np.argwhere(broken)[0]
    return [f"robot {robot} {what} at {times[step]:.2f} s"]


def _robot_faults(scene: Scene, world: _native.World, trace: Trace) -> list[str]:
    team = scene.robots
    times = trace.times
    robots = trace.robots
    least_gap = -ROUNDING if trace.kind == "plan" else TOUCH
    faults = []
    holding = (trace.held_points()[0] >= 0).all()  # a carry may begin at its grasps
    if not holding and np.abs(robots[0] - team.starts).max() > _START_POSITION:
        faults.append("the robots do not begin at their starts")

    too_fast, touching = np.zeros((2, len(times) - 1, robots.shape[1]), bool)
    for steps, before, after in legs(robots):
        most = team.max_speed * _speed_allowance(trace) * np.diff(times)[steps, None]
        too_fast[steps] = lengths(after - before) > most
        room = world.segment_clearance(before.reshape(-1, 2), after.reshape(-1, 2), team.radius + 2 * TOUCH)
        touching[steps] = room.reshape(len(before), -1) < team.radius + least_gap
    faults += _first_case(too_fast, "exceeds max_speed", times)
    faults += _first_case(touching, "touches an obstacle or the boundary", times)
    if meeting := first_meeting(robots, 2 * team.radius + least_gap):
        step, first, second = meeting
        faults.append(f"robots {first} and {second} touch at {times[step]:.2f} s")
    return faults


def _drive_faults(scene: Scene, trace: Trace) -> list[str]:
    team = scene.robots
    headings = trace.headings
    if not team.differential.any():
        return []
    if headings is None or not np.isfinite(headings).all():
        return ["robots with two wheels need headings, and the trace lacks them"]
    sideways = SIDEWAYS_IN_A_PLAN if trace.kind == "plan" else SIDEWAYS_IN_A_RUN
    turn_rate = _speed_allowance(trace) * team.turn_rate
    found = heading_faults(trace.times, trace.robots, headings, team.differential, sideways, turn_rate)
    faults = [f"robot {robot} {what}" for robot, what in found]
    if abs(wrapped(headings[0] - team.start_headings)).max() > _START_HEADING:
        faults.append("the robots do not begin at their starts' headings")
    return faults


def _carry_faults(scene: Scene, tall: _native.World, trace: Trace) -> list[str]:
    """`tall` is the world without its low obstacles, over which the object and the arms pass."""
    item = scene.objects[0]
    grips = trace.held_points()
    strides = np.linalg.norm(np.diff(trace.objects[:, 0, :2], axis=0), axis=1)
    faults = []
    if np.linalg.norm(trace.objects[0, 0, :2] - item.pose[:2]) > _START_POSITION:
        faults.append("the object does not begin at its pose")
    if strides.max() > _CARRY_STRIDE:
        faults.append(f"the object jumps {strides.max():.3f} m at {trace.times[strides.argmax()]:.2f} s")
    if grips.max() >= len(item.grasp_points):
        return [*faults, f"the object has no grasp point {grips.max()}"]
    ranked = np.sort(grips, axis=1)
    if ((np.diff(ranked, axis=1) == 0) & (ranked[:, 1:] >= 0)).any():
        faults.append("two robots hold the same grasp point")
    held = (ranked[:, 0] >= 0) & (grips.shape[1] >= 2)
    if strides[~(held[:-1] & held[1:])].sum() > _LOOSE:
        faults.append("the object moves without being held by the whole team, of two or more")
    return faults + _formation_faults(scene, tall, trace, grips)


def _formation_faults(scene: Scene, tall: _native.World, trace: Trace, grips: Ints) -> list[str]:
    item = scene.objects[0]
    is_plan = trace.kind == "plan"
    checks = _CHECKS_PER_STRIDE if is_plan else 1
    slack = ROUNDING if is_plan else 0.0

    # The formation at each moment that is checked.
    samples = len(trace.times)
    times = np.interp(np.arange(checks * (samples - 1) + 1) / checks, range(samples), trace.times)
    unwrapped = np.column_stack([trace.objects[:, 0, :2], np.unwrap(trace.objects[:, 0, 2])])
    poses = between(trace.times, unwrapped, times)
    robots = between(trace.times, trace.robots, times)
    grips = grips.repeat(checks, axis=0)[: len(times)]

    # Each arm's span and room, and each base's gap to the object: all (moments, N).
    body = item.shape.native()
    bases = to_points(robots)
    hands = place(poses[:, None], to_points(np.array(item.grasp_points))[grips])
    spans = abs(hands - bases)
    arm_room = tall.segment_clearance(robots.reshape(-1, 2), to_pairs(hands.ravel()), TOUCH)
    arm_room = arm_room.reshape(spans.shape)
    beside = to_pairs(unplace(poses[:, None], bases).ravel())
    gaps = body.distance(beside).reshape(spans.shape) - scene.robots.radius

    holding = grips >= 0
    out_of_reach = (spans < REACH[0] - slack) | (spans > REACH[1] + slack)
    faults = _first_case(holding & out_of_reach, "is out of reach of its grasp", times)
    faults += _first_case(holding & (arm_room <= 0), "reaches through an obstacle", times)
    faults += _first_case(gaps < -slack, "is inside the object", times)
    if not is_plan:
        faults += _first_case((gaps >= 0) & (gaps < TOUCH), "touches the object", times)
    if (entering := tall.shape_clearance(body, poses, TOUCH) <= 0).any():
        faults.append(f"the object meets an obstacle or the boundary at {times[entering.argmax()]:.2f} s")
    return faults
