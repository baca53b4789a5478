"""The simplest valid task, for tests of execution: drive straight to the goals."""

import numpy as np

from cohaul.runtime.plan import Plan
from cohaul.runtime.scene import MovableObject, Physics, Scene, Shape, Team, Tolerance
from cohaul.runtime.task import FollowPlan, Options
from cohaul.sim.runs.simulation import Conditions, Fault, simulate

STARTS, GOALS = ((-1.0, 0.0), (-1.0, 0.6), (-1.0, 1.2)), ((0.0, 0.0), (0.0, 0.6), (0.0, 1.2))
LANES = Scene((-2, -2, 2, 2), Team(0.05, STARTS, GOALS), tolerance=Tolerance(0.006))
BOX = MovableObject(Shape.box(0.3, 0.2), (1.0, -1.0, 0.5), (1.0, -1.0), Physics())
LANES_AND_BOX = Scene(LANES.bounds, Team(0.05, STARTS), objects=(BOX,), tolerance=Tolerance(0.2))


def straight(starts, goals, limits):
    """At the limits of speed and acceleration, all arriving together."""
    length = np.linalg.norm(goals - starts, axis=1).max()
    top = min(limits.speed, np.sqrt(length * limits.acceleration))
    duration = length / top + top / limits.acceleration
    times = np.linspace(0, duration, 2 + int(duration / 0.02))
    middles = (times[1:] + times[:-1]) / 2
    done = np.cumsum([0, *np.minimum(top, limits.acceleration * np.minimum(middles, duration - middles))])
    return Plan(times, starts + (goals - starts) * (done / done[-1])[:, None, None])


class DriveStraight:
    def __init__(self, goals=GOALS):
        self.goals, self.asked = np.array(goals), []

    def next_motion(self, seen):
        self.asked.append(seen)
        goals = np.where(seen.available[:, None], self.goals, seen.robots)
        if np.linalg.norm(goals - seen.robots, axis=1).max() < 0.004:
            return None
        return FollowPlan(straight(seen.robots, goals, seen.limits))

    def take_events(self):
        return []

    def report(self):
        return {"planner": "straight", "planning_seconds": 0.0}


def run(*faults, scene=LANES, task=None, seed=0, **conditions):
    conditions = Conditions(faults=tuple(map(Fault.parse, faults)), **conditions)
    return simulate(scene, Options(seed=seed), conditions, task or DriveStraight())


def speeds(trace):
    """The fastest robot's true speed in the step that ends at each sample."""
    steps = np.linalg.norm(np.diff(trace.robots, axis=0), axis=2).max(axis=1)
    return np.array([0, *steps / np.diff(trace.times)])


def kinds(result):
    return [event.kind for event in result.trace.events]
