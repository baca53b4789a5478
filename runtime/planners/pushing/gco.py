"""GCo's closed loop (Algorithm 1): route the objects, share the robots, push, and look again."""

import itertools
import math
import time

import numpy as np

from cohaul.runtime.arrays import Floats, Points
from cohaul.runtime.errors import NoPathError, PlanningError
from cohaul.runtime.geometry.se2 import least_distance, to_pairs, to_points
from cohaul.runtime.planners.pushing.assignment import share_robots
from cohaul.runtime.planners.pushing.goal import Goal
from cohaul.runtime.planners.pushing.push import Push, Sweep, keeps_clear_of, room_at
from cohaul.runtime.planners.pushing.verify import ROUTE_EFFORT, PushRequest
from cohaul.runtime.planners.pushing.workspace import PushedObject, PushEnding, Round, Workspace
from cohaul.runtime.planners.router import RouteRequest

_STEP, _TURN = 1.0, 0.5  # the longest transform, in units and rad
_BUFFERS = (1.0, 0.5, 0.1)  # shares of a robot's width kept around routed objects, widest first
_ATTEMPTS = 12  # at a round; later ones ask for shorter and rougher transforms
_OPTIONS_TRIED = 4
_DISC_FIT = 0.99  # of the room at the starts and goals
_SHORTEST = 0.3  # share of the longest transform
_ROUGHNESS = 0.04  # units of random error that each further attempt adds


class GcoStrategy:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace, self._verifier = workspace, workspace.verifier
        self._routed = False

    def plan_round(self) -> Round | None:
        workspace = self._workspace
        if not workspace.with_goals:
            workspace.choose_goals()
        for item in workspace.with_goals:
            workspace.check_placed(item)
        if not (left := [item for item in workspace.with_goals if not item.placed]):
            return None
        ways = self._route_objects(left)
        for attempt in range(_ATTEMPTS):
            if found := self._round(
                {item.index: self._sweep(item, way, attempt) for item, way in ways.items()}
            ):
                return found
        reason = "no push that the robots can reach moves any object along its route"
        raise self._verifier.refused(PlanningError(reason))

    def push_after(self, index: int) -> Push | None:
        return None

    def push_ended(self, ending: PushEnding) -> None:
        """Nothing is kept from one round to the next."""

    def progress(self) -> float:
        wanted = self._workspace.with_goals
        return sum(item.placed for item in wanted) / max(1, len(wanted))

    def _route_objects(self, left: list[PushedObject]) -> dict[PushedObject, Points]:
        """GSPI with the objects as discs. If they cannot all go together, the first that can goes alone."""
        began = time.perf_counter()
        groups = [left] + [[item] for item in left if len(left) > 1]
        for group, buffer in itertools.product(groups, _BUFFERS):
            request = self._request(group, buffer)
            plan = self._verifier.try_route(request) if request.radius > 0 else None
            if plan is None:
                continue
            ways = dict(zip(group, to_points(plan.robots).T, strict=True))
            wanted = [item.goal.wanted for item in group if item.goal]
            for item, way in ways.items():
                reached = wanted[int(abs(to_points(request.goals) - way[-1]).argmin())]
                item.goal = Goal(item.body, reached, self._workspace.scene.tolerance)
                poses = [
                    item.body.uncentred(np.array([point.real, point.imag, item.pose[2]])) for point in way
                ]
                self._workspace.journal.planned(item.index, poses, self._routed, began)
            self._routed = True
            return ways
        reason = f"object {left[0].index}: there is no way to its goal for a disc of its size"
        raise self._verifier.refused(NoPathError(reason))

    def _request(self, group: list[PushedObject], buffer: float) -> RouteRequest:
        world, bodies = (
            self._workspace.floor([item.index for item in group]).world,
            [item.body for item in group],
        )
        starts = np.array([item.centre for item in group])
        goals = to_points(np.array([item.goal.pose(item.pose[2]) for item in group if item.goal]))
        reach = max(body.shape.reach for body in bodies)

        # Discs are larger than the objects, so they shrink to fit their starts and goals; the rest is margin.
        radius = float(room_at(world, np.concatenate([starts, goals]), reach).min())
        for points in (starts, goals):
            radius = min(radius, least_distance(points) / 2)
        alike = all(body is bodies[0] for body in bodies)  # a goal that suits one shape may not suit another
        return RouteRequest(
            *(world, to_pairs(starts), to_pairs(goals), _DISC_FIT * radius, self._verifier.limits),
            interchangeable=self._workspace.scene.interchangeable and alike,
            margin=reach - radius + buffer * bodies[0].spacing,
            effort=ROUTE_EFFORT,
        )

    def _sweep(self, item: PushedObject, way: Points, attempt: int) -> Sweep:
        assert item.goal is not None
        body, pose, rng = item.body, item.pose.copy(), self._verifier.rng
        scale = rng.uniform(_SHORTEST, 1.0) if attempt else 1.0
        covered = np.concatenate([[0], abs(np.diff(way)).cumsum()])
        point = complex(np.interp(scale * _STEP * body.unit, covered, way))
        turn = math.remainder(item.goal.pose(pose[2])[2] - pose[2], math.tau)
        end: Floats = np.array(
            [point.real, point.imag, pose[2] + np.clip(turn, -scale * _TURN, scale * _TURN)]
        )
        roughness = _ROUGHNESS * attempt * np.array([body.unit, body.unit, 2 * (not body.round)])
        return Sweep(body, pose, end + rng.normal(size=3) * roughness)

    def _round(self, sweeps: dict[int, Sweep]) -> Round | None:
        workspace = self._workspace
        worlds = {index: workspace.floor({index}).world for index in sweeps}
        sites = {
            index: sweep.open_sites(worlds[index])
            for index, sweep in sweeps.items()
            if sweep.fits(worlds[index])
        }
        movers = [index for index in sites if sites[index].any()]
        if not movers:
            return None
        crews = share_robots(workspace.robots, to_points(workspace.poses()[movers]))
        wanted = {
            index: PushRequest(
                sweeps[index],
                sites[index],
                workspace.robots[crew],
                worlds[index],
                workspace.objects[index].load,
            )
            for index, crew in zip(movers, crews, strict=True)
            if len(crew)
        }
        pushes: dict[int, Push] = {}
        for index, options in zip(wanted, self._verifier.options(list(wanted.values())), strict=True):
            others = list(pushes.values())
            if push := next(
                (push for push in itertools.islice(options, _OPTIONS_TRIED) if keeps_clear_of(push, others)),
                None,
            ):
                pushes[index] = push
        return workspace.reachable_round(pushes)
