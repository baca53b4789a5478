"""Makes the faults and obstacle changes of a run happen on time."""

import math

from cohaul.firmware_bridge.bus import Bus
from cohaul.runtime.causes import Cause, Outcome
from cohaul.runtime.task import Event
from cohaul.sim.devices.hardware import SimulatedHardware
from cohaul.sim.runs import displacements
from cohaul.sim.runs.conditions import DEFECTS, Conditions, Fault, Person, message_loss
from cohaul.sim.runs.defects import Defects
from cohaul.sim.runs.people import Pedestrian
from cohaul.sim.runs.scripted_operator import ScriptedOperator
from cohaul.sim.runs.second_coordinator import SecondCoordinator

_ROUNDING = 1e-9  # s
_AFTERMATH = 2.0  # s recorded after a lasting fault
_CAUSES: dict[str, Cause] = {
    "kill-coordinator": "lost-link",
    "estop": "emergency-stop",
    "lose-pose": "lost-pose",
    "drop-link": "lost-link",
    "kill-bridge": "lost-link",
    "teleop": "taken-over",
    "hold": "taken-over",
}


class FaultInjector:
    def __init__(self, bus: Bus, hardware: SimulatedHardware, conditions: Conditions, seed: int) -> None:
        self._bus = bus
        self._hardware = hardware
        self._faults = conditions.faults
        self._pending_faults = sorted(conditions.faults, key=lambda fault: fault.start)
        self._pending_changes = sorted(conditions.obstacle_changes, key=lambda change: change.time)
        self._moving_obstacles = [
            Pedestrian(each, hardware) if isinstance(each, Person) else each
            for each in conditions.moving_obstacles
        ]
        self._second_coordinators: list[SecondCoordinator] = []
        self._operator = None
        if conditions.has("estop", "teleop", "hold"):
            self._operator = ScriptedOperator(bus, hardware, message_loss(conditions), seed)
        self._defects = None
        if conditions.has(*DEFECTS):
            self._defects = Defects(hardware, [robot.name for robot in bus.fleet.robots])
            # A defect at time 0 is there before any node starts, as a mistake in setting up would be.
            from_the_start = {fault.kind for fault in self._faults if fault.start == 0}
            self._defects.set_active(from_the_start - {"sleep-tracker"})
        self.active: set[str] = set()  # the kinds of the faults that are in effect
        self.fatal: Outcome | None = None  # why the run cannot succeed any more
        self.deadline = math.inf  # when such a run ends

    @property
    def first_bridge_lives(self) -> bool:
        return self.active.isdisjoint(("kill-bridge", "lose-robot"))

    def begin(self, time: float) -> list[Event]:
        """Begin a tick: bring about what is due at `time` of the trace."""
        time += _ROUNDING
        events = []
        while self._pending_faults and self._pending_faults[0].start <= time:
            events.append(self._inject(self._pending_faults.pop(0)))
        while self._pending_changes and self._pending_changes[0].time <= time:
            self._hardware.change(self._pending_changes.pop(0))
        self._sustain_faults(time)
        self._hardware.moving_obstacles = [each.at(time) for each in self._moving_obstacles]
        return events

    def operate(self, now: float) -> None:
        """Give a turn to the faults that speak on the bus. `now` is on the bridges' clock."""
        if self._operator is not None:
            self._operator.step(now, self.active)
        for coordinator in self._second_coordinators:
            coordinator.step(now)

    def _inject(self, fault: Fault) -> Event:
        if fault.kind == "shove":
            displacements.shove(self._hardware)
        elif fault.kind == "spin":
            displacements.spin(self._hardware)
        elif fault.kind == "second-coordinator":
            self._second_coordinators.append(SecondCoordinator(self._bus, self._hardware.scene))
        elif self._defects is not None and fault.kind in DEFECTS:
            self._defects.trigger(fault.kind)
        elif fault.ends_the_run and self.fatal is None:
            reason = f"stopped by a lasting fault: {fault.kind} at {fault.start:g} s"
            self.fatal = Outcome(False, reason, _CAUSES[fault.kind])
            self.deadline = fault.start + _AFTERMATH
        duration = None if fault.duration == math.inf else fault.duration
        return Event("fault", {"fault": fault.kind, "duration": duration})

    def _sustain_faults(self, time: float) -> None:
        self.active = {fault.kind for fault in self._faults if 0 <= time - fault.start < fault.duration}
        if self._defects is not None:
            self._defects.set_active(self.active)
        if "slide" in self.active:
            displacements.slide(self._hardware)
