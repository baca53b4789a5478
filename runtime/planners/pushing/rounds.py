"""The whole team in step: all travel to a round's contacts, then all push. Spare robots go ahead."""

from dataclasses import dataclass

import numpy as np

from cohaul.runtime.activity import Activity
from cohaul.runtime.geometry.se2 import to_points
from cohaul.runtime.planners.pushing.approach import places_ahead
from cohaul.runtime.planners.pushing.dispatch import Dispatcher, RunningPush
from cohaul.runtime.planners.pushing.floor import Floor
from cohaul.runtime.planners.pushing.push import footprints
from cohaul.runtime.planners.pushing.workspace import Round, Strategy, Workspace
from cohaul.runtime.task import Observation

_GO_AHEAD_EVERY = 0.7  # s between attempts to send spare robots ahead
_LATE = 1.0  # s after the push by which they may arrive; the crew would need as long


@dataclass(frozen=True, eq=False)
class _Travelling:
    """To the contacts of a round that was planned on this floor."""

    round: Round
    floor: Floor


class Rounds:
    def __init__(self, workspace: Workspace, strategy: Strategy, dispatcher: Dispatcher) -> None:
        self._workspace, self._strategy, self._dispatcher = workspace, strategy, dispatcher
        self._travelling: _Travelling | None = None
        self._go_ahead_at = 0.0

    @property
    def is_travelling(self) -> bool:
        return self._travelling is not None

    def only_waits(self, seen: Observation) -> bool:
        """Whether the team is under way, with no spare robot that could go ahead."""
        if seen.team_is_free:
            return False
        has_spare = seen.free is not None and seen.free.any()
        return not (has_spare and any(map(self._strategy.push_after, self._dispatcher.running)))

    def next_activities(self, seen: Observation) -> list[Activity] | None:
        if not seen.team_is_free:
            return self._go_ahead(seen)
        travelling, self._travelling = self._travelling, None
        if travelling is not None and self._still_stands(travelling):
            if self._workspace.is_in_place(travelling.round.approach.travel, self._workspace.robots):
                return self._pushes(travelling.round, seen)
            planned = self._workspace.reachable_round(travelling.round.pushes) or self._strategy.plan_round()
        else:
            planned = self._strategy.plan_round()
        if planned is None:
            return None
        if self._workspace.is_in_place(planned.approach.travel, self._workspace.robots):
            return self._pushes(planned, seen)
        self._travelling = _Travelling(planned, self._workspace.floor(()))
        return [self._dispatcher.travel(planned.approach.travel, np.flatnonzero(seen.available), seen)]

    def _still_stands(self, travelling: _Travelling) -> bool:
        """Whether the round is as good as when it was planned."""
        workspace, pushes = self._workspace, travelling.round.pushes
        before, now = travelling.floor, workspace.floor(())
        if now.loose != before.loose or now.has_opened_since(before):
            return False
        return now.fixed is before.fixed or all(
            push.fits(workspace.floor(pushes).world) for push in pushes.values()
        )

    def _pushes(self, planned: Round, seen: Observation) -> list[Activity]:
        workspace, numbers = self._workspace, np.flatnonzero(seen.available)
        idle = np.delete(workspace.robots, np.concatenate(planned.approach.crews))
        world = workspace.floor(planned.pushes).world.with_shapes(workspace.discs(idle))
        activities = []
        for (index, push), crew in zip(planned.pushes.items(), planned.approach.crews, strict=True):
            others = world.with_shapes(
                footprints(other for key, other in planned.pushes.items() if key != index)
            )
            push = push.from_pose(workspace.objects[index].pose.copy())
            activities.append(self._dispatcher.push(index, push, numbers[crew], others, seen))
        return activities

    def _go_ahead(self, seen: Observation) -> list[Activity]:
        pushes = list(self._dispatcher.running.values())
        if len(seen.claims) != 1 or len(pushes) != 1 or seen.free is None or seen.time < self._go_ahead_at:
            return []
        self._go_ahead_at = seen.time + _GO_AHEAD_EVERY
        travel = self._route_ahead(pushes[0], seen)
        return [] if travel is None else [travel]

    def _route_ahead(self, running: RunningPush, seen: Observation) -> Activity | None:
        workspace, motion, coming = self._workspace, running.motion, self._strategy.push_after(running.index)
        if coming is None or seen.free is None:
            return None
        spare, robots = np.flatnonzero(seen.free), to_points(seen.robots)
        standing = seen.available & ~seen.free
        standing[motion.crew] = False
        world = workspace.floor(()).world.with_shapes(
            [*workspace.taken_floor(seen.claims[0], seen), *workspace.discs(robots[standing])]
        )
        goals = places_ahead(motion.push, coming, world, robots[spare])
        plan = (
            None
            if goals is None
            else workspace.verifier.route(coming.sweep.body, world, robots[spare], goals)
        )
        if plan is None or plan.duration > (motion.pace.length - motion.progress) / seen.limits.speed + _LATE:
            return None
        return self._dispatcher.travel(plan, spare, seen)
