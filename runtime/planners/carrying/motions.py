"""The motions of a carry. Grippers are (N, 4) arrays, as in `Arms`."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from cohaul.firmware_bridge.messages import GripAction
from cohaul.firmware_bridge.safety import WRIST_LEVER
from cohaul.runtime._native import World
from cohaul.runtime.arrays import Floats
from cohaul.runtime.geometry.se2 import to_pairs, wrapped
from cohaul.runtime.geometry.timing import between, refined, slowed
from cohaul.runtime.plan import Limits, Plan
from cohaul.runtime.planners.carrying.plan import CarryPlan
from cohaul.runtime.scene import MovableObject
from cohaul.runtime.scene.carried import CARRY_HEIGHT, FOLDED_SPAN, placed
from cohaul.runtime.task import Arms, FollowPlan

_STEP = 0.04  # s between samples
_RAMP = 0.3  # s in which an arm gets up to speed
_GRIP_TIME = 0.4  # s
_LOADED_SHARE = 0.6  # of the arms' speed, for lifting and lowering
_REJOIN_SPEED = 0.05  # m/s
_RUN_ON = 0.3  # s for which bases may go on after their arms have frozen
_CREEP = 0.05  # m/s that an arm may have however near a wall is
_PROBE_RADIUS = 0.01  # m about a grasp point, within which the side of the object is sought
_PROBES = 36
_RATE_SHARE = 0.4  # of the plan's acceleration, which slowing for the arms may add


def grippers_on(
    item: MovableObject, grasps: Sequence[int], poses: Floats, robots: Floats, height: float
) -> Floats:
    """(..., N, 4): on their grasp points and facing into the object, for poses (..., 3)."""
    points = np.array(item.grasp_points)[list(grasps)]
    around = _PROBE_RADIUS * np.exp(1j * np.linspace(0, 2 * np.pi, _PROBES, endpoint=False))
    probes = (points[:, None] + to_pairs(around)).reshape(-1, 2)
    inside = item.shape.native().distance(probes).reshape(len(points), -1) <= 0
    headings = (poses[..., 2:] + np.angle(inside @ around))[..., None]
    return np.concatenate([placed(points, poses) - robots, np.full_like(headings, height), headings], axis=-1)


def gripping(robots: Floats, arms: Arms, action: GripAction) -> FollowPlan:
    still = Plan(np.array([0.0, _GRIP_TIME]), np.array([robots, robots]))
    return FollowPlan(still, np.array([arms.grippers, arms.grippers]), action)


def hoisting(robots: Floats, arms: Arms, sags: Floats, height: float) -> FollowPlan:
    """The targets begin where they are now, `sags` above the grippers, or else the load would bounce."""
    start = _polar(arms.grippers)
    start[:, 2] += sags
    return _arm_motion(robots, [start, _with(start, height=height)], _LOADED_SHARE * arms.speed)


def folding(robots: Floats, arms: Arms) -> FollowPlan:
    start = _polar(arms.grippers)
    raised = _with(start, height=CARRY_HEIGHT)
    return _arm_motion(robots, [start, raised, _with(raised, span=FOLDED_SPAN)], arms.speed)


def reaching(robots: Floats, arms: Arms, targets: Floats, unfold: bool) -> FollowPlan:
    """A folded arm turns over its base, extends above the object and comes down; any other goes straight."""
    start, end = _polar(arms.grippers), _polar(targets)
    end[:, 1::2] = start[:, 1::2] + wrapped(end[:, 1::2] - start[:, 1::2])
    above = _with(end, height=CARRY_HEIGHT)
    detour = [_with(above, span=FOLDED_SPAN), above] if unfold else []
    return _arm_motion(robots, [start, *detour, end], arms.speed)


def rejoined(plan: CarryPlan, item: MovableObject, robots: Floats, pose: Floats) -> tuple[CarryPlan, float]:
    """The plan from this state on, by way of its nearest sample, and how many metres away that is."""
    turns = wrapped(pose[2] - plan.poses[:, 2])
    misses = np.maximum(
        np.linalg.norm(plan.robots - robots, axis=2).max(axis=1),
        np.linalg.norm(plan.poses[:, :2] - pose[:2], axis=1) + abs(turns) * item.shape.reach,
    )
    first = int(misses.argmin())
    times = plan.times[first:] - plan.times[first] + max(misses[first] / _REJOIN_SPEED, _STEP)
    unwrapped = (pose[0], pose[1], plan.poses[first, 2] + turns[first])
    poses = np.vstack([unwrapped, plan.poses[first:]])
    ways = np.concatenate([[robots], plan.robots[first:]])
    rest = CarryPlan(np.append(0.0, times), ways, poses, plan.grasps)
    return rest, float(misses[first])


def densely(plan: CarryPlan) -> CarryPlan:
    times = refined(plan.times, _STEP)
    robots, poses = between(plan.times, plan.robots, times), between(plan.times, plan.poses, times)
    return CarryPlan(times, robots, poses, plan.grasps)


def hauling(
    plan: CarryPlan, item: MovableObject, tall: World, limits: Limits, arm_speed: float
) -> FollowPlan:
    """Follow a plan from `rejoined`, slowed wherever the arms would move too fast.

    Without commands an arm freezes while its base goes on, which takes the object off its path at the
    arm's speed. So the nearer the object is to an obstacle of `tall`, the slower the arms:

        allowed speed = clearance / _RUN_ON, within _CREEP and `arm_speed`
    """
    dense = densely(plan)
    times, robots, poses = dense.times, dense.robots, dense.poses
    grippers = grippers_on(item, plan.grasps, poses, robots, CARRY_HEIGHT)
    strides = np.linalg.norm(np.diff(grippers, axis=0) * (1, 1, 1, WRIST_LEVER), axis=2).max(axis=1)
    room = tall.shape_clearance(item.shape.native(), poses[1:], arm_speed * _RUN_ON)
    allowed = np.minimum(np.maximum(room / _RUN_ON, _CREEP), arm_speed)
    rates = np.minimum(1.0, allowed * np.diff(times) / (strides + 1e-12))
    if len(plan.times) > 2:  # the plan may be joined where it runs at full speed
        joint = times.searchsorted(plan.times[1] - 1e-9)
        rates[joint] = min(rates[joint], _REJOIN_SPEED / limits.speed)
    later = slowed(times, rates, _RATE_SHARE * limits.acceleration / limits.speed)
    return FollowPlan(Plan(later, robots), grippers, load=poses)


def _polar(grippers: Floats) -> Floats:
    """With span and bearing in place of x and y."""
    x, y = grippers[:, 0], grippers[:, 1]
    return np.column_stack([np.hypot(x, y), np.arctan2(y, x), grippers[:, 2:]])


def _with(polar: Floats, span: float | None = None, height: float | None = None) -> Floats:
    changed = polar.copy()
    for column, value in ((0, span), (2, height)):
        if value is not None:
            changed[:, column] = value
    return changed


def _arm_motion(robots: Floats, waypoints: Sequence[Floats], speed: float) -> FollowPlan:
    """The bases stand, and the arms go by way of polar waypoints. The legs blend into each other."""
    legs = []
    begins = 0.0
    for start, end in pairwise(waypoints):
        travel = (end - start) * (1, 1, 1, WRIST_LEVER)
        travel[:, 1] *= np.maximum(start[:, 0], end[:, 0])
        duration = max(_RAMP, float(np.linalg.norm(travel, axis=1).max()) / speed)
        legs.append((begins, duration, end - start))
        begins += duration
    times = _STEP * np.arange(2 + int((begins + _RAMP) / _STEP))
    polar = waypoints[0] + sum(
        change * ((_ramped(times - begins) - _ramped(times - begins - duration)) / duration)[:, None, None]
        for begins, duration, change in legs
    )
    spans, bearings, heights, headings = polar.transpose(2, 0, 1)
    grippers = np.stack([spans * np.cos(bearings), spans * np.sin(bearings), heights, headings], axis=-1)
    standing = np.broadcast_to(robots, (len(times), *robots.shape))
    return FollowPlan(Plan(np.asarray(times, float), standing), grippers)


def _ramped(times: Floats) -> Floats:
    """The way covered at a speed that rises from 0 to 1 over the ramp."""
    rising = times.clip(0, _RAMP)
    return np.asarray(rising**2 / (2 * _RAMP) + (times - _RAMP).clip(0))
