"""The coordinator and the bridges in this process, taking turns on the plant's clock."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from cohaul.firmware_bridge.bridge import Bridge
from cohaul.firmware_bridge.bus import BridgePort, Bus, PoseFeed
from cohaul.firmware_bridge.fleet import PERIOD
from cohaul.firmware_bridge.latch import FREE, Kept
from cohaul.runtime.arrays import Floats
from cohaul.runtime.coordinator import Coordinator, Outcome
from cohaul.runtime.task import Event, Task
from cohaul.sim.runs.fleet import SimulatedFleet


class Lockstep:
    def __init__(
        self, stack: ExitStack, simulated: SimulatedFleet, make_task: Callable[[], Task], time_limit: float
    ) -> None:
        self._simulated = simulated
        self._make_task = make_task
        self._time_limit = time_limit
        self.ready = False
        self.outcome: Outcome | None = None
        self.reports: list[dict[str, Any]] = []
        self.setpoints: Floats | None = None
        self._bridges: dict[int, Bridge] = {}
        self._kept = FREE  # the first bridge's latch file
        self._coordinator: Coordinator | None = None
        self._stack = stack
        # Inproc peers never reconnect, so a restarted bridge inherits its sockets and their stale queues.
        buses = [
            stack.enter_context(Bus(simulated.fleet, robot.name, simulated.context))
            for robot in simulated.fleet.robots
        ]
        self._sockets = [(BridgePort(bus, simulated.fleet.robot(bus.name)), PoseFeed(bus)) for bus in buses]
        self._start_coordinator()
        for index in range(len(simulated.motors)):
            self._start_bridge(index)

    def keep_alive(self, coordinator: bool, first_bridge: bool) -> None:
        if coordinator and self._coordinator is None:
            self._start_coordinator()
        elif not coordinator and self._coordinator is not None:
            self._coordinator_bus.close()
            self._coordinator = self.setpoints = None
        if first_bridge and 0 not in self._bridges:
            self._start_bridge(0)
            self._kept.restore(self._bridges[0])
        elif not first_bridge and 0 in self._bridges:
            self._kept = Kept.of(self._bridges.pop(0))
            self._simulated.motors[0].kill_driver()

    def step(self) -> list[Event]:
        simulated = self._simulated
        now = simulated.hardware.plant.time
        for bridge in self._bridges.values():
            bridge.sense(now)
        simulated.injector.operate(now)
        if simulated.radio is not None:
            simulated.radio.pass_statuses(now)
        events = self._step_coordinator(now)
        if simulated.radio is not None:
            simulated.radio.pass_commands(now)
        for bridge in self._bridges.values():
            bridge.act(now)
        return events

    def advance(self) -> None:
        self._simulated.hardware.advance(PERIOD)

    def _step_coordinator(self, now: float) -> list[Event]:
        if (coordinator := self._coordinator) is None:
            return []
        coordinator.step(now)
        self.ready = coordinator.ready
        self.outcome = coordinator.outcome
        self.reports[-1] = coordinator.report
        self.setpoints = None if coordinator.setpoints is None else coordinator.setpoints.positions
        return coordinator.take_events()

    def _start_coordinator(self) -> None:
        simulated = self._simulated
        task = self._make_task()
        bus = self._stack.enter_context(Bus(simulated.coordinator_fleet, "coordinator", simulated.context))
        self._coordinator_bus = bus
        scene = simulated.scene.without_physics()
        self._coordinator = Coordinator(bus, scene, task, simulated.patience, self._time_limit, lockstep=True)
        self.reports.append(self._coordinator.report)

    def _start_bridge(self, index: int) -> None:
        port, poses = self._sockets[index]
        arms = self._simulated.arms
        open_arm = arms[index].open_driver if arms else None
        open_driver = self._simulated.motors[index].open_driver
        self._bridges[index] = Bridge(port, poses, open_driver, open_arm=open_arm)
