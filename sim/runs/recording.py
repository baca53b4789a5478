"""Records a run: the simulator's true state, beside what the tracker and the bridges said."""

from contextlib import ExitStack
from pathlib import Path

from cohaul.firmware_bridge.bus import BridgeLink, Bus, PoseFeed
from cohaul.firmware_bridge.messages import Hello
from cohaul.runtime.recording import Recorder
from cohaul.sim.runs.fleet import Nodes, SimulatedFleet
from cohaul.sim.runs.ground_truth import GroundTruth


class RunRecording:
    """It listens on the bus as a console would, so it hears the same in lockstep and in real time."""

    def __init__(
        self, stack: ExitStack, path: str | Path, simulated: SimulatedFleet, nodes: Nodes, truth: GroundTruth
    ) -> None:
        fleet = simulated.fleet
        self._hardware = simulated.hardware
        self._nodes = nodes
        self._truth = truth
        names = [robot.name for robot in fleet.robots]
        self._recorder = stack.enter_context(Recorder(path, simulated.scene, names))
        self._bus = stack.enter_context(Bus(fleet, "recorder", simulated.context))
        self._feed = PoseFeed(self._bus)
        self._links = [BridgeLink(self._bus, robot) for robot in fleet.robots]
        self._time = 0.0
        self._events_recorded = 0

    def sample(self, time: float) -> None:
        """Call after each sample of the truth, with the trace's time."""
        hardware = self._hardware
        recorder = self._recorder
        self._time = time
        self._feed.receive(hardware.plant.time)
        for link in self._links:
            link.receive(hardware.plant.time)
            link.send(Hello())
        if self._bus.tap is None:  # only now, since the frames from before the trace began have no time
            self._bus.tap = recorder.tap(lambda: self._time)
        recorder.sample(time, hardware.robots, hardware.objects, self._nodes.setpoints, hardware.grips)
        for event in self._truth.events[self._events_recorded :]:
            recorder.event(event)
        self._events_recorded = len(self._truth.events)
