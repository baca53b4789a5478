"""Which commands a bridge believes, and for how long. It needs no clock but the bridge's own."""

import math
from dataclasses import dataclass

from cohaul.firmware_bridge.messages import (
    Command,
    Finding,
    Hello,
    Hold,
    Holder,
    JointSetpoint,
    Lease,
    Message,
    Release,
    Reset,
    Rest,
    Resume,
    Setpoint,
    Stop,
    Teleop,
)

TAKES = ("lease", "hold", "resume")  # for the status

_AUTONOMOUS = (Setpoint, JointSetpoint, Rest, Lease)


@dataclass
class _Channel:
    """The newest command of one kind of sender."""

    command: Command | None = None
    sender: bytes = b""

    def take(self, sender: bytes, command: Command) -> str | None:
        last = self.command
        if last is not None and (command.stamp, command.sequence) <= (last.stamp, last.sequence):
            return "replayed" if command.sequence == last.sequence else "reordered"
        self.command, self.sender = command, sender
        return None


class Inbox:
    def __init__(self, session: int, timeout: float, stopped: bool = False) -> None:
        self.stopped = stopped
        self.latched: Finding | None = None  # why, if the bridge has stopped itself
        self.held = False
        self._session, self._timeout = session, timeout
        self._stopped_at = self._held_at = -math.inf
        self._autonomy, self._operator, self._lease = _Channel(), _Channel(), _Channel()
        self._release: Release | None = None

    def admit(self, now: float, sender: bytes, is_operator: bool, message: Message) -> str | None:
        """Take a message in, or say why not."""
        if isinstance(message, Stop):
            self.stop(now)
            return None
        if not isinstance(message, Command | Hold):
            return None if isinstance(message, Hello) else "unexpected"
        if not (is_operator or isinstance(message, _AUTONOMOUS)):
            return "forbidden"
        if isinstance(message, Hold):
            self.held, self._held_at = True, now
            return None
        if message.session != self._session or message.stamp > now:
            return "replayed"
        if not self._live(message, now):
            return "late"
        return self._obey(now, sender, message)

    def stop(self, now: float, finding: Finding | None = None) -> None:
        """Latch the stop. With a `finding`, it is the bridge's own."""
        self.stopped, self._stopped_at = True, now
        self.latched = self.latched or finding
        self._autonomy, self._operator = _Channel(), _Channel()

    def setpoint(self, now: float) -> Setpoint | None:
        command = self._autonomous(now)
        return command if isinstance(command, Setpoint) else None

    def joint_setpoint(self, now: float) -> JointSetpoint | None:
        command = self._autonomous(now)
        return command if isinstance(command, JointSetpoint) else None

    def teleop(self, now: float) -> Teleop | None:
        command = self._operator.command
        return command if isinstance(command, Teleop) and self._live(command, now) else None

    def releasing(self, now: float) -> bool:
        return self._release is not None and self._live(self._release, now)

    def holder(self, now: float) -> Holder | None:
        if (lease := self._leased(now)) is not None:
            return Holder(lease.coordinator, lease.stamp, lease.waiting)
        command = self._autonomy.command
        return Holder(0, command.stamp) if command is not None and self._live(command, now) else None

    def _obey(self, now: float, sender: bytes, command: Command) -> str | None:
        # These three must work under a stop, which a console repeats.
        if isinstance(command, Lease):
            return self._take_lease(now, sender, command)
        if isinstance(command, Release):
            self._release = command if self.stopped else None
            return None if self.stopped else "forbidden"
        if isinstance(command, Resume):
            if command.stamp <= self._held_at:
                return "late"
            self.held = False
            return None
        if command.stamp <= self._stopped_at:
            return "late"
        if self.stopped:
            if isinstance(command, Reset):
                self.stopped, self._stopped_at = False, now  # what was sent before this moment is void
                self.latched = self._release = None
            return None
        if isinstance(command, Reset):
            return None
        if isinstance(command, _AUTONOMOUS):
            return "contested" if self._is_taken(now, sender) else self._autonomy.take(sender, command)
        if sender != self._operator.sender and self.teleop(now) is not None:
            return "contested"
        return self._operator.take(sender, command)

    def _take_lease(self, now: float, sender: bytes, lease: Lease) -> str | None:
        """A coordinator that has connected again is another sender, but keeps its number."""
        current = self._leased(now)
        contested = (
            self._is_taken(now, sender) if current is None else current.coordinator != lease.coordinator
        )
        return "contested" if contested else self._lease.take(sender, lease)

    def _is_taken(self, now: float, sender: bytes) -> bool:
        """Whether the robot is another sender's."""
        channel = self._autonomy if self._leased(now) is None else self._lease
        return sender != channel.sender and self.holder(now) is not None

    def _leased(self, now: float) -> Lease | None:
        lease = self._lease.command
        return lease if isinstance(lease, Lease) and now - lease.stamp < lease.seconds else None

    def _autonomous(self, now: float) -> Command | None:
        command = self._autonomy.command
        return command if command is not None and self._live(command, now) and not self.held else None

    def _live(self, command: Command, now: float) -> bool:
        return now - command.stamp <= self._timeout
