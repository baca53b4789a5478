"""The coordinator as a process on the wall clock."""

import gc
import logging
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec

from cohaul.firmware_bridge.bus import Bus
from cohaul.firmware_bridge.fleet import Fleet
from cohaul.runtime.causes import Outcome
from cohaul.runtime.coordinator.executor import Coordinator
from cohaul.runtime.scene import Scene
from cohaul.runtime.task import Event, Task
from cohaul.runtime.traces.trace import Result

if TYPE_CHECKING:
    from cohaul.runtime.recording import Recorder

log = logging.getLogger(__name__)

_SWITCH_INTERVAL = 2e-4  # s. Every socket call hands the GIL to a busy planner, and must get it back soon.


class Bulletin(msgspec.Struct):
    """The coordinator's state after one tick."""

    ready: bool
    setpoints: list[list[float]] | None
    events: list[Event]
    report: dict[str, object]
    outcome: Outcome | None


def coordinate(
    fleet: Fleet,
    scene: Scene,
    task: Task,
    patience: float = 600.0,
    time_limit: float = 60.0,
    record: str | Path | None = None,
    on_tick: Callable[[Bulletin], None] | None = None,
    executor: type[Coordinator] = Coordinator,
    make_recorder: "Callable[[str | Path, Scene, list[str]], Recorder] | None" = None,
) -> Result:
    """Do `task` with the fleet's robots. However this ends, it tells them to rest."""
    with ExitStack() as stack:
        recorder = None
        if record is not None:
            from cohaul.runtime.recording import Recorder

            names = [robot.name for robot in fleet.robots]
            recorder = stack.enter_context((make_recorder or Recorder)(record, scene, names))
        bus = stack.enter_context(Bus(fleet, "coordinator"))
        coordinator = executor(bus, scene, task, patience, time_limit)
        stack.callback(coordinator.halt)
        log.info("coordinator: ready for %d robots", len(fleet.robots))
        _shorten_pauses(stack)

        began = time.monotonic()
        ticks = bus.ticks(coordinator.listen)
        if recorder is not None:
            bus.tap = recorder.tap(lambda: time.monotonic() - began)
        while coordinator.outcome is None:
            now = next(ticks)
            coordinator.step(now)
            events = [replace(event, time=now - began) for event in coordinator.take_events()]
            if recorder is not None:
                _record(recorder, coordinator, events, now, began)
            if on_tick is not None:
                on_tick(_bulletin(coordinator, events))
        success, reason, cause = coordinator.outcome
        return Result(success, reason, coordinator.report, None, cause)


def _shorten_pauses(stack: ExitStack) -> None:
    """Keeps the garbage collector and the planner's thread from delaying a tick, until `stack` closes."""
    gc.freeze()
    stack.callback(gc.unfreeze)
    stack.callback(sys.setswitchinterval, sys.getswitchinterval())
    sys.setswitchinterval(_SWITCH_INTERVAL)


def _record(
    recorder: "Recorder", coordinator: Coordinator, events: list[Event], now: float, began: float
) -> None:
    for event in events:
        recorder.event(event)
    if coordinator.ready:
        robots, objects, grips = coordinator.surroundings(now)
        targets = None if coordinator.setpoints is None else coordinator.setpoints.positions
        recorder.sample(now - began, robots, objects, targets, grips)


def _bulletin(coordinator: Coordinator, events: list[Event]) -> Bulletin:
    targets = None if coordinator.setpoints is None else coordinator.setpoints.positions.tolist()
    return Bulletin(coordinator.ready, targets, events, coordinator.report, coordinator.outcome)
