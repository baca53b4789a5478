"""A scene of arms, done in MuJoCo through the bus and the bridges, and judged by what truly happened."""

import math
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from cohaul.runtime.arrays import Floats
from cohaul.runtime.causes import Cause, Outcome
from cohaul.runtime.coordinator.arms import ASTRAY, ArmCoordinator, empty_floor
from cohaul.runtime.errors import InputError
from cohaul.runtime.planners.arms import ArmScene, ArmTrace
from cohaul.runtime.planners.arms.planning import ArmPlanner
from cohaul.runtime.planners.arms.recording import ArmRecorder
from cohaul.runtime.traces.trace import Result
from cohaul.sim.arms.lockstep import ArmLockstep
from cohaul.sim.runs.conditions import MESSAGE_LOSS, Fault

_CAUSES: dict[str, Cause] = {
    "estop": "emergency-stop",
    "drop-link": "lost-link",
    "kill-bridge": "lost-link",
    "kill-coordinator": "lost-link",
    "teleop": "taken-over",
}
_AFTERMATH = 2.0  # s recorded after a lasting fault
_PATIENCE = 10.0  # s beyond the faults
_AT_REST = 0.02  # rad/s
_ROUNDING = 1e-9  # s, so that a fault which is due on a tick begins on it


def simulate_arms(
    scene: ArmScene,
    planner: ArmPlanner,
    motors: str = "ideal",
    faults: Sequence[Fault] = (),
    noise: bool = False,
    record: str | Path | None = None,
) -> Result[ArmTrace]:
    """The trace is the plant's true state, from when every part is ready."""
    for fault in faults:
        if fault.kind not in _CAUSES:
            raise InputError(f"--fault: arms have no {fault.kind!r}; choose from {', '.join(_CAUSES)}")
    patience = _PATIENCE + sum(fault.duration for fault in faults if fault.duration < math.inf)
    with ExitStack() as stack:
        run = ArmLockstep(stack, scene, planner, motors, MESSAGE_LOSS * noise, patience)
        recorder = None
        if record is not None:
            names = [arm.name for arm in run.fleet.arms]
            recorder = stack.enter_context(ArmRecorder(record, empty_floor(run.fleet), names, run.task))
        while run.coordinator is not None and not (run.coordinator.ready or run.coordinator.outcome):
            run.step()
        outcome, log = _run_to_the_end(run, faults, recorder)
    times, speeds, qpos = (np.array(column) for column in zip(*log, strict=True))
    figures = run.task.report() | {"task_seconds": float(times[-1])}
    if halts := [fault for fault in faults if fault.kind != "teleop" and fault.start < times[-1]]:
        figures["stopping_seconds"] = max(_stopping(times, speeds, fault) for fault in halts)
    success, reason, cause = outcome
    return Result(success, reason, figures, run.task.cell.trace(times, qpos), cause)


def _run_to_the_end(
    run: ArmLockstep, faults: Sequence[Fault], recorder: ArmRecorder | None
) -> tuple[Outcome, list[tuple[float, float, Floats]]]:
    """The outcome, and for each tick its time, the fastest joint's speed and qpos."""
    began = run.now
    log = []
    while True:
        log.append((run.now - began, run.plant.top_speed(), run.plant.data.qpos.copy()))
        time = run.now - began + _ROUNDING
        outcome = _outcome(run, faults, time)
        if recorder is not None and run.coordinator is not None:
            _record(recorder, run.coordinator, run.now, time)
        if outcome is not None:
            return outcome, log
        run.step({fault.kind for fault in faults if 0 <= time - fault.start < fault.duration})


def _outcome(run: ArmLockstep, faults: Sequence[Fault], time: float) -> Outcome | None:
    if run.plant.contact is not None:
        return Outcome(False, f"{run.plant.contact} at {time:.2f} s", "collision")
    if run.plant.data.warning.number.any():
        return Outcome(False, f"MuJoCo lost track of the arms at {time:.2f} s", "simulation-failed")
    for fault in faults:
        if fault.duration == math.inf and time > fault.start + _AFTERMATH:
            reason = f"stopped by a lasting fault: {fault.kind} at {fault.start:g} s"
            return Outcome(False, reason, _CAUSES[fault.kind])
    outcome = None if run.coordinator is None else run.coordinator.outcome
    if outcome is not None and outcome.success:
        for limb, goal, arm in zip(run.task.cell.limbs, run.task.goals, run.fleet.arms, strict=True):
            if (away := np.abs(run.plant.data.qpos[limb.addresses] - goal).max()) > ASTRAY:
                return Outcome(False, f"{arm.name} ends {away:.2f} rad from its goal", "goal-missed")
    return outcome


def _record(recorder: ArmRecorder, coordinator: ArmCoordinator, now: float, time: float) -> None:
    for event in coordinator.take_events():
        recorder.event(replace(event, time=time))
    measured, nothing, _ = coordinator.surroundings(now)
    setpoints = coordinator.setpoints
    recorder.sample(time, measured, nothing, None if setpoints is None else setpoints.positions)


def _stopping(times: Floats, speeds: Floats, fault: Fault) -> float:
    """Seconds from the fault until every joint is at rest, for as long as the fault lasts."""
    during = (times >= fault.start) & (times <= fault.start + fault.duration)
    moving = np.flatnonzero(during & (speeds > _AT_REST))
    if not len(moving):
        return 0.0
    first_at_rest = min(moving[-1] + 1, len(times) - 1)
    return float(times[first_at_rest] - fault.start)
