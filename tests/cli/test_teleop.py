"""`cohaul teleop` in a terminal, against `cohaul bridge` and emulated servos, on the wall clock."""

import os
import signal
import subprocess
import sys
import termios
import time
from contextlib import ExitStack, suppress

import msgspec
import pytest

from cohaul.firmware_bridge.drivers import Twist
from cohaul.firmware_bridge.fleet import FORMAT, Fleet, Robot
from cohaul.sim.devices.motors import EmulatedMotors


class Room:
    def __init__(self, stack, folder):
        self.stack, self.fleet = stack, folder / "fleet.json"
        self.motors = EmulatedMotors("feetech", 0.125, 0.5)
        stack.callback(self.motors.close)
        robot = Robot("ada", f"ipc://{folder}/ada", 0.125, self.motors.config)
        fleet = Fleet(FORMAT, f"ipc://{folder}/poses", (-9, -9, 9, 9), (robot,))
        self.fleet.write_bytes(msgspec.json.encode(fleet))
        self.keys, self.terminal = os.openpty()
        stack.callback(os.close, self.keys)
        stack.callback(os.close, self.terminal)
        os.set_blocking(self.keys, False)
        self.wheels, self.screen = Twist(), b""

    def start(self, name, *arguments, **streams):
        streams = dict.fromkeys(("stdin", "stdout", "stderr"), self.terminal) | streams
        command = [sys.executable, "-m", "cohaul", name, self.fleet, *arguments]
        process = subprocess.Popen(command, env=os.environ | {"TERM": "xterm"}, **streams)
        self.stack.enter_context(process)
        self.stack.callback(process.kill)
        return process

    def until(self, condition, holding=b""):
        self.screen, deadline = b"", time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline, self.screen[-2000:]
            os.write(self.keys, holding)
            time.sleep(0.02)
            self.wheels = self.motors.step(time.monotonic(), self.wheels)
            with suppress(BlockingIOError):
                self.screen += os.read(self.keys, 1 << 16)

    def finish(self, process, holding=b""):
        self.until(lambda: process.poll() is not None, holding)
        with suppress(BlockingIOError):
            self.screen += os.read(self.keys, 1 << 16)
        return process.returncode


@pytest.fixture
def room(tmp_path_factory):
    with ExitStack() as stack:
        yield Room(stack, tmp_path_factory.mktemp("ipc"))


def test_an_operator_drives_stops_and_resets_without_a_coordinator(room):
    settings = termios.tcgetattr(room.terminal)
    console = room.start("teleop")
    room.until(lambda: b"silent" in room.screen)
    room.start("bridge", "ada", "--latch", room.fleet.with_name("latch"))
    room.until(lambda: b"no pose" in room.screen)
    room.until(lambda: room.wheels.forward > 0.08, holding=b"w")
    room.until(lambda: room.wheels == Twist())
    room.until(lambda: b"EMERGENCY STOP" in room.screen, holding=b" ")
    console.send_signal(signal.SIGTERM)
    assert room.finish(console) == 0
    assert termios.tcgetattr(room.terminal) == settings

    console = room.start("teleop")
    room.until(lambda: b"stop" in room.screen)
    assert room.finish(room.start("teleop", "--reset", stdin=subprocess.DEVNULL)) == 0
    room.until(lambda: b"rest" in room.screen)
    assert room.finish(room.start("teleop", "--hold", stdin=subprocess.DEVNULL)) == 0
    room.until(lambda: b"autonomy is held" in room.screen)
    assert room.finish(room.start("teleop", "--resume", stdin=subprocess.DEVNULL)) == 0
    assert room.finish(console, holding=b"x") == 0


def test_a_stop_that_no_bridge_confirms_fails_loudly(room):
    assert room.finish(room.start("teleop", "--stop")) == 1
    assert b"NOT confirmed by ada" in room.screen


@pytest.mark.parametrize(
    ("arguments", "complaint"), [((), b"needs a terminal"), (("--robot", "bo"), b"the fleet has ada")]
)
def test_bad_usage_is_explained(room, arguments, complaint):
    assert room.finish(room.start("teleop", *arguments, stdin=subprocess.DEVNULL)) == 2
    assert complaint in room.screen
