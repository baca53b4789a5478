"""The simulator alone: it plays the motors and the tracker for processes that others start."""

import itertools
import logging
from contextlib import ExitStack, closing, suppress

from cohaul.firmware_bridge.bus import Bus
from cohaul.firmware_bridge.drivers import CustomConfig
from cohaul.firmware_bridge.fleet import PERIOD, Fleet, Robot
from cohaul.runtime.carried import carried_object
from cohaul.runtime.coordinator.view import check_fit
from cohaul.runtime.errors import InputError
from cohaul.runtime.scene import Scene
from cohaul.sim import ideal_arm, ideal_motors
from cohaul.sim.conditions import Conditions
from cohaul.sim.logbook import Logbook
from cohaul.sim.mjcf import TIMESTEP
from cohaul.sim.realtime import WallClock
from cohaul.sim.rig import Rig

log = logging.getLogger(__name__)

_OPTIONS = "options: {endpoint: 'tcp://127.0.0.1:PORT'}"


def serve(fleet: Fleet, scene: Scene, conditions: Conditions, seed: int, logbook: Logbook | None) -> None:
    """Run until interrupted."""
    check_fit(fleet, scene)
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        motors = [stack.enter_context(closing(_motors(robot))) for robot in fleet.robots]
        arms = [stack.enter_context(closing(_arm(robot, scene))) for robot in fleet.robots if robot.arm]
        rig = Rig(stack.enter_context(Bus(fleet, "tracker")), scene, motors, arms, conditions, seed)
        viewer = stack.enter_context(closing(rig.plant.open_viewer())) if conditions.view else None
        log.info("sim: publishing poses on %s", fleet.poses)
        clock = WallClock(rig)
        for tick in itertools.count():
            rig.track()
            if logbook is not None:
                logbook.sample(round(tick * PERIOD, 6), rig, None)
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


def _arm(robot: Robot, scene: Scene) -> ideal_arm.IdealArm:
    config, factory = robot.arm, ideal_arm.FACTORY
    if carried_object(scene) is None:
        raise InputError(f"{robot.name}: arm: the simulator has arms only in a scene whose object is carried")
    if config is not None and config.factory == factory and "endpoint" in config.options:
        return ideal_arm.IdealArm(str(config.options["endpoint"]))
    raise InputError(f"{robot.name}: arm: the simulator needs {{factory: '{factory}', {_OPTIONS}}}")
