"""Turns planned routes and pushes into activities, and follows the pushes to their endings."""

from dataclasses import dataclass, field

import numpy as np

from cohaul.runtime import _native
from cohaul.runtime.activity import Activity, Course, Ending
from cohaul.runtime.arrays import Ints
from cohaul.runtime.geometry.se2 import place, to_pairs, to_points
from cohaul.runtime.plan import Plan
from cohaul.runtime.planners.pushing.controller import PushMotion
from cohaul.runtime.planners.pushing.pace import Pace
from cohaul.runtime.planners.pushing.push import Push
from cohaul.runtime.planners.pushing.workspace import PushEnding, Workspace
from cohaul.runtime.task import FollowPlan, Observation, Setpoints


@dataclass(eq=False)
class RunningPush:
    index: int  # of the object
    motion: PushMotion
    activities: list[Activity] = field(default_factory=list)  # each continues the one before
    arcs: list[tuple[int, int]] = field(default_factory=list)  # first and last pose of those not yet begun

    @property
    def is_cut_short(self) -> bool:
        return self.motion.allowed < self.motion.pace.length


@dataclass(frozen=True, eq=False)
class _GoingFurther:
    """The same push, with leave to go further once the executor has granted it."""

    motion: PushMotion
    allowed: float
    world: _native.World

    def wait_after(self, metres: float | None) -> None:
        self.motion.wait_after(metres)

    def step(self, elapsed: float, seen: Observation) -> Setpoints | None:
        self.motion.allowed, self.motion.world = self.allowed, self.world
        return self.motion.step(elapsed, seen)


class Dispatcher:
    def __init__(self, workspace: Workspace, feedback: bool) -> None:
        self._workspace, self._feedback = workspace, feedback
        self.running: dict[int, RunningPush] = {}  # by object

    def travel(self, plan: Plan, robots: Ints, seen: Observation) -> Activity:
        """`plan` has a column for each of the `robots`. Those that it does not move stay free."""
        places = np.repeat(seen.robots[None], len(plan.times), axis=0)
        places[:, robots] = plan.robots
        moving = np.ptp(places, axis=0).any(axis=1)
        crew = None if moving[seen.available].all() else tuple(np.flatnonzero(moving).tolist())
        motion = FollowPlan(Plan(plan.times, places), in_turn=True)
        return Activity(motion, crew, objects=(), name="route")

    def push(
        self,
        index: int,
        push: Push,
        crew: Ints,
        world: _native.World,
        seen: Observation,
        last: int | None = None,
    ) -> Activity:
        """As far as the `last` pose, if one is given. `world` is what they must keep off."""
        pace = Pace(push, world, seen.limits, self._workspace.objects[index].load.is_heavy)
        motion, ends = PushMotion(index, push, crew, world, seen, pace, self._feedback), push.sweep.arcs()
        last = ends[-1] if last is None else last
        motion.allowed = float(pace.marks[last])
        running = RunningPush(index, motion, arcs=list(zip([0, *ends], ends, strict=False)))
        running.activities.append(
            Activity(motion, tuple(crew.tolist()), (index,), _course(motion, last, seen), "push")
        )
        self.running[index] = running
        return running.activities[0]

    def go_further(
        self, running: RunningPush, last: int, world: _native.World, seen: Observation
    ) -> Activity:
        motion, before = running.motion, running.activities[-1]
        further = _GoingFurther(motion, float(motion.pace.marks[last]), world)
        course = _course(motion, last, seen)
        running.activities.append(
            Activity(further, before.crew, before.objects, course, "push", continues=before)
        )
        return running.activities[-1]

    def take_endings(self, seen: Observation) -> list[PushEnding]:
        self.announce()
        endings = []
        for running in list(self.running.values()):
            claimed = [claim.activity for claim in seen.claims if claim.activity in running.activities]
            if claimed:
                running.activities = claimed
                continue
            motion = self.running.pop(running.index).motion
            kind = "stalled" if motion.has_stalled else _ending_of(running, seen).kind
            endings.append(PushEnding(running.index, motion.push, kind, motion.sample, motion.is_off_course))
        return endings

    def announce(self) -> None:
        """Count each arc as a push when it begins."""
        journal = self._workspace.journal
        for running in list(self.running.values()):
            motion, sweep = running.motion, running.motion.push.sweep
            while running.arcs and motion.has_begun and running.arcs[0][0] <= motion.sample:
                first, last = running.arcs.pop(0)
                contacts = to_pairs(place(sweep.poses[first], motion.push.held_at_poses[first]))
                target = sweep.body.uncentred(sweep.poses[last])
                journal.segments += 1
                journal.note(
                    "push", object=running.index, robots=motion.crew, contacts=contacts, target=target
                )


def _ending_of(running: RunningPush, seen: Observation) -> Ending:
    """Of the motion itself, not of a continuation that came too late."""
    own = [ending for ending in seen.endings if ending.activity in running.activities]
    return own[0] if own else seen.ending_of(running.activities[0])


def _course(motion: PushMotion, last: int, seen: Observation) -> Course:
    """From where the crew is, up to the `last` pose, and standing back."""
    body, samples = motion.push.sweep.body, slice(min(motion.sample + motion.has_begun, last), last + 1)
    poses, held = motion.push.sweep.poses[samples], motion.push.held_at_poses[samples]
    back = place(poses[-1], held[-1] + body.standoff * body.normal_near(held[-1]))
    ways = np.vstack([to_points(seen.robots[motion.crew]), place(poses[:, None], held), back])
    origins = place(poses, -complex(*body.shape.centroid))
    path = np.column_stack([to_pairs(origins), poses[:, 2]])
    return Course(to_pairs(ways), {motion.index: np.vstack([path[0], path, path[-1]])})
