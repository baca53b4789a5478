"""Gives headings to a plan that has none, where its crew has two wheels or must end facing some way."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cohaul.runtime.activity import Activity
from cohaul.runtime.plan import Plan
from cohaul.runtime.planners.differential import LEEWAY, steered
from cohaul.runtime.task import FollowPlan, Observation, crew_of

_LEEWAYS = (LEEWAY, LEEWAY / 8, 0.0)  # m; less is slower, and is for plans with no room to spare


def needs_steering(activity: Activity, seen: Observation) -> bool:
    motion = activity.motion
    if not (isinstance(motion, FollowPlan) and type(motion).step is FollowPlan.step):
        return False
    if motion.plan.headings is not None or motion.grippers is not None:
        return False
    crew = crew_of(activity, seen)
    must_face = motion.final_headings is not None and not np.isnan(motion.final_headings[crew]).all()
    return bool(must_face or (seen.differential is not None and seen.differential[crew].any()))


def steered_versions(activity: Activity, seen: Observation, radius: float) -> Iterator[Activity]:
    """Of an activity that `needs_steering`, the quickest first."""
    motion = activity.motion
    assert isinstance(motion, FollowPlan)
    crew = crew_of(activity, seen)
    team = len(seen.robots)
    own = Plan(np.asarray(motion.plan.times, float), np.asarray(motion.plan.robots, float)[:, crew])
    present = np.zeros(team) if seen.headings is None else seen.headings
    differential = np.zeros(team, bool) if seen.differential is None else seen.differential
    final = None if motion.final_headings is None else motion.final_headings[crew]
    either_way = np.broadcast_to(motion.either_way, team)[crew]
    for leeway in _LEEWAYS:
        plan = steered(own, present[crew], differential[crew], radius, seen.limits, final, either_way, leeway)
        yield replace(activity, motion=FollowPlan(plan.among(seen.robots, present, crew), grip=motion.grip))
