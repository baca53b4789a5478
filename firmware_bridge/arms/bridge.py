"""One fixed arm's bridge. As a robot's, it never reads a clock, and believes what its inbox admits."""

import logging
import math
import secrets
from collections.abc import Callable

from cohaul.firmware_bridge.arms.fleet import FixedArm
from cohaul.firmware_bridge.arms.hardware import ArmHardware
from cohaul.firmware_bridge.arms.interface import JointDriver
from cohaul.firmware_bridge.arms.safety import JointCommands, JointLimits, Joints, govern
from cohaul.firmware_bridge.bus import BridgePort
from cohaul.firmware_bridge.crosscheck import Doubt
from cohaul.firmware_bridge.fleet import PERIOD
from cohaul.firmware_bridge.inbox import TAKES, Inbox
from cohaul.firmware_bridge.messages import Finding, JointState, Mode, Status

log = logging.getLogger(__name__)

_LONGEST_GUESS = 3 * PERIOD  # s for which a setpoint is carried forward; a straight line leaves the path
_LONGEST_TICK = 2 * PERIOD  # s; a late tick must not allow a jump
_JOG_SHARE = 0.3  # of the speed limit, at an operator's full pace
_FULL_LIFT = 0.1  # what a console sends as `lift` at that pace


class ArmBridge:
    """Every tick, call `sense` and then `act`. In between, call `react` whenever a message arrives."""

    def __init__(
        self, port: BridgePort, arm: FixedArm, open_driver: Callable[[], JointDriver], stopped: bool = False
    ) -> None:
        self._port = port
        self._arm = arm
        self._hardware = ArmHardware(arm.name, open_driver)
        self._session = secrets.randbits(52)
        self.inbox = Inbox(self._session, port.bus.fleet.timeout, stopped)
        self.doubt: Doubt | None = None  # a fixed arm has no poses to doubt
        self._acted_at = -math.inf
        self.mode: Mode = "stop" if stopped else "rest"

    def sense(self, now: float) -> None:
        """Read the joints, and report."""
        hardware = self._hardware
        inbox = self.inbox
        hardware.measure(now)
        if hardware.miscalibrated is not None and inbox.latched is None:
            inbox.stop(now, hardware.miscalibrated)
        status = Status(
            self._arm.name,
            self._session,
            now,
            self.mode,
            pose=None,
            located=False,
            velocity=(0.0, 0.0, 0.0),
            max_speed=self._arm.max_speed,
            max_acceleration=0.0,
            dropped=self._port.bus.dropped,
            fault=hardware.fault,
            joints=hardware.state,
            takes=(*TAKES, "jointsetpoint"),
            holder=inbox.holder(now),
            held=inbox.held,
            latched=inbox.latched,
        )
        self._port.publish(now, status)

    def act(self, now: float) -> None:
        """Read the commands and move."""
        self.react(now)
        elapsed = min(now - self._acted_at, _LONGEST_TICK)
        self._acted_at = now
        if (state := self._hardware.state) is None:
            mode: Mode = "stop" if self.inbox.stopped else "rest"
        else:
            mode = self._move(now, state, elapsed)
        if mode != self.mode and {mode, self.mode} != {"rest", "autonomy"}:
            log.info("%s: %s", self._arm.name, mode)
        self.mode = mode

    def react(self, now: float) -> None:
        """Targets change only on a tick, so a stop needs no more than to be noted."""
        for sender, is_operator, message in self._port.receive(now):
            if reason := self.inbox.admit(now, sender, is_operator, message):
                self._port.bus.refuse(reason, type(message).__name__.lower())

    def close(self) -> None:
        """The arm keeps holding."""
        self._hardware.close()

    def _move(self, now: float, state: JointState, elapsed: float) -> Mode:
        hardware = self._hardware
        arm = self._arm
        limits = JointLimits(state.lower, state.upper, arm.max_speed, arm.max_following_error)
        commands = JointCommands(self.inbox.stopped, self._jog(now, len(state.names)), self._setpoint(now))
        mode, target, straggler = govern(commands, state.positions, hardware.target, elapsed, limits)
        if straggler is not None:
            error = abs(hardware.target[straggler] - state.positions[straggler])
            reason = f"{state.names[straggler]} is {error:.2f} rad from its target, and may be obstructed"
            log.error("%s: %s; reset the stop with `cohaul teleop`", arm.name, reason)
            self.inbox.stop(now, Finding("stalled", reason))
        if mode in ("teleop", "autonomy") or straggler is not None:
            hardware.send(now, target)
        return mode

    def _jog(self, now: float, count: int) -> Joints | None:
        """A console's four axes turn the first four joints."""
        if (teleop := self.inbox.teleop(now)) is None:
            return (0.0,) * count if self.inbox.held else None
        axes = (teleop.turn, teleop.forward, teleop.lift / _FULL_LIFT * self._arm.max_speed, teleop.left)
        speeds = axes + (0.0,) * count
        return tuple(_JOG_SHARE * speed for speed in speeds[:count])

    def _setpoint(self, now: float) -> Joints | None:
        setpoint = self.inbox.joint_setpoint(now)
        if setpoint is None or len(setpoint.positions) != len(setpoint.velocities):
            return None
        age = min(max(now - setpoint.stamp - setpoint.delay, 0.0), _LONGEST_GUESS)
        joints = zip(setpoint.positions, setpoint.velocities, strict=True)
        return tuple(at + age * speed for at, speed in joints)
