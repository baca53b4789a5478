"""Slows a plan wherever a sudden stop could end in a touch.

A robot that loses its commands goes straight on until they expire, and then brakes. Its neighbours stop
a little sooner or later. Robots that come near each other are slowed alike, so the plan stays collision-free.

From the velocity v, with the commands' timeout T and the braking b, a robot runs on by v T + v |v| / (2 b).
Each moment of the plan gets the highest of a few rates at which those runs touch nothing.
"""

from typing import NamedTuple

import numpy as np

from cohaul.firmware_bridge.fleet import PERIOD
from cohaul.runtime._native import World
from cohaul.runtime.arrays import Flags, Floats, Ints
from cohaul.runtime.geometry.se2 import to_points
from cohaul.runtime.geometry.timing import between, refined, slowed
from cohaul.runtime.plan import Plan
from cohaul.runtime.task import FollowPlan
from cohaul.runtime.traces.collisions import closest_approach

_RATES = (1.0, 0.85, 0.7, 0.55, 0.4, 0.25)  # of the plan's own speed; the last is taken on trust
SKEW = 2 * PERIOD  # s between two robots' stops, when a message is lost too
_RESERVE = 0.003  # m left for tracking error
_STEP = 0.04  # s between the moments examined
_ROUNDS = 3  # of finding who else a delay brings near
_SAME_TIME = 1e-6  # s
_EXTRA_ACCELERATION = 0.2  # share of the braking that a change of rate may add


class Stopping(NamedTuple):
    timeout: float  # s for which a robot goes on without commands
    braking: float  # m/s^2


def paced(motion: FollowPlan, world: World, radius: float, stopping: Stopping) -> FollowPlan:
    """The same paths; the very same motion if it can stop safely throughout."""
    times = refined(motion.plan.times, _STEP)

    def resampled(samples: Floats | None) -> Floats | None:
        return None if samples is None else between(motion.plan.times, samples, times)

    robots = between(motion.plan.times, motion.plan.robots, times)
    headings = resampled(motion.plan.headings)
    velocities = np.diff(robots, axis=0) / np.diff(times)[:, None, None]
    top_speed = float(np.linalg.norm(velocities, axis=2).max())
    reach = top_speed * (stopping.timeout + SKEW) + top_speed**2 / (2 * stopping.braking)
    spacing = 2 * (radius + reach) + _RESERVE
    pairs = _near_pairs(robots[:-1], spacing)
    rates = _safe_rates(robots[:-1], velocities, pairs, world, radius, stopping)
    if rates.min() == 1:
        return motion

    change = _EXTRA_ACCELERATION * stopping.braking / top_speed
    if motion.grippers is None and motion.load is None:
        apart = _slowed_apart(Plan(times, robots, headings), rates, change, pairs, spacing)
        if apart is not None:
            return FollowPlan(apart, None, motion.grip)
    together = Plan(slowed(times, rates.min(axis=1), change), robots, headings)
    return FollowPlan(together, resampled(motion.grippers), motion.grip, resampled(motion.load))


def _safe_rates(
    places: Floats, velocities: Floats, pairs: Ints, world: World, radius: float, stopping: Stopping
) -> Floats:
    """For each moment and robot. It holds if the robot's neighbours run at the same rate."""
    rates = np.ones(places.shape[:2])
    unsafe = np.ones(places.shape[:2], bool)
    for rate in _RATES:
        rates[unsafe] = rate
        scaled = rate * velocities
        braking = scaled * np.linalg.norm(scaled, axis=2, keepdims=True) / (2 * stopping.braking)
        touching = np.zeros_like(unsafe)
        runs = scaled[unsafe] * stopping.timeout + braking[unsafe]
        touching[unsafe] = _hits_world(world, radius, places[unsafe], runs)
        pairs = pairs[unsafe[pairs[:, 0], pairs[:, 1]]]
        # Both of a pair stop, at once or when their commands expire, and one of them SKEW later.
        for delay in (0.0, stopping.timeout - SKEW / 2):
            early = scaled * delay
            hits = pairs[_hits_robot(pairs, radius, places, early + scaled * SKEW + braking, early)]
            touching[hits[:, 0], hits[:, 1]] = True
        unsafe &= touching
        if not unsafe.any():
            break
    return rates


def _slowed_apart(plan: Plan, rates: Floats, change: float, pairs: Ints, spacing: float) -> Plan | None:
    """Slows only the robots that come near one that must be slowed. None if that is all of them."""
    moves = (plan.robots != plan.robots[0]).any(axis=(0, 2))
    slow = rates.min(axis=0) < 1
    later = slowed(plan.times, rates.min(axis=1), change) + plan.times[0]
    for _ in range(_ROUNDS):
        # A robot that never moves is as near at any time, so it draws nobody in.
        links = pairs[moves[pairs[:, 1]] & moves[pairs[:, 2]], 1:]
        while (drawn_in := links[slow[links[:, 0]] & ~slow[links[:, 1]], 1]).size:
            slow[drawn_in] = True
        if slow[moves].all():
            return None
        times = np.union1d(plan.times, later)
        times = times[np.diff(times, append=np.inf) > _SAME_TIME]
        robots = _some_later(plan.robots, plan.times, slow, later, times)
        pairs = _near_pairs(robots, spacing)
        if not (moves[pairs[:, 1:]].all(axis=1) & slow[pairs[:, 1]] & ~slow[pairs[:, 2]]).any():
            if plan.headings is None:
                return Plan(times, robots)
            return Plan(times, robots, _some_later(plan.headings, plan.times, slow, later, times))
    return None


def _some_later(samples: Floats, times: Floats, slow: Flags, later: Floats, moments: Floats) -> Floats:
    """The team's `samples` at these `moments`, if the `slow` robots take theirs at the `later` times."""
    values = between(times, samples, moments.clip(max=times[-1]))
    values[:, slow] = between(later, samples[:, slow], moments.clip(max=later[-1]))
    return values


def _near_pairs(places: Floats, spacing: float) -> Ints:
    """Rows of (moment, robot, other robot), in both orders."""
    points = to_points(places)
    found = []
    for robot in range(points.shape[1]):
        near = abs(points - points[:, robot, None]) < spacing
        near[:, robot] = False
        moments, others = near.nonzero()
        found.append(np.stack([moments, np.full_like(moments, robot), others], axis=1))
    return np.concatenate(found)


def _hits_world(world: World, radius: float, starts: Floats, runs: Floats) -> Flags:
    enough = radius + 2 * _RESERVE
    before = world.point_clearance(starts, enough) - radius
    after = world.segment_clearance(starts, starts + runs, enough) - radius
    return _too_close(before, after)


def _hits_robot(pairs: Ints, radius: float, places: Floats, long_runs: Floats, short_runs: Floats) -> Flags:
    moments, late, prompt = pairs.T
    apart = places[moments, late] - places[moments, prompt]
    change = long_runs[moments, late] - short_runs[moments, prompt]
    before = np.linalg.norm(apart, axis=1) - 2 * radius
    after = closest_approach(apart, change) - 2 * radius
    return _too_close(before, after)


def _too_close(before: Floats, after: Floats) -> Flags:
    """A gap must keep the reserve. One that is small already may lose half of its size."""
    return after < np.minimum(_RESERVE, before - abs(before) / 2)
