"""Runs a scene's task in MuJoCo, through the bus and the bridges."""

import itertools
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from time import sleep
from typing import Any

import numpy as np

from cohaul.firmware_bridge.fleet import PERIOD
from cohaul.runtime.coordinator import Outcome
from cohaul.runtime.errors import CohaulError, InputError
from cohaul.runtime.planners.registry import make_task
from cohaul.runtime.scene import Scene
from cohaul.runtime.task import Options, Task
from cohaul.runtime.trace import Result
from cohaul.sim.conditions import Conditions, Fault, ObstacleChange
from cohaul.sim.lockstep import Lockstep
from cohaul.sim.logbook import Logbook
from cohaul.sim.stage import Parts, Stage

__all__ = ["Conditions", "Fault", "Interrupted", "ObstacleChange", "simulate"]

Progress = Callable[[float, dict[str, Any]], None]

_LONGEST_RUN = 7200.0  # s on the simulated clock
_TICKS_PER_PROGRESS = 10
_SUMMED = ("planning_seconds", "segments", "replans", "attempts")


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended the run. The robots have been stopped; `result` holds what happened until then."""

    def __init__(self, result: Result) -> None:
        super().__init__()
        self.result = result


def simulate(
    scene: Scene,
    options: Options = Options(),  # noqa: B008
    conditions: Conditions = Conditions(),  # noqa: B008
    task: Task | None = None,
    progress: Progress | None = None,
) -> Result:
    """`task` replaces the scene's planner. `progress` gets the trace's time and the task's report."""
    if conditions.has("shove") and not scene.objects:
        raise InputError("--fault shove: the scene has no object")
    logbook = Logbook(scene)
    with ExitStack() as stack:
        stage, parts = _set_up(stack, scene, options, conditions, task)
        observers = _observers(stack, stage, parts, conditions, logbook, progress)
        try:
            outcome = _play(stage, parts, logbook, observers)
        except InputError:
            raise
        except CohaulError as error:
            outcome = Outcome(False, str(error))
        except KeyboardInterrupt:
            stack.close()
            trace = logbook.trace() if len(logbook) > 1 else None  # validating it would delay the exit
            raise Interrupted(Result(False, "interrupted", _merged(parts.reports), trace)) from None
    return _result(outcome, parts, logbook)


def _set_up(
    stack: ExitStack, scene: Scene, options: Options, conditions: Conditions, task: Task | None
) -> tuple[Stage, Parts]:
    if conditions.realtime:
        from cohaul.sim.realtime import RealTime, loopback_endpoint

        if task is not None:
            raise InputError("a task of your own cannot be handed to another process; use lockstep")
        stage = Stage(stack, scene, conditions, options.seed, lambda: loopback_endpoint(stack))
        return stage, RealTime(stack, stage, options)
    endpoints = (f"inproc://{number}" for number in itertools.count())
    stage = Stage(stack, scene, conditions, options.seed, endpoints.__next__)

    def next_task() -> Task:
        return make_task(scene.without_physics(), options) if task is None else task

    return stage, Lockstep(stack, stage, next_task, options.time_limit)


def _observers(
    stack: ExitStack,
    stage: Stage,
    parts: Parts,
    conditions: Conditions,
    logbook: Logbook,
    progress: Progress | None,
) -> list[Callable[[float], None]]:
    """What to call, with the trace's time, after each sample."""
    observers: list[Callable[[float], None]] = []
    rig = stage.rig
    if conditions.record is not None:
        from cohaul.runtime.recording import Recorder

        recorder, recorded = stack.enter_context(Recorder(conditions.record, stage.scene)), 0

        def record(time: float) -> None:
            nonlocal recorded
            recorder.sample(time, rig.robots, rig.objects, parts.setpoints, rig.grips)
            for event in logbook.events[recorded:]:
                recorder.event(event)
            recorded = len(logbook.events)

        observers.append(record)
    if conditions.view:
        viewer = stack.enter_context(closing(rig.plant.open_viewer()))

        def show(time: float) -> None:
            viewer.sync()
            if not conditions.realtime:
                sleep(PERIOD)  # lockstep is too quick to watch

        observers.append(show)
    if progress is not None:

        def report(time: float) -> None:
            if len(logbook) % _TICKS_PER_PROGRESS == 1:
                progress(time, parts.reports[-1])

        observers.append(report)
    return observers


def _play(stage: Stage, parts: Parts, logbook: Logbook, observers: list[Callable[[float], None]]) -> Outcome:
    rig, mischief = stage.rig, stage.mischief
    tick = 0  # stays 0 until every part is ready
    while True:
        time = round(tick * PERIOD, 6)
        events = mischief.begin(time) if tick else []
        active = mischief.active
        parts.keep_alive("kill-coordinator" not in active, active.isdisjoint(("kill-bridge", "lose-robot")))
        if stage.radio is not None:
            stage.radio.first_cut = "drop-link" in active
        rig.track(blind="lose-pose" in active)
        events += parts.step()
        logbook.events += (replace(event, time=time) for event in events)

        if tick or parts.ready:
            tick += 1
            logbook.sample(time, rig, parts.setpoints)
            for observe in observers:
                observe(time)
        if mischief.fatal is not None:
            if time >= mischief.deadline:
                return Outcome(False, mischief.fatal)
        elif parts.outcome is not None and tick != 1:  # a trace needs two samples
            return parts.outcome
        elif time > _LONGEST_RUN:
            return Outcome(False, f"not done after {_LONGEST_RUN:g} s")
        parts.advance()


def _result(outcome: Outcome, parts: Parts, logbook: Logbook) -> Result:
    figures = _merged(parts.reports)
    if len(logbook) < 2:
        return Result(False, outcome.reason, figures, None)
    trace = logbook.trace()
    verdict = logbook.verdict(trace)
    figures["task_seconds"] = float(trace.times[-1])
    figures["travel"] = float(np.linalg.norm(np.diff(trace.robots, axis=0), axis=2).sum())
    figures["scraped"] = bool(verdict.scraped)
    problems = [] if outcome.success else [outcome.reason]
    problems += verdict.faults
    if not problems and not verdict.reached:
        problems.append("the planner finished, but a goal is not met")
    return Result(not problems, "; ".join(problems) or outcome.reason, figures, trace)


def _merged(reports: list[dict[str, Any]]) -> dict[str, Any]:
    """One report for all the lives of the coordinator."""
    figures: dict[str, Any] = {}
    for report in reports:
        earlier, figures = figures, figures | report
        for name in earlier.keys() & report.keys():
            if name in _SUMMED:
                figures[name] += earlier[name]
            elif name == "worst_replan_seconds":
                figures[name] = max(report[name] or 0.0, earlier[name] or 0.0)
            elif name == "first_plan_seconds":
                figures[name] = earlier[name] or report[name]
    figures.pop("progress", None)
    return figures
