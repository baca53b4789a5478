"""LAMP's Verify: can the team really make this move? It joins the policy and the router."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cohaul.runtime import _native
from cohaul.runtime.arrays import Flags, Floats, Ints, Points
from cohaul.runtime.errors import PlanningError
from cohaul.runtime.geometry.se2 import arc, place, to_pairs, to_points, unplace
from cohaul.runtime.plan import Limits, Plan
from cohaul.runtime.planners.planning_time import PlanningTime
from cohaul.runtime.planners.pushing.approach import team_goals
from cohaul.runtime.planners.pushing.body import Body
from cohaul.runtime.planners.pushing.holds import (
    THRUST_TO_SPARE,
    HoldFinder,
    crew_sizes,
    has_thrust,
    padded,
    rows,
)
from cohaul.runtime.planners.pushing.load import Load
from cohaul.runtime.planners.pushing.mechanics import SLIPPERY, UNUSED, USUAL_FRICTION, efforts
from cohaul.runtime.planners.pushing.policy import MOST_ROBOTS, SHARES, Candidates, PushPolicy, PushQuery
from cohaul.runtime.planners.pushing.push import Push, Sweep, room_at, tracks_fit
from cohaul.runtime.planners.router import Router, RouteRequest

_BUDGETS = {1: np.repeat([1], 12), 2: np.repeat([2, 1], [12, 4]), 3: np.repeat([3, 2, 1], [10, 6, 3])}
_SAME_HOLD = 4  # more candidates, near where the robots already stand
_GOOD_MISS, _WORST_MISS = 0.05, 0.25  # shares of the push's size
_MISS_PER_TRAVEL = 0.015  # one unit less to drive is worth this share
_MISS_PER_EFFORT = 0.05
_ROWS_TRIED, _STRONG_TRIES = 4, 10  # rows of each length, and holds in all
_ROUTE_ATTEMPTS = 3
ROUTE_EFFORT = 0.3  # an inner loop wants a quick no
_CORE_FIT = 0.95  # of the room at its ends, so that a disc's route can begin and end there
_SMALLEST_PUSH = 0.1  # units added to a push's size, since even the shortest misses a little


@dataclass(frozen=True, eq=False)
class Approach:
    travel: Plan
    crews: list[Ints]  # for each push, the robot at each of its contacts
    robots_after: Points  # once the pushes are over


@dataclass(frozen=True, eq=False)
class Step:
    """A verified push, and what it was verified with."""

    push: Push
    approach: Approach
    world: _native.World
    robots: Points


class PushRequest(NamedTuple):
    """A move to find pushes for."""

    sweep: Sweep
    sites: Flags
    robots: Points
    world: _native.World
    load: Load


class Verifier:
    def __init__(self, policy: PushPolicy, router: Router, seed: int, planning_time: PlanningTime) -> None:
        self._policy, self._router = policy, router
        self.rng = np.random.default_rng(seed)
        self._seed, self.planning_time = seed, planning_time
        self.limits = Limits(1.0, 1.0)
        self._hold_finders: dict[Body, HoldFinder] = {}
        self.refusal: PlanningError | None = None  # of the last route, if it was refused

    def verify(self, sweep: Sweep, world: _native.World, robots: Points, load: Load) -> Step | None:
        """The best push along `sweep` that `robots` can get to, with the largest budget that works."""
        self.planning_time.left()
        if not sweep.fits(world):
            return None
        sites = sweep.open_sites(world)
        for retry in (False, True):
            if not sites.any():
                return None
            (pushes,) = self.options([PushRequest(sweep, sites, robots, world, load)])
            failures = 0
            for push in pushes:
                if step := self.reach(push, world, robots):
                    return step
                failures += 1
                if failures >= (_ROUTE_ATTEMPTS if retry else 1):
                    break
            if retry or not failures:
                break
            sites = sites & self._reachable_sites(sweep, world, robots, sites)
        return None

    def options(self, requests: Sequence[PushRequest]) -> list[Iterator[Push]]:
        """For each request, its collision-free pushes, best first. One policy call."""
        queries = [_queries(request) for request in requests]
        asked = [query for own in queries for query in own]
        found = iter(self._policy.propose(asked, self.rng) if asked else ())
        return [
            _sound_pushes(request, [next(found) for _ in own])
            for request, own in zip(requests, queries, strict=True)
        ]

    def holds(self, body: Body, robots: int, most_effort: float) -> Ints:
        if body not in self._hold_finders:
            self._hold_finders[body] = HoldFinder(body, self._policy, self.rng)
        return self._hold_finders[body].holds(robots, most_effort)

    def reach(self, push: Push, world: _native.World, robots: Points) -> Step | None:
        approach = self.approach([push], world, robots)
        return Step(push, approach, world, robots) if approach else None

    def approach(self, pushes: Sequence[Push], world: _native.World, robots: Points) -> Approach | None:
        """Route the team to these pushes. `world` is without the objects that are to be pushed."""
        goals = team_goals(pushes, world, robots)
        if goals is None:
            return None
        standing = world.with_shapes([push.sweep.body.at(push.sweep.start) for push in pushes])
        travel = self.route(pushes[0].sweep.body, standing, robots, goals)
        if travel is None:
            return None
        after = to_points(travel.robots[-1])
        crews = [abs(after[:, None] - push.tracks[:, 0]).argmin(axis=0) for push in pushes]
        for push, crew in zip(pushes, crews, strict=True):
            after[crew] = push.tracks[:, -1]
        return Approach(travel, crews, after)

    def route(self, body: Body, world: _native.World, starts: Points, goals: Points) -> Plan | None:
        request = RouteRequest(
            *(world, to_pairs(starts), to_pairs(goals), body.robot_radius, self.limits),
            margin=body.margin,
            seed=self._seed,
            effort=ROUTE_EFFORT,
        )
        return self.try_route(request)

    def core_route(self, body: Body, world: _native.World, start: Floats, ends: Floats) -> Plan | None:
        """A route for the largest disc inside the object, to the first of the end poses that it fits."""
        centre, radius = body.core
        points = place(np.vstack([start, ends]), centre)
        room = room_at(world, points, radius)
        end = 1 + int(room[1:].argmax())
        radius = _CORE_FIT * min(room[0], room[end])
        if radius <= 0:
            return None
        ways = to_pairs(points[:1]), to_pairs(points[end : end + 1])
        return self.try_route(RouteRequest(world, *ways, radius, self.limits))

    def try_route(self, request: RouteRequest) -> Plan | None:
        """Within the time that is left; None at a dead end."""
        self.refusal = None
        try:
            return self._router.route(replace(request, time_limit=self.planning_time.left()))
        except PlanningError as error:
            self.refusal = error
            self.planning_time.left()  # running out of time must not pass for a dead end
            return None

    def refused(self, error: PlanningError) -> PlanningError:
        """The error, with the router's own reason if it refused the last route."""
        return error if self.refusal is None else error.reworded(f"{error} (the router: {self.refusal})")

    def _reachable_sites(self, sweep: Sweep, world: _native.World, robots: Points, wanted: Flags) -> Flags:
        """Obstacles cut the ring into stretches, and an object in a door hides some of them."""
        body = sweep.body
        standing = world.with_shapes([body.at(sweep.start)])
        places = place(sweep.start, body.sites + body.standoff * body.normals)
        free = room_at(standing, places, body.robot_room) >= body.robot_room
        stretches = np.cumsum(~free) % max(1, (~free).sum())
        reachable = np.zeros_like(free)
        nearest = robots[abs(robots - complex(*sweep.start[:2])).argsort()[: 2 * MOST_ROBOTS]]
        for stretch in np.unique(stretches[free & wanted]):
            members = free & (stretches == stretch)
            goal = places[members & wanted][:1]
            reachable[members] = any(self.route(body, standing, robot[None], goal) for robot in nearest)
        return reachable


