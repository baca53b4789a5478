"""What lockstep and real time share: a fleet for a scene, and its simulated hardware and faults."""

import itertools
import math
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import Any, Protocol

import zmq

from cohaul.firmware_bridge.bus import Bus
from cohaul.firmware_bridge.fleet import FORMAT, Fleet, Robot
from cohaul.firmware_bridge.presets import Drive
from cohaul.runtime.arrays import Floats
from cohaul.runtime.coordinator import Outcome
from cohaul.runtime.scene import Scene, Team
from cohaul.runtime.scene.carried import carried_object
from cohaul.runtime.task import Event
from cohaul.sim.devices.hardware import Motors, SimulatedHardware
from cohaul.sim.devices.ideal_gripper import IdealGripper
from cohaul.sim.devices.ideal_motors import IdealMotors
from cohaul.sim.devices.radio import Radio
from cohaul.sim.runs.conditions import Conditions, Person, message_loss
from cohaul.sim.runs.faults import FaultInjector

_GIVE_UP_AFTER = 1.0  # s, in a run that loses a robot
_PATIENCE = 10.0  # s, beyond the faults' own durations
_PATIENCE_WITH_PEOPLE = 50.0  # s more; they come and go for the whole run
_SPARE_SOCKETS = 64
_SOCKETS_PER_ROBOT = 8


class Nodes(Protocol):
    """The software under test: the coordinator and the bridges."""

    ready: bool
    outcome: Outcome | None
    reports: list[dict[str, Any]]  # the newest of each life of the coordinator
    setpoints: Floats | None

    def keep_alive(self, coordinator: bool, first_bridge: bool) -> None:
        """Kill or start these two, so that they are as given."""

    def step(self) -> list[Event]:
        """Do what is due at this tick."""

    def advance(self) -> None:
        """Let a tick pass."""


class SimulatedFleet:
    """`endpoint` makes a fresh address on each call. `stack` gets to close everything."""

    def __init__(
        self, stack: ExitStack, scene: Scene, conditions: Conditions, seed: int, endpoint: Callable[[], str]
    ) -> None:
        team = scene.robots
        self.scene = scene
        self.patience = _patience(conditions)
        self.context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self.context.set(zmq.MAX_SOCKETS, _SPARE_SOCKETS + _SOCKETS_PER_ROBOT * len(team.starts))
        stack.callback(self.context.term)

        self.motors = [
            stack.enter_context(closing(_motors(scene, conditions, endpoint, drive))) for drive in team.drives
        ]
        self.arms = [
            stack.enter_context(closing(IdealGripper(endpoint() if conditions.realtime else None)))
            for _ in (team.starts if carried_object(scene) else ())
        ]
        robots = self._robots(team, endpoint)
        give_up_after = _GIVE_UP_AFTER if conditions.has("lose-robot") else None
        self.fleet = Fleet(FORMAT, endpoint(), scene.bounds, robots, give_up_after=give_up_after)

        self.bus = stack.enter_context(Bus(self.fleet, "tracker", self.context))
        self.hardware = SimulatedHardware(self.bus, scene, self.motors, self.arms, conditions, seed)
        if conditions.tracker == "camera":
            from cohaul.sim.devices.camera_tracker import use_camera

            use_camera(stack, self.hardware.tracker, self.hardware.scene, seed)
        console = stack.enter_context(Bus(self.fleet, "operator", self.context))
        self.injector = FaultInjector(console, self.hardware, conditions, seed)
        self.radio = None
        if conditions.noise or conditions.has("drop-link"):
            self.radio = Radio(self.bus, [endpoint() for _ in robots], message_loss(conditions), seed)
        self.coordinator_fleet = self.fleet if self.radio is None else self.radio.fleet

    def step(self, nodes: Nodes) -> list[Event]:
        """Apply the active faults, publish the poses, and let the nodes act."""
        active = self.injector.active
        nodes.keep_alive("kill-coordinator" not in active, self.injector.first_bridge_lives)
        if self.radio is not None:
            self.radio.first_cut = "drop-link" in active
        self.hardware.track(blind="lose-pose" in active)
        return nodes.step()

    def _robots(self, team: Team, endpoint: Callable[[], str]) -> tuple[Robot, ...]:
        stated = {"max_acceleration": team.max_acceleration, "max_turn_rate": team.max_turn_rate}
        limits: dict[str, Any] = {key: value for key, value in stated.items() if value is not None}
        return tuple(
            Robot(
                f"robot-{index}",
                endpoint(),
                team.radius,
                motors.config,
                team.max_speed,
                arm=arm.config if arm else None,
                drive=team.drives[index],
                **limits,
            )
            for index, (motors, arm) in enumerate(itertools.zip_longest(self.motors, self.arms))
        )


def inproc_endpoints() -> Callable[[], str]:
    """A maker of fresh addresses inside this process."""
    numbers = itertools.count()
    return lambda: f"inproc://{next(numbers)}"


def _patience(conditions: Conditions) -> float:
    """Seconds for which the coordinator waits out a trouble."""
    patience = _PATIENCE + sum(fault.duration for fault in conditions.faults if fault.duration < math.inf)
    if any(isinstance(each, Person) for each in conditions.moving_obstacles):
        patience += _PATIENCE_WITH_PEOPLE
    return patience


def _motors(scene: Scene, conditions: Conditions, endpoint: Callable[[], str], drive: Drive) -> Motors:
    if conditions.motors == "ideal":
        return IdealMotors(endpoint() if conditions.realtime else None)
    from cohaul.sim.devices.motors import EmulatedMotors

    return EmulatedMotors(conditions.motors, scene.robots.radius, scene.robots.max_speed, drive)
