"""Runs a scene's task in MuJoCo, through the bus and the bridges."""

import logging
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
from cohaul.runtime.traces.trace import Result
from cohaul.sim.devices.own_driver import DriverMaker, with_drivers
from cohaul.sim.runs.conditions import Conditions, Fault, MovingObstacle, ObstacleChange
from cohaul.sim.runs.fleet import Nodes, SimulatedFleet, inproc_endpoints
from cohaul.sim.runs.ground_truth import GroundTruth, tick_time
from cohaul.sim.runs.lockstep import Lockstep

__all__ = ["Conditions", "Fault", "Interrupted", "MovingObstacle", "ObstacleChange", "simulate"]

log = logging.getLogger(__name__)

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
    driver: DriverMaker | None = None,
    fresh_task: Callable[[], Task] | None = None,
) -> Result:
    """`progress` gets the trace's time and the task's report.

    `task` replaces the scene's planner. So does `fresh_task`, which is called whenever a coordinator starts.
    """
    own_task = fresh_task if task is None else lambda: task
    conditions.check_fit(scene)
    truth = GroundTruth(scene)
    with ExitStack() as stack:
        simulated, nodes = _set_up(stack, scene, options, conditions, own_task, driver)
        observers = _observers(stack, simulated, nodes, conditions, truth, progress)
        try:
            outcome = _run_loop(simulated, nodes, truth, observers)
        except InputError:
            raise
        except CohaulError as error:
            outcome = Outcome(False, str(error), "simulation-failed")
        except KeyboardInterrupt:
            stack.close()
            trace = truth.trace() if len(truth) > 1 else None  # validating it would delay the exit
            result = Result(False, "interrupted", _merged(nodes.reports), trace, "interrupted")
            raise Interrupted(result) from None
    _warn_of_late_faults(conditions, tick_time(len(truth)))
    return _result(outcome, nodes, truth)


def _warn_of_late_faults(conditions: Conditions, end: float) -> None:
    """Or a run would seem to have withstood them."""
    for fault in conditions.faults:
        if fault.start >= end > 0:
            log.warning("the run ended at %.1f s, before the fault %s@%g", end, fault.kind, fault.start)


def _set_up(
    stack: ExitStack,
    scene: Scene,
    options: Options,
    conditions: Conditions,
    own_task: Callable[[], Task] | None,
    driver: DriverMaker | None,
) -> tuple[SimulatedFleet, Nodes]:
    if conditions.realtime:
        from cohaul.sim.runs.realtime import RealTime, loopback_endpoint

        if own_task is not None:
            raise InputError("a task of your own cannot be handed to another process; use lockstep")
        simulated = SimulatedFleet(stack, scene, conditions, options.seed, lambda: loopback_endpoint(stack))
        return simulated, RealTime(stack, simulated, options)
    simulated = SimulatedFleet(stack, scene, conditions, options.seed, inproc_endpoints())
    simulated.motors[:] = with_drivers(simulated.motors, driver)

    def next_task() -> Task:
        return make_task(scene.without_physics(), options) if own_task is None else own_task()

    return simulated, Lockstep(stack, simulated, next_task, options.time_limit)


def _observers(
    stack: ExitStack,
    simulated: SimulatedFleet,
    nodes: Nodes,
    conditions: Conditions,
    truth: GroundTruth,
    progress: Progress | None,
) -> list[Callable[[float], None]]:
    """What to call, with the trace's time, after each sample."""
    observers: list[Callable[[float], None]] = []
    hardware = simulated.hardware
    if conditions.record is not None:
        from cohaul.sim.runs.recording import RunRecording

        observers.append(RunRecording(stack, conditions.record, simulated, nodes, truth).sample)
    if conditions.view:
        viewer = stack.enter_context(closing(hardware.plant.open_viewer()))

        def show(time: float) -> None:
            viewer.sync()
            if not conditions.realtime:
                sleep(PERIOD)  # lockstep is too quick to watch

        observers.append(show)
    if progress is not None:

        def report(time: float) -> None:
            if len(truth) % _TICKS_PER_PROGRESS == 1:
                progress(time, nodes.reports[-1])

        observers.append(report)
    return observers


def _run_loop(
    simulated: SimulatedFleet, nodes: Nodes, truth: GroundTruth, observers: list[Callable[[float], None]]
) -> Outcome:
    hardware = simulated.hardware
    injector = simulated.injector
    tick = 0  # stays 0 until every node is ready
    while True:
        time = tick_time(tick)
        events = injector.begin(time) if tick else []
        events += simulated.step(nodes)
        truth.events += (replace(event, time=time) for event in events)

        if tick or nodes.ready:
            tick += 1
            truth.sample(time, hardware, nodes.setpoints)
            for observe in observers:
                observe(time)
        if injector.fatal is not None:
            if time >= injector.deadline:
                return injector.fatal
        elif nodes.outcome is not None and tick != 1:  # a trace needs two samples
            return nodes.outcome
        elif time > _LONGEST_RUN:
            return Outcome(False, f"not done after {_LONGEST_RUN:g} s", "no-progress")
        nodes.advance()


def _result(outcome: Outcome, nodes: Nodes, truth: GroundTruth) -> Result:
    figures = _merged(nodes.reports)
    if len(truth) < 2:
        return Result(False, outcome.reason, figures, None, outcome.cause)
    trace = truth.trace()
    verdict = truth.verdict(trace)
    figures["task_seconds"] = float(trace.times[-1])
    figures["travel"] = float(np.linalg.norm(np.diff(trace.robots, axis=0), axis=2).sum())
    figures["scraped"] = bool(verdict.scraped)
    problems = [] if outcome.success else [outcome.reason]
    problems += verdict.faults
    if not problems and not verdict.reached:
        problems.append("the planner finished, but a goal is not met")
    reason = "; ".join(problems) or outcome.reason
    return Result(not problems, reason, figures, trace, outcome.cause or verdict.cause)


def _merged(reports: list[dict[str, Any]]) -> dict[str, Any]:
    """One report for all the lives of the coordinator."""
    figures: dict[str, Any] = {}
    for report in reports:
        earlier = figures
        figures = earlier | report
        for name in earlier.keys() & report.keys():
            if name in _SUMMED:
                figures[name] += earlier[name]
            elif name == "worst_replan_seconds":
                figures[name] = max(report[name] or 0.0, earlier[name] or 0.0)
            elif name == "first_plan_seconds":
                figures[name] = earlier[name] or report[name]
    figures.pop("progress", None)
    return figures
