"""From an operator's message to the motor bytes that carry it out, beside a bare ZeroMQ hop."""

import random
import select
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Literal

import msgspec
import numpy as np
import zmq

from benchmarks.harness import say, start, table
from cohaul.firmware_bridge.bus import BridgeLink, Bus
from cohaul.firmware_bridge.drivers import Twist
from cohaul.firmware_bridge.fleet import FORMAT, PERIOD, Fleet, Robot
from cohaul.firmware_bridge.messages import Teleop
from cohaul.sim.devices.motors import EmulatedMotors
from cohaul.sim.devices.motors.terminal import Terminal

BARE_HOP = """
import os, sys, zmq
socket = zmq.Context().socket(zmq.ROUTER)
socket.bind(sys.argv[1])
port = os.open(sys.argv[2], os.O_WRONLY | os.O_NOCTTY)
while True:
    os.write(port, socket.recv_multipart()[1])
"""
BRIDGE_WITHOUT_RAMP = """
import math
from cohaul.cli.main import main
from cohaul.firmware_bridge import hardware
hardware.acceleration_of = lambda driver: math.inf
main()
"""
ROUNDS = 4  # the rows take turns, so that other load on the machine falls on all of them
LOST_AFTER = 1.0  # s; such a sample counts at this value


def free_endpoint() -> str:
    with zmq.Context() as context, context.socket(zmq.ROUTER) as socket:
        return f"tcp://127.0.0.1:{socket.bind_to_random_port('tcp://127.0.0.1')}"


@contextmanager
def running(*arguments: str) -> Iterator[None]:
    with subprocess.Popen([sys.executable, *arguments], stderr=subprocess.DEVNULL) as process:
        try:
            yield
        finally:
            process.kill()


def pause() -> float:
    """Random, so that messages arrive at every phase of the bridge's tick."""
    return random.uniform(0.5, 1.5) * PERIOD


def bare_hop(samples: int) -> list[float]:
    endpoint, delays = free_endpoint(), []
    with (
        closing(Terminal()) as terminal,
        running("-c", BARE_HOP, endpoint, terminal.path),
        zmq.Context() as context,
        context.socket(zmq.DEALER) as socket,
    ):
        socket.linger = 0
        socket.connect(endpoint)
        for _ in range(samples + 1):
            sent = time.perf_counter()
            socket.send(bytes(100))
            select.select([terminal], [], [], 30)
            delays.append(time.perf_counter() - sent)
            terminal.read()
            time.sleep(pause())
    return delays[1:]  # the first waited for the process to start


def serve(motors: EmulatedMotors, seconds: float, until_direction: int = 0) -> float:
    """Run the emulator for `seconds` or until the wheels are told to go that way, and return the time."""
    deadline, kinematics = time.perf_counter() + seconds, motors.config.kinematics()
    while (left := deadline - time.perf_counter()) > 0:
        select.select([motors.terminal], [], [], min(left, PERIOD))
        motors.step(time.perf_counter(), Twist())
        if kinematics.twist(motors.device.goal_speeds()).forward * until_direction > 0.09:
            break
    return time.perf_counter()


def through_bridge(kind: Literal["feetech", "odrive"], samples: int, folder: Path) -> list[float]:
    with closing(EmulatedMotors(kind, 0.125, 0.5)) as motors:
        # Without an acceleration limit, each command shows whole in the first bytes that follow it.
        robot = Robot("robot", free_endpoint(), 0.125, motors.config, max_acceleration=1e6)
        fleet = Fleet(FORMAT, free_endpoint(), (-9, -9, 9, 9), (robot,))
        path = folder / "fleet.json"
        path.write_bytes(msgspec.json.encode(fleet))
        bridge = running(
            "-c", BRIDGE_WITHOUT_RAMP, "bridge", str(path), robot.name, "--latch", str(folder / "latch")
        )
        with bridge, Bus(fleet, "operator") as bus:
            link, delays = BridgeLink(bus, robot), []
            deadline = time.monotonic() + 30
            while link.status is None or link.status.mode != "teleop":
                if time.monotonic() > deadline:
                    sys.exit(f"the bridge did not start with {kind} motors")
                link.receive(time.monotonic())
                link.command(Teleop, 0.0, 0.0, 0.0)
                serve(motors, PERIOD)
            for index in range(samples):
                direction = (-1) ** index
                link.receive(time.monotonic())
                sent = time.perf_counter()
                link.command(Teleop, 0.1 * direction, 0.0, 0.0)
                delays.append(serve(motors, LOST_AFTER, direction) - sent)
                serve(motors, pause())
    return delays


def main() -> None:
    samples, rounds = start(__doc__).size((250, ROUNDS), (5, 1))
    random.seed(0)
    delays: dict[str, list[float]] = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(rounds):
            delays["Bare ZeroMQ hop"] += bare_hop(samples)
            delays["Bridge, Feetech"] += through_bridge("feetech", samples, Path(folder))
            delays["Bridge, ODrive"] += through_bridge("odrive", samples, Path(folder))
    figures = {name: 1e3 * np.percentile(values, [50, 99, 100]) for name, values in delays.items()}
    table(
        ("Path", "Median (ms)", "99th percentile (ms)", "Worst (ms)"),
        ((name, *(f"{value:.2f}" for value in values)) for name, values in figures.items()),
    )
    say(
        f"{samples * rounds} messages a row at random moments, over loopback TCP to another process, "
        "timed until the emulator on its pseudo-terminal has decoded the new speed of every wheel, with the "
        "acceleration limit lifted. The bare hop only copies each message to a pseudo-terminal, so its tail "
        "is that of the host's scheduler. A real serial or CAN line adds its own time."
    )


if __name__ == "__main__":
    main()
