"""A planner of your own: the robots go to their goals one at a time.

python examples/own_planner.py
"""

import time
from pathlib import Path

import numpy as np

import cohaul
from cohaul.planning import FollowPlan, GspiRouter, RouteRequest


class OneAtATime:
    def __init__(self, scene, options):
        if not scene.robots.goals:
            raise cohaul.InputError("robots.goals: this planner needs a goal for each robot")
        self.scene, self.options = scene, options
        self.seconds = 0.0

    def next_motion(self, seen):
        """Everything follows from what is seen, so a pause or a takeover needs no code."""
        goals = np.array(self.scene.robots.goals)
        away = np.linalg.norm(seen.robots - goals, axis=1) > self.scene.tolerance.position / 2
        if not away.any():
            return None
        targets = seen.robots.copy()
        targets[away.argmax()] = goals[away.argmax()]

        began = time.perf_counter()
        request = RouteRequest(
            self.scene.world(seen.obstacles),
            seen.robots,
            targets,
            self.scene.robots.radius,
            seen.limits,
            interchangeable=False,
            margin=0.01,
            seed=self.options.seed,
            time_limit=self.options.time_limit - self.seconds,
        )
        plan = GspiRouter().route(request)  # its PlanningError ends the task, with the reason
        self.seconds += time.perf_counter() - began
        return FollowPlan(plan)

    def take_events(self):
        return []

    def report(self):
        return {"planner": "one-at-a-time", "planning_seconds": self.seconds}


if __name__ == "__main__":
    result = cohaul.run(Path(__file__).with_name("crossing.yaml"), planner=OneAtATime)
    print(result.report)
    raise SystemExit(not result.success)
