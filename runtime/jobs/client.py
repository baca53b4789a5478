"""Submitting and following jobs from Python."""

import math
import secrets
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from cohaul.firmware_bridge.bus import Bus
from cohaul.firmware_bridge.messages import Outline
from cohaul.runtime.jobs import wire
from cohaul.runtime.jobs.sockets import JobLink
from cohaul.runtime.jobs.wire import Goals, Job, ObjectGoal
from cohaul.runtime.scene import Scene, load_scene

ASK_AGAIN = 0.5  # s
_PAUSE = 0.01  # s
_POLL = 0.1  # s between looks at a job that is waited for


def new_request() -> str:
    return secrets.token_hex(16)


class JobClient:
    """`bus` is an operator's. A call raises JobError if it is refused, or unanswered for `timeout` s."""

    def __init__(
        self,
        bus: Bus,
        timeout: float = 10.0,
        clock: Callable[[], float] = time.monotonic,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self._link = JobLink(bus)
        self._names = [robot.name for robot in bus.fleet.robots]
        self._timeout = timeout
        self._clock = clock
        self._sleep = sleep

    def submit(
        self,
        scene: Scene | str | Path | None = None,
        *,
        objects: Mapping[Any, Sequence[float]] | None = None,
        robots: Mapping[str, Sequence[float]] | None = None,
        crew: Sequence[str] = (),
        key: str | None = None,
    ) -> Job:
        """Queue a scene's goals, or goals by name. Calls with the same `key` make one job between them."""
        if [scene is not None, bool(objects), bool(robots)].count(True) != 1:
            raise wire.job_error("a job is a scene, or goals of objects, or goals of robots", "bad-job")
        if scene is None:
            asked = {
                "objects": [{"object": name, "goal": _plain(goal)} for name, goal in (objects or {}).items()],
                "robots": {name: _plain(goal) for name, goal in (robots or {}).items()},
            }
        else:
            loaded = scene if isinstance(scene, Scene) else load_scene(scene)
            asked = msgspec.to_builtins(goals_of(loaded, self._names))
        request = {"goals": asked | {"crew": crew}, "request": new_request() if key is None else key}
        try:
            submit = msgspec.convert(request, wire.Submit)
        except msgspec.ValidationError as error:
            raise wire.job_error(str(error), "bad-job") from None
        return self._ask(submit).jobs[0]

    def get(self, id: int) -> Job:
        found = self._ask(wire.List(_checked(id), 1, request=new_request())).jobs
        if not found or found[0].id != id:
            raise wire.job_error(f"there is no job {id}", "no-such-job")
        return found[0]

    def wait(self, id: int, timeout: float = math.inf) -> Job:
        """The job once it is over or held, or as it is after `timeout` seconds."""
        deadline = self._clock() + timeout
        while (job := self.get(id)).state in ("queued", "running") and self._clock() < deadline:
            self._sleep(_POLL)
        return job

    def cancel(self, id: int) -> Job:
        """Stops its robots. A job that is over stays as it is."""
        return self._ask(wire.Cancel(_checked(id), request=new_request())).jobs[0]

    def resume(self) -> None:
        """Let the held jobs go on."""
        self._ask(wire.Resume(request=new_request()))

    def list(self) -> Sequence[Job]:
        """Every job, oldest first."""
        jobs: Sequence[Job] = []
        while page := self._ask(wire.List(jobs[-1].id + 1 if jobs else 0, request=new_request())).jobs:
            jobs = [*jobs, *page]
        return jobs

    def _ask(self, request: wire.Request) -> wire.Answer:
        deadline = self._clock() + self._timeout
        sent = -math.inf
        while (now := self._clock()) < deadline:
            for reply in self._link.receive(now):
                if reply.request == request.request:
                    return answer_in(reply)
            if now - sent > ASK_AGAIN and self._link.send(request):
                sent = now
            self._sleep(_PAUSE)
        raise self._link.silence(self._timeout)


def answer_in(reply: wire.Reply) -> wire.Answer:
    if isinstance(reply, wire.Refusal):
        raise wire.job_error(reply.reason, reply.cause)
    return reply


def goals_of(scene: Scene, names: Sequence[str]) -> Goals:
    """Objects go by name if they have one, and robots by their place in the fleet file."""
    places = scene.robots.goals
    if places and len(places) != len(names):
        reason = f"robots.goals: the scene has {len(places)}, but the fleet {len(names)} robots"
        raise wire.job_error(reason, "bad-job")
    objects = tuple(
        ObjectGoal(item.name or index, item.goal, Outline(item.shape.vertices, item.shape.radius))
        for index, item in enumerate(scene.objects)
    )
    tolerance = scene.tolerance.position, scene.tolerance.angle
    robots: dict[str, tuple[float, ...]] = {
        name: place if math.isnan(heading) else (*place, heading)
        for name, place, heading in zip(names, places, scene.robots.final_headings.tolist(), strict=False)
    }
    return Goals(objects, robots, (), scene.interchangeable, tolerance)


def _plain(goal: object) -> object:
    """NumPy's numbers cannot be sent."""
    if not isinstance(goal, Sequence | np.ndarray):
        return goal
    return [value.item() if isinstance(value, np.generic) else value for value in goal]


def _checked(id: int) -> int:
    try:
        checked: int = msgspec.convert(id, wire.Id)
    except msgspec.ValidationError:
        raise wire.job_error(f"there is no job {id!r}", "no-such-job") from None
    return checked
