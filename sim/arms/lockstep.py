"""The arms' coordinator and bridges in this process, taking turns on the plant's clock."""

import tempfile
from collections.abc import Collection
from contextlib import ExitStack, closing
from pathlib import Path

import zmq

from cohaul.firmware_bridge.arms.bridge import ArmBridge
from cohaul.firmware_bridge.arms.calibration import TRAVEL
from cohaul.firmware_bridge.arms.fleet import ArmFleet, FixedArm, fleet_of
from cohaul.firmware_bridge.bus import BridgePort, Bus
from cohaul.firmware_bridge.drivers import CustomConfig
from cohaul.firmware_bridge.fleet import PERIOD
from cohaul.firmware_bridge.teleop.intent import Action, Intent, Stick
from cohaul.firmware_bridge.teleop.operator import Operator
from cohaul.runtime.coordinator.arms import ArmCoordinator, empty_floor
from cohaul.runtime.errors import InputError
from cohaul.runtime.planners.arms import ArmScene
from cohaul.runtime.planners.arms.joint_map import JointMap
from cohaul.runtime.planners.arms.planning import ArmPlanner
from cohaul.runtime.planners.arms.task import ArmTask
from cohaul.sim.arms.motors import IDEAL, STS3215, EmulatedSO101, IdealJoints
from cohaul.sim.arms.plant import TIMESTEP, ArmPlant, ServoModel
from cohaul.sim.devices.radio import Radio

_PLAYED = CustomConfig(factory="played.by:the_simulator")  # a bridge is handed its driver
_IDEAL_SPEED = 10.0  # rad/s
_IDEAL_ERROR = 0.5  # rad
_IDEAL_CLEARANCE = 0.005  # m
_RAISING = Stick(forward=-1.0)  # the shoulder, on most arms


def simulated_fleet(scene: ArmScene, motors: str) -> ArmFleet:
    """An SO-101 gets a fleet file's defaults. Ideal servos leave the limits to the scene."""
    if motors not in ("ideal", "so101"):
        raise InputError(f"--motors: no {motors!r} for arms; choose from ideal, so101")
    limits = (_IDEAL_SPEED, _IDEAL_ERROR, _IDEAL_CLEARANCE) if motors == "ideal" else ()
    names = [arm.name or f"arm{index}" for index, arm in enumerate(scene.arms)]
    return fleet_of(tuple(FixedArm(name, f"inproc://arm-{name}", _PLAYED, *limits) for name in names))


class ArmLockstep:
    """`stack` closes it. `loss` is the share of the coordinator's messages that is lost."""

    def __init__(
        self,
        stack: ExitStack,
        scene: ArmScene,
        planner: ArmPlanner,
        motors: str = "ideal",
        loss: float = 0.0,
        patience: float = 10.0,
    ) -> None:
        self.fleet = fleet = simulated_fleet(scene, motors)
        self.task = ArmTask(scene, fleet, planner)
        self._stack = stack
        self._patience = patience
        self._options = planner.options
        self.motors = self._ideal_motors() if motors == "ideal" else self._emulated_motors()
        self._context: zmq.Context[zmq.Socket[bytes]] = stack.enter_context(zmq.Context())
        # Inproc peers never reconnect, so a restarted bridge inherits its socket.
        self._ports = [BridgePort(self._bus(robot.name), robot) for robot in fleet.robots]
        fronts = [f"inproc://radio-{arm.name}" for arm in fleet.arms]
        self._radio = Radio(self._bus("radio"), fronts, loss, planner.options.seed)
        self.operator = Operator(self._bus("operator"))
        self.bridges = {index: self._bridge(index) for index in range(len(fleet.arms))}
        stack.callback(self._close_bridges)
        self.coordinator: ArmCoordinator | None = self._coordinator()
        self._was_stopped = False

    @property
    def now(self) -> float:
        return float(self.plant.data.time)

    def step(self, faults: Collection[str] = ()) -> None:
        """One tick, with these kinds of fault in force. Those of one arm strike the first."""
        now = self.now
        self._keep_alive(faults)
        self._radio.first_cut = "drop-link" in faults
        for bridge in self.bridges.values():
            bridge.sense(now)
        self.operator.step(now, self._intent(faults))
        self._radio.pass_statuses(now)
        if self.coordinator is not None:
            self.coordinator.step(now)
        self._radio.pass_commands(now)
        for bridge in self.bridges.values():
            bridge.act(now)
        for _ in range(round(PERIOD / TIMESTEP)):
            for motors in self.motors:
                motors.step()
            self.plant.step()

    def _close_bridges(self) -> None:
        for bridge in self.bridges.values():
            bridge.close()

    def _keep_alive(self, faults: Collection[str]) -> None:
        if "kill-bridge" in faults and 0 in self.bridges:
            killed = self.bridges.pop(0)
            self._was_stopped = killed.inbox.stopped  # its latch file
            killed.close()  # says nothing to the servos: it only closes the port, as the system would
        elif "kill-bridge" not in faults and 0 not in self.bridges:
            self.bridges[0] = self._bridge(0, self._was_stopped)
        if "kill-coordinator" in faults and self.coordinator is not None:
            self._coordinator_bus.close()
            self.coordinator = None
        elif "kill-coordinator" not in faults and self.coordinator is None:
            self.task.from_here = True  # as its user would start it again
            self.coordinator = self._coordinator()

    def _intent(self, faults: Collection[str]) -> Intent:
        if ("estop" in faults) != self.operator.stopping:
            return Intent(actions=(Action.STOP if "estop" in faults else Action.RESET,))
        return Intent(_RAISING if "teleop" in faults else None)

    def _ideal_motors(self) -> list[IdealJoints | EmulatedSO101]:
        joints = [limb.joints.tolist() for limb in self.task.cell.limbs]
        # Every hinge and slide gets a servo, or else a jaw that no plan moves would swing open.
        model = self.task.cell.model
        hinges_and_slides = [joint for joint in range(model.njnt) if len(model.joint(joint).qpos0) == 1]
        self._make_plant(hinges_and_slides, IDEAL)
        return [IdealJoints(self.plant, own) for own in joints]

    def _emulated_motors(self) -> list[IdealJoints | EmulatedSO101]:
        joints = JointMap(self.task.cell, [list(TRAVEL)] * len(self.fleet.arms)).joints
        self._make_plant([joint for own in joints for joint in own if joint is not None], STS3215)
        folder = Path(self._stack.enter_context(tempfile.TemporaryDirectory()))
        arms: list[IdealJoints | EmulatedSO101] = []
        for index, own in enumerate(joints):
            seed = len(joints) * self._options.seed + index
            arm = EmulatedSO101(self.plant, own, folder / f"{index}.json", seed)
            arms.append(self._stack.enter_context(closing(arm)))
        return arms

    def _make_plant(self, joints: list[int], servo: ServoModel) -> None:
        cell = self.task.cell
        self.plant = ArmPlant(cell, joints, servo, cell.qpos(self.task.starts))

    def _bus(self, name: str) -> Bus:
        return self._stack.enter_context(Bus(self.fleet, name, self._context))

    def _bridge(self, index: int, stopped: bool = False) -> ArmBridge:
        return ArmBridge(self._ports[index], self.fleet.arms[index], self.motors[index].open_driver, stopped)

    def _coordinator(self) -> ArmCoordinator:
        bus = self._coordinator_bus = Bus(self._radio.fleet, "coordinator", self._context)
        self._stack.enter_context(bus)
        floor = empty_floor(self.fleet)
        return ArmCoordinator(bus, floor, self.task, self._patience, self._options.time_limit, lockstep=True)
