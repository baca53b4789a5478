"""What a fleet file asks of this machine: motors' ports, keys, the scene, and what the services load."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import zmq

from cohaul.cli.doctor import Finding
from cohaul.cli.doctor.board import check_can, check_can_at_boot, check_serial
from cohaul.cli.doctor.ros2 import check_base
from cohaul.cli.doctor.service import check_coordinator, check_drivers
from cohaul.cli.doctor.tracker import check_tracker
from cohaul.firmware_bridge.drivers import CustomConfig, FeetechConfig, ODriveConfig, Ros2Config
from cohaul.firmware_bridge.errors import InputError
from cohaul.firmware_bridge.fleet import Fleet, Robot
from cohaul.firmware_bridge.keys import operator_keys, read_key
from cohaul.runtime.scene import load_scene


def check_curve() -> Finding:
    if zmq.has("curve"):
        return Finding("ok", "keys", f"ZeroMQ {zmq.zmq_version()} can encrypt; --fleet checks the key files")
    return Finding("fail", "keys", "this ZeroMQ has no CURVE", "pip install --ignore-installed pyzmq")


def check_fleet(fleet: Fleet, names: Sequence[str]) -> Iterator[Finding]:
    """`names` are the parts that run on this machine; by default the coordinator and every robot."""
    robots = [robot.name for robot in fleet.robots]
    for name in names:
        if name not in ("coordinator", "tracker", *robots) and not name.startswith("operator"):
            raise InputError(
                f"--name {name}: choose from coordinator, tracker, operator, {', '.join(robots)}"
            )
    if not names or "tracker" in names:
        yield from check_tracker(fleet)
    names = names or ["coordinator", *robots]
    for robot in fleet.robots:
        if robot.name in names:
            yield from (each._replace(detail=f"{robot.name}: {each.detail}") for each in _check_port(robot))
            yield from check_drivers(robot)
    if "coordinator" in names:
        scene = [] if fleet.scene is None else [_check_scene(fleet.scene, len(robots))]
        yield from scene
        if all(finding.status == "ok" for finding in scene):
            yield check_coordinator(fleet)
    if fleet.keys is not None:
        yield from _check_keys(Path(fleet.keys), ["coordinator", "tracker", *robots], names)
    elif fleet.insecure:
        advice = "set `keys` in the fleet file and run `cohaul keys`"
        yield Finding("note", "keys", "none: anyone on the network can drive the robots", advice)
    else:
        yield Finding("ok", "keys", "none needed: every endpoint is on this machine")


def _check_port(robot: Robot) -> Iterator[Finding]:
    motors = robot.motors
    if isinstance(motors, FeetechConfig):
        yield check_serial(Path(motors.port))
    elif isinstance(motors, ODriveConfig) and motors.interface == "socketcan":
        yield check_can(motors.channel)
        yield check_can_at_boot(motors.channel)
    elif isinstance(motors, ODriveConfig) and motors.interface == "slcan":
        yield check_serial(Path(motors.channel.partition("@")[0]))
    elif isinstance(motors, Ros2Config):
        yield from check_base(robot, motors)
    elif not isinstance(motors, CustomConfig):
        yield Finding("note", "motors", "its port is not checked", "start its bridge and read the log")


def _check_scene(name: str, robots: int) -> Finding:
    try:
        starts = len(load_scene(name).robots.starts)
    except InputError as error:
        return Finding("fail", "scene", str(error), "mend it until `cohaul check` accepts it")
    if starts != robots:
        return Finding("fail", "scene", f"{name} has {starts} robots, the fleet {robots}", "make them agree")
    return Finding("ok", "scene", name)


def _check_keys(folder: Path, parts: Sequence[str], names: Sequence[str]) -> Iterator[Finding]:
    try:
        for part in parts:
            read_key(folder / f"{part}.key")
        operators = len(operator_keys(folder))
    except InputError as error:
        yield Finding("fail", "keys", str(error), "copy every .key file to every machine")
    else:
        if operators:
            yield Finding("ok", "keys", f"public keys of every part, and of {operators} operator(s)")
        else:
            yield Finding(
                "fail", "keys", "no operator could stop the robots", f"copy operator.key to {folder}"
            )
    yield from (_check_secret(folder, name) for name in names)


def _check_secret(folder: Path, name: str) -> Finding:
    secret = folder / f"{name}.key_secret"
    advice = f"copy {name}'s two files from the machine where `cohaul keys` ran"
    try:
        paired = zmq.curve_public(read_key(secret)) == read_key(folder / f"{name}.key")
    except (InputError, ValueError, zmq.ZMQError) as error:
        return Finding("fail", "keys", str(error), f"{advice}, or name this machine's parts with --name")
    if not paired:
        return Finding("fail", "keys", f"{secret} does not belong to {name}.key", advice)
    if secret.stat().st_mode & 0o077:
        return Finding("fail", "keys", f"other users can read {secret}", f"chmod 600 {secret}")
    return Finding("ok", "keys", f"{name}'s secret key matches its public key")