def _queries(request: PushRequest) -> list[PushQuery]:
    """For contacts anywhere, and near the robots. None if the load is beyond the policy's largest crew."""
    sweep, sites, robots, _, load = request
    if not has_thrust(MOST_ROBOTS, load.most_effort):
        return []
    body, budgets = sweep.body, _BUDGETS[min(len(robots), MOST_ROBOTS)]
    drives = abs(place(sweep.start, body.sites)[:, None] - robots).min(axis=1)
    near = sites & (drives < body.standoff + body.robot_radius)
    return [
        PushQuery(body, sweep.twist, budgets, sites),
        PushQuery(body, sweep.twist, budgets[:_SAME_HOLD], near if near.any() else sites),
    ]


def _sound_pushes(request: PushRequest, found: Sequence[Candidates]) -> Iterator[Push]:
    pushes = _strongest(request, found) if request.load.is_heavy else _ranked(request, found)
    return (push for push in pushes if _is_sound(push, request))


def _ranked(request: PushRequest, found: Sequence[Candidates]) -> Iterator[Push]:
    sweep, _, robots, world, _ = request
    body = sweep.body
    paths, used = (
        np.concatenate([part.paths for part in found]),
        np.concatenate([part.used for part in found]),
    )
    misses = np.concatenate([part.misses for part in found])
    shares = misses / (sweep.size + _SMALLEST_PUSH * body.unit)
    counts = used.sum(axis=1)
    allowed = (
        (shares <= _WORST_MISS) & (counts > 0) & (counts <= len(robots)) & np.isfinite(paths).all(axis=(1, 2))
    )
    if (room := sweep.clearances(world)[1:].min()) < body.comfort:
        allowed &= misses <= room + body.margin

    drives = abs(place(sweep.start, paths[..., :1]) - robots).min(axis=-1)
    scores = shares + _MISS_PER_TRAVEL * (drives * used).max(axis=1) / body.unit
    if all(part.efforts is not None for part in found):
        scores += _MISS_PER_EFFORT * np.concatenate([part.efforts for part in found]).clip(0, 2)
    course: Floats = arc(np.zeros(3), sweep.twist, SHARES)
    # Accurate pushes first; among them, budgets in descending order.
    for index in np.lexsort((scores, -counts * (shares <= _GOOD_MISS))):
        if allowed[index]:
            held = unplace(course, paths[index, used[index]])
            if body.differential:  # on an arc they turn with the object, so they do not roll along it
                held = held[:, :1].repeat(len(SHARES), axis=1)
            yield Push(sweep, held)


