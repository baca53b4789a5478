"""Slows a plan wherever a sudden stop could end in a touch.

A robot that loses its commands goes straight on until they expire, and then brakes. Its neighbours stop
a little sooner or later. All are slowed alike, so a slowed plan stays collision-free.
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

_RATES = (1.0, 0.85, 0.7, 0.55, 0.4, 0.25)  # of the plan's own speed; the last is taken on trust
SKEW = 2 * PERIOD  # s between two robots' stops, when a message is lost too
_RESERVE = 0.003  # m left for tracking error
_STEP = 0.04  # s between the moments examined
_EXTRA_ACCELERATION = 0.2  # share of the braking that a change of rate may add


class Stopping(NamedTuple):
    timeout: float  # s for which a robot goes on without commands
    braking: float  # m/s^2


def paced(motion: FollowPlan, world: World, radius: float, stopping: Stopping) -> FollowPlan:
    """The same paths; the very same motion if it can stop safely throughout."""
    times = refined(motion.plan.times, _STEP)
    robots = between(motion.plan.times, motion.plan.robots, times)
    steps = np.diff(times)
    places, velocities = robots[:-1], np.diff(robots, axis=0) / steps[:, None, None]
    top_speed = float(np.linalg.norm(velocities, axis=2).max())
    reach = top_speed * (stopping.timeout + SKEW) + top_speed**2 / (2 * stopping.braking)
    pairs = _near_pairs(places, 2 * (radius + reach) + _RESERVE)

    rates, unsafe = np.ones(len(steps)), np.ones(len(steps), bool)
    for rate in _RATES:
        rates[unsafe] = rate
        scaled = rate * velocities
        braking = scaled * np.linalg.norm(scaled, axis=2, keepdims=True) / (2 * stopping.braking)
        touching = _hits_world(world, radius, places, scaled * stopping.timeout + braking)
        for delay in (0.0, stopping.timeout - SKEW / 2):
            early = scaled * delay
            touching |= _hits_robot(pairs, radius, places, early + scaled * SKEW + braking, early)
        unsafe &= touching
        if not unsafe.any():
            break
    if rates.min() == 1:
        return motion
    later = slowed(times, rates, _EXTRA_ACCELERATION * stopping.braking / top_speed)
    grippers = None if motion.grippers is None else between(motion.plan.times, motion.grippers, times)
    load = None if motion.load is None else between(motion.plan.times, motion.load, times)
    return FollowPlan(Plan(later, robots), grippers, motion.grip, load)


def _near_pairs(places: Floats, spacing: float) -> Ints:
    """Rows of (moment, robot, other robot), in both orders."""
    points, found = to_points(places), []
    for robot in range(points.shape[1]):
        near = abs(points - points[:, robot, None]) < spacing
        near[:, robot] = False
        moments, others = near.nonzero()
        found.append(np.stack([moments, np.full_like(moments, robot), others], axis=1))
    return np.concatenate(found)


def _hits_world(world: World, radius: float, places: Floats, runs: Floats) -> Flags:
    starts, enough = places.reshape(-1, 2), radius + 2 * _RESERVE
    before = world.point_clearance(starts, enough) - radius
    after = world.segment_clearance(starts, starts + runs.reshape(-1, 2), enough) - radius
    return np.asarray(_too_close(before, after).reshape(len(places), -1).any(axis=1))


def _hits_robot(pairs: Ints, radius: float, places: Floats, long_runs: Floats, short_runs: Floats) -> Flags:
    moments, late, prompt = pairs.T
    apart = places[moments, late] - places[moments, prompt]
    change = long_runs[moments, late] - short_runs[moments, prompt]
    nearest = (-(apart * change).sum(axis=1) / ((change * change).sum(axis=1) + 1e-30)).clip(0, 1)
    before = np.linalg.norm(apart, axis=1) - 2 * radius
    after = np.linalg.norm(apart + nearest[:, None] * change, axis=1) - 2 * radius
    return np.bincount(moments[_too_close(before, after)], minlength=len(places)) > 0


def _too_close(before: Floats, after: Floats) -> Flags:
    return after < np.minimum(_RESERVE, before - abs(before) / 2)
