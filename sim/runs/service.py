"""The simulator alone: it plays the motors and the tracker for processes that others start."""

import itertools
import logging
from collections.abc import Collection, Mapping
from contextlib import ExitStack, closing, suppress

from cohaul.firmware_bridge.bus import Bus
from cohaul.firmware_bridge.drivers import CustomConfig, FeetechConfig, ODriveConfig
from cohaul.firmware_bridge.fleet import Fleet, Robot
from cohaul.runtime.coordinator.fit import check_fit
from cohaul.runtime.errors import InputError
from cohaul.runtime.scene import Scene
from cohaul.runtime.scene.carried import carried_object
from cohaul.sim.devices import ideal_gripper, ideal_motors
from cohaul.sim.devices.hardware import SimulatedHardware, Wheels
from cohaul.sim.devices.in_the_loop import OnAStand, PlayedMotors
from cohaul.sim.devices.lines import FORMS
from cohaul.sim.runs.conditions import Conditions
from cohaul.sim.runs.ground_truth import GroundTruth, tick_time
from cohaul.sim.runs.wall_clock import WallClock

log = logging.getLogger(__name__)

_OPTIONS = "options: {endpoint: 'tcp://127.0.0.1:PORT'}"


def serve(
    fleet: Fleet,
    scene: Scene,
    conditions: Conditions,
    seed: int,
    truth: GroundTruth | None,
    lines: Mapping[str, str] = {},
    on_stands: Collection[str] = (),
) -> None:
    """Run until interrupted. `lines` and `on_stands` name the robots whose bridges run on real hardware."""
    check_fit(fleet, scene)
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        motors = wheels_of(stack, fleet, lines, on_stands)
        arms = [stack.enter_context(closing(_arm(robot, scene))) for robot in fleet.robots if robot.arm]
        bus = stack.enter_context(Bus(fleet, "tracker"))
        hardware = SimulatedHardware(bus, scene, motors, arms, conditions, seed)
        viewer = stack.enter_context(closing(hardware.plant.open_viewer())) if conditions.view else None
        log.info("sim: publishing poses on %s", fleet.poses)
        clock = WallClock(hardware)
        for tick in itertools.count():
            hardware.track()
            if truth is not None:
                truth.sample(tick_time(tick), hardware, None)
            if viewer is not None:
                viewer.sync()
            clock.tick()


def wheels_of(
    stack: ExitStack, fleet: Fleet, lines: Mapping[str, str], on_stands: Collection[str]
) -> list[Wheels]:
    for name in (*lines, *on_stands):
        fleet.robot(name)  # refuses an unknown name
        if name in lines and name in on_stands:
            raise InputError(f"{name}: has either --device or --stand, not both")
    console = stack.enter_context(Bus(fleet, "operator")) if on_stands else None
    wheels: list[Wheels] = []
    for robot in fleet.robots:
        if console is not None and robot.name in on_stands:
            log.warning("sim: %s gets poses that are not its own; keep its wheels off the ground", robot.name)
            wheels.append(OnAStand(console, robot))
            continue
        try:
            wheels.append(stack.enter_context(closing(_motors(robot, lines.get(robot.name)))))
        except InputError as error:
            raise InputError(f"{robot.name}: {error}") from error
    return wheels


def _motors(robot: Robot, line: str | None) -> ideal_motors.IdealMotors | PlayedMotors:
    config = robot.motors
    factory = ideal_motors.FACTORY
    if isinstance(config, FeetechConfig | ODriveConfig):
        if line := line or _own_terminal(config):
            return PlayedMotors(config, line)
    elif line is not None:
        raise InputError("--device: only feetech and odrive motors can be played on a line")
    elif isinstance(config, CustomConfig) and config.factory == factory and "endpoint" in config.options:
        return ideal_motors.IdealMotors(str(config.options["endpoint"]))
    raise InputError(
        f"motors: the simulator needs {{driver: custom, factory: '{factory}', {_OPTIONS}}}; "
        f"or for real hardware, --stand {robot.name} or --device {robot.name}=LINE, which is {FORMS}"
    )


def _own_terminal(config: FeetechConfig | ODriveConfig) -> str | None:
    """A pseudo-terminal at the fleet file's port, for a local bridge. None if that port is a real one."""
    if isinstance(config, ODriveConfig) and config.interface != "slcan":
        return None
    port = config.port if isinstance(config, FeetechConfig) else config.channel
    return None if port.startswith("/dev/") or "://" in port else f"pty:{port}"


def _arm(robot: Robot, scene: Scene) -> ideal_gripper.IdealGripper:
    config = robot.arm
    factory = ideal_gripper.FACTORY
    if carried_object(scene) is None:
        raise InputError(f"{robot.name}: arm: the simulator has arms only in a scene whose object is carried")
    if config is not None and config.factory == factory and "endpoint" in config.options:
        return ideal_gripper.IdealGripper(str(config.options["endpoint"]))
    raise InputError(f"{robot.name}: arm: the simulator needs {{factory: '{factory}', {_OPTIONS}}}")