def _strongest(request: PushRequest, found: Sequence[Candidates]) -> Iterator[Push]:
    """For a heavy object: the policy's contacts, and rows of up to six robots, held rigidly.

    The smallest crew with thrust to spare comes first. A bumper may be slippery, so little friction counts.
    """
    sweep, sites, robots, _, load = request
    body = sweep.body
    holds = [body.site_near(push.held[:, 0]) for push in _ranked(request, found)] if found else []
    in_rows = [rows(body, sweep.twist, count, sites) for count in crew_sizes(len(robots), load.most_effort)]
    if not holds and not any(_are_strong(request, row).any() for row in in_rows if len(row)):
        return
    for row in in_rows:
        holds += list(row[_wary_efforts(sweep, row).argsort()[:_ROWS_TRIED]])
    table = padded(holds)
    needed = np.maximum(_wary_efforts(sweep, table), THRUST_TO_SPARE * load.most_effort)
    best = np.lexsort(((table != UNUSED).sum(axis=1), needed))[:_STRONG_TRIES]
    for index in best[_are_strong(request, table[best])]:
        yield Push.rigid(sweep, holds[index])


def _are_strong(request: PushRequest, holds: Ints) -> Flags:
    """(K,): whether the load allows their effort, which is the same all along an arc."""
    sweep = request.sweep
    needed = efforts(sweep.body, holds, sweep.twists[:1], USUAL_FRICTION)[:, 0]
    return np.asarray(needed <= request.load.most_effort)


def _wary_efforts(sweep: Sweep, holds: Ints) -> Floats:
    """(K,): between those with a usual and with a slippery bumper."""
    usual, slippery = (
        efforts(sweep.body, holds, sweep.twist[None], friction)[:, 0]
        for friction in (USUAL_FRICTION, SLIPPERY)
    )
    return np.asarray(2 / (1 / usual + 1 / slippery))


def _is_sound(push: Push, request: PushRequest) -> bool:
    fits = push.robots_keep_apart and tracks_fit(request.world, push.sweep.body, push.tracks).all()
    return bool(fits and request.load.admits(push))
