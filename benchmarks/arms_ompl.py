"""Baseline: OMPL's RRT-Connect on the composite manifold, with cohaul's projection and collision checks."""

from time import process_time

import numpy as np
from ompl import base, geometric, util
from scipy.linalg import block_diag

from cohaul.runtime.planners.arms import ArmScene
from cohaul.runtime.planners.arms.ends import find_ends
from cohaul.runtime.planners.arms.workcell import Workcell
from cohaul.runtime.traces.trace import Result

STEP = 0.01  # rad between checked states
RANGE = 0.25  # rad, the longest extension
LEEWAY = 0.7  # rad that a joint may go beyond its start and goal; the whole range makes OMPL far slower


class TipsInPlanes(base.Constraint):
    def __init__(self, cell: Workcell) -> None:
        self.native = cell.native
        ends = np.cumsum([len(limb.joints) for limb in cell.limbs]).tolist()
        self.parts = [slice(*pair) for pair in zip([0, *ends], ends, strict=False)]
        conditions = sum(len(values) for values, _ in self.residuals(np.zeros(ends[-1])))
        super().__init__(ends[-1], conditions, 1e-3)

    def residuals(self, x):
        return [self.native.residual(arm, x[part].tolist()) for arm, part in enumerate(self.parts)]

    def function(self, x, out):
        out[:] = [value for values, _ in self.residuals(x) for value in values]

    def jacobian(self, x, out):
        out[:] = block_diag(*(rows for _, rows in self.residuals(x)))

    def project(self, x):
        for arm, part in enumerate(self.parts):
            if (values := self.native.project(arm, x[part].tolist())) is None:
                return False
            x[part] = values
        return True


def seed_once(seed: int) -> None:
    """OMPL takes one seed for a whole process."""
    util.setLogLevel(util.LogLevel.LOG_NONE)
    util.RNG.setSeed(seed + 1)


def rrt_connect(scene: ArmScene, time_limit: float) -> Result:
    cell = Workcell(scene)
    constraint, limits = TipsInPlanes(cell), np.concatenate([limb.limits for limb in cell.limbs])
    size, ends = len(limits), np.array([np.concatenate(team) for team in find_ends(cell)])
    limits = np.clip(
        np.c_[ends.min(axis=0) - LEEWAY, ends.max(axis=0) + LEEWAY], limits[:, :1], limits[:, 1:]
    )
    ambient, bounds = base.RealVectorStateSpace(size), base.RealVectorBounds(size)
    for joint, (lower, upper) in enumerate(limits):
        bounds.setLow(joint, lower)
        bounds.setHigh(joint, upper)
    ambient.setBounds(bounds)
    space = base.ProjectedStateSpace(ambient, constraint)
    space.setDelta(STEP)
    information = base.ConstrainedSpaceInformation(space)

    def team(state):
        values = [state[joint] for joint in range(size)]
        return [values[part] for part in constraint.parts]

    def state_of(values):
        state = space.allocState()
        state.copy(values.tolist())
        return state

    setup = geometric.SimpleSetup(information)
    setup.setStateValidityChecker(lambda state: cell.native.is_free(team(state)))
    setup.setStartAndGoalStates(*map(state_of, ends))
    planner = geometric.RRTConnect(information)
    planner.setRange(RANGE)
    setup.setPlanner(planner)
    began = process_time()
    setup.solve(base.PlannerTerminationCondition(lambda: process_time() - began > time_limit))
    figures = {"planner": "rrt-connect", "planning_seconds": process_time() - began}
    if not setup.haveExactSolutionPath():
        return Result(False, "out of time", figures, None)
    path = setup.getSolutionPath()
    path.interpolate()
    qpos = np.array([cell.qpos(team(path.getState(index))) for index in range(path.getStateCount())])
    times = np.arange(len(qpos)) * 4 * STEP  # slow enough for any joint
    trace = cell.trace(times, qpos)
    return Result(True, "solved", figures, trace)
