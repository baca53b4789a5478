"""The simulator alone: it plays the motors and the tracker for processes that others start."""

import itertools
import logging
from contextlib import ExitStack, closing, suppress

from cohaul.firmware_bridge.bus import Bus
from cohaul.firmware_bridge.drivers import CustomConfig
from cohaul.firmware_bridge.fleet import PERIOD, Fleet, Robot
from cohaul.runtime.coordinator.fit import check_fit
from cohaul.runtime.errors import InputError
from cohaul.runtime.scene import Scene
from cohaul.runtime.scene.carried import carried_object
from cohaul.sim.devices import ideal_gripper, ideal_motors
from cohaul.sim.devices.hardware import SimulatedHardware
from cohaul.sim.runs.conditions import Conditions
from cohaul.sim.runs.ground_truth import GroundTruth
from cohaul.sim.runs.realtime import WallClock
from cohaul.sim.world.mjcf import TIMESTEP

log = logging.getLogger(__name__)

_OPTIONS = "options: {endpoint: 'tcp://127.0.0.1:PORT'}"


def serve(fleet: Fleet, scene: Scene, conditions: Conditions, seed: int, truth: GroundTruth | None) -> None:
    """Run until interrupted."""
    check_fit(fleet, scene)
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        motors = [stack.enter_context(closing(_motors(robot))) for robot in fleet.robots]
        arms = [stack.enter_context(closing(_arm(robot, scene))) for robot in fleet.robots if robot.arm]
        hardware = SimulatedHardware(
            stack.enter_context(Bus(fleet, "tracker")), scene, motors, arms, conditions, seed
        )
        viewer = stack.enter_context(closing(hardware.plant.open_viewer())) if conditions.view else None
        log.info("sim: publishing poses on %s", fleet.poses)
        clock = WallClock(hardware)
        for tick in itertools.count():
            hardware.track()
            if truth is not None:
                truth.sample(round(tick * PERIOD, 6), hardware, None)
            if viewer is not None:
                viewer.sync()
            for _ in range(round(PERIOD / TIMESTEP)):
                clock.step()


def _motors(robot: Robot) -> ideal_motors.IdealMotors:
    config, factory = robot.motors, ideal_motors.FACTORY
    if isinstance(config, CustomConfig) and config.factory == factory and "endpoint" in config.options:
        return ideal_motors.IdealMotors(str(config.options["endpoint"]))
    raise InputError(
        f"{robot.name}: motors: the simulator needs {{driver: custom, factory: '{factory}', {_OPTIONS}}}"
    )


def _arm(robot: Robot, scene: Scene) -> ideal_gripper.IdealGripper:
    config, factory = robot.arm, ideal_gripper.FACTORY
    if carried_object(scene) is None:
        raise InputError(f"{robot.name}: arm: the simulator has arms only in a scene whose object is carried")
    if config is not None and config.factory == factory and "endpoint" in config.options:
        return ideal_gripper.IdealGripper(str(config.options["endpoint"]))
    raise InputError(f"{robot.name}: arm: the simulator needs {{factory: '{factory}', {_OPTIONS}}}")
