"""A simulated fleet with the job service, in lockstep. Its time passes only when the caller lets it."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace

import msgspec

from cohaul.firmware_bridge.bus import Bus
from cohaul.firmware_bridge.fleet import PERIOD
from cohaul.runtime.arrays import Floats
from cohaul.runtime.errors import InputError
from cohaul.runtime.jobs.client import JobClient
from cohaul.runtime.jobs.order import Site
from cohaul.runtime.jobs.service import JobService, Settings
from cohaul.runtime.jobs.sockets import JobPort
from cohaul.runtime.scene import Scene
from cohaul.runtime.task import Options
from cohaul.runtime.traces.trace import Trace
from cohaul.runtime.traces.validation import Verdict
from cohaul.sim.devices.own_driver import DriverMaker, with_drivers
from cohaul.sim.runs.conditions import Conditions
from cohaul.sim.runs.fleet import SimulatedFleet, inproc_endpoints
from cohaul.sim.runs.ground_truth import GroundTruth, tick_time
from cohaul.sim.runs.lockstep import Lockstep

_LONGEST_START = 10.0  # s


class ServedFleet:
    """Time passes in `advance`, and while a call of `jobs` waits."""

    def __init__(
        self,
        stack: ExitStack,
        scene: Scene,
        options: Options,
        conditions: Conditions,
        settings: Settings,
        driver: DriverMaker | None = None,
        keep_trace: bool = True,
    ) -> None:
        conditions.check_fit(scene)
        endpoint = inproc_endpoints()
        simulated = SimulatedFleet(stack, scene, conditions, options.seed, endpoint)
        simulated.motors[:] = with_drivers(simulated.motors, driver)
        fleet = msgspec.structs.replace(simulated.fleet, coordinator=endpoint())
        # Inproc peers never reconnect, so each life of the service has the same socket.
        port = JobPort(stack.enter_context(Bus(fleet, "coordinator", simulated.context)))
        site = Site(scene.without_physics(), [robot.name for robot in fleet.robots])
        life = stack.enter_context(ExitStack())

        def start_service() -> JobService:
            life.close()
            service = JobService(lambda: port, site, options, replace(settings, lockstep=True))
            life.callback(service.close)
            return service

        self._nodes = Lockstep(stack, simulated, start_service, math.inf)
        self._truth = GroundTruth(scene) if keep_trace else None
        self._ticks = 0  # stays 0 until every node is ready
        self._stack = stack
        self._simulated = simulated
        self._fleet = fleet
        self.jobs = JobClient(self.connect(), clock=lambda: self.time, sleep=self.advance)
        while not self._ticks and simulated.hardware.plant.time < _LONGEST_START:
            self._tick()

    @property
    def time(self) -> float:
        """The bridges' clock. That of faults and of the trace begins a few ticks later, once all is ready."""
        return self._simulated.hardware.plant.time

    @property
    def robots(self) -> Floats:
        """(N, 3): the true poses."""
        return self._simulated.hardware.robots.copy()

    @property
    def objects(self) -> Floats:
        """(M, 3): the true poses."""
        return self._simulated.hardware.objects.copy()

    def connect(self) -> Bus:
        """An operator's bus, for a client under test."""
        return self._stack.enter_context(Bus(self._fleet, "operator", self._simulated.context))

    def advance(self, seconds: float, each_tick: Callable[[float], object] | None = None) -> None:
        """`each_tick` is given the time, 50 times a simulated second."""
        for _ in range(math.ceil(seconds / PERIOD - 1e-9)):
            if each_tick is not None:
                each_tick(self.time)
            self._tick()

    def restart(self) -> None:
        """Kill the service. It starts again on the next tick, from what it had written."""
        self._nodes.keep_alive(coordinator=False, first_bridge=self._simulated.injector.first_bridge_lives)

    def trace(self) -> Trace:
        return self._ground_truth().trace()

    def verdict(self) -> Verdict:
        """The validator's, on the true trace so far. `reached` refers to the scene's own goals."""
        return self._ground_truth().verdict(self.trace())

    def _ground_truth(self) -> GroundTruth:
        if not self._ticks:
            raise InputError("there is no trace, since the fleet has not been ready; a job's reason says why")
        if self._truth is None or len(self._truth) < 2:
            raise InputError("there is no trace yet; let some time pass")
        return self._truth

    def _tick(self) -> None:
        simulated = self._simulated
        nodes = self._nodes
        time = tick_time(self._ticks)
        events = simulated.injector.begin(time) if self._ticks else []
        events += simulated.step(nodes)
        if self._ticks or nodes.ready:
            self._ticks += 1
            if self._truth is not None:
                self._truth.events += (replace(event, time=time) for event in events)
                self._truth.sample(time, simulated.hardware, nodes.setpoints)
        nodes.advance()
