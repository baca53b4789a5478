"""A short carry with a plan made by hand, for tests of execution."""

import numpy as np

from cohaul.runtime.planners.carrying.plan import CarryPlan
from cohaul.runtime.planners.carrying.task import CarryTask
from cohaul.runtime.scene import MovableObject, Obstacle, Physics, Scene, Shape, Team, Tolerance
from cohaul.runtime.scene.carried import placed
from cohaul.runtime.task import Options
from cohaul.sim.runs.simulation import Conditions, Fault, simulate
from tests.sim.lanes import straight

POINTS = ((-0.5, 0.0), (0.5, 0.0), (0.5, -0.04), (0.5, 0.04), (0.0, 0.04))
BASES = ((-1.05, 0.0), (1.05, 0.0), (0.89, -0.43), (0.89, 0.43), (0.0, 0.59))  # one for each point
BOTH_ENDS, ONE_END, THREE = (0, 1), (2, 3), (0, 1, 4)
GOAL = (0.0, 1.5, 0.6)
TABLE = Obstacle(Shape.box(0.4, 0.3), (0.0, 0.0, 0.0), low=True)
CARRYING = 13.5  # s; a moment at which the team is under way with the load


def hall(grasps=BOTH_ENDS, mass=1.0, obstacles=(TABLE,)):
    bar = MovableObject(Shape.box(1.0, 0.08), (0.0, 0.0, 0.0), GOAL, Physics(mass), POINTS)
    starts = tuple((1.2 * BASES[point][0], 1.2 * BASES[point][1]) for point in grasps)
    return Scene((-3, -2, 3, 4), Team(0.3, starts), obstacles, (bar,), tolerance=Tolerance(0.02, 0.02))


class Porters:
    """Stands in for the planner: straight to the goal, in a rigid formation."""

    def __init__(self, grasps):
        self.grasps = grasps

    def choose(self, seen, deadline):
        bases = placed([BASES[point] for point in self.grasps], seen.objects[0])
        return straight(seen.robots, bases, seen.limits), self._carry(bases, seen)

    def resume(self, plan, seen, deadline):
        assert plan.grasps == self.grasps
        return self._carry(seen.robots, seen)

    def figures(self):
        return {"planner": "porters"}

    def _carry(self, bases, seen):
        pose, shares = seen.objects[0], np.linspace(0, 1, 200)
        poses = pose + (GOAL - pose) * (shares**2 * (3 - 2 * shares))[:, None]
        robots = placed(placed(bases - pose[:2], np.array([0, 0, -pose[2]])), poses)
        longest = np.linalg.norm(np.diff(robots, axis=0), axis=2).max()
        duration = max(1.0, 199 * longest / seen.limits.speed)
        return CarryPlan(shares * duration, robots, poses, self.grasps)


def task_for(scene, grasps=BOTH_ENDS):
    return CarryTask(scene.without_physics(), Options(), Porters(grasps))


def carry(*faults, grasps=BOTH_ENDS, scene=None, task=None, **conditions):
    scene = scene or hall(grasps)
    conditions = Conditions(faults=tuple(map(Fault.parse, faults)), **conditions)
    return simulate(scene, Options(), conditions, task or task_for(scene, grasps))
