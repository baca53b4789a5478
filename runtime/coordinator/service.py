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
        gc.freeze()  # keeps the collector's pauses short
        stack.callback(gc.unfreeze)
        # Every socket call hands the GIL to a busy planner, and must get it back soon.
        stack.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(2e-4)

        began, ticks = time.monotonic(), bus.ticks(coordinator.listen)
        if recorder is not None:
            bus.tap = recorder.tap(lambda: time.monotonic() - began)
        while coordinator.outcome is None:
            now = next(ticks)
            coordinator.step(now)
            events = [replace(event, time=now - began) for event in coordinator.take_events()]
            targets = None if coordinator.setpoints is None else coordinator.setpoints.positions
            if recorder is not None:
                for event in events:
                    recorder.event(event)
                if coordinator.ready:
                    robots, objects, grips = coordinator.surroundings(now)
                    recorder.sample(now - began, robots, objects, targets, grips)
            if on_tick is not None:
                listed = None if targets is None else targets.tolist()
                on_tick(Bulletin(coordinator.ready, listed, events, coordinator.report, coordinator.outcome))
        success, reason, cause = coordinator.outcome
        return Result(success, reason, coordinator.report, None, cause)
