"""Which commands a bridge believes, and for how long. It needs no clock but the bridge's own."""

import math
from dataclasses import dataclass

from cohaul.firmware_bridge.messages import (
    Command,
    Hello,
    Message,
    Release,
    Reset,
    Rest,
    Setpoint,
    Stop,
    Teleop,
)


@dataclass
class _Channel:
    """The newest command of one kind of sender."""

    command: Command | None = None
    sender: bytes = b""


class Inbox:
    def __init__(self, session: int, timeout: float, stopped: bool = False) -> None:
        self.stopped = stopped
        self._session, self._timeout = session, timeout
        self._stopped_at = -math.inf
        self._autonomy, self._operator = _Channel(), _Channel()
        self._release: Release | None = None

    def admit(self, now: float, sender: bytes, is_operator: bool, message: Message) -> str | None:
        """Take a message in, or say why not."""
        if isinstance(message, Stop):
            self.stopped, self._stopped_at = True, now
            self._autonomy, self._operator = _Channel(), _Channel()
            return None
        if not isinstance(message, Command):
            return None if isinstance(message, Hello) else "unexpected"
        autonomous = isinstance(message, Setpoint | Rest)
        if not (autonomous or is_operator):
            return "forbidden"
        if message.session != self._session or message.stamp > now:
            return "replayed"
        if not self._live(message, now):
            return "late"
        if isinstance(message, Release):  # a console repeats its stop, which must not void this
            self._release = message if self.stopped else None
            return None if self.stopped else "forbidden"
        if message.stamp <= self._stopped_at:
            return "late"
        if isinstance(message, Reset):
            if self.stopped:
                self.stopped, self._stopped_at = False, now  # what was sent before this moment is void
                self._release = None
            return None
        if self.stopped:
            return None

        channel = self._autonomy if autonomous else self._operator
        last = channel.command
        if last is not None:
            if sender != channel.sender and self._live(last, now) and isinstance(last, Setpoint | Teleop):
                return "contested"
            if (message.stamp, message.sequence) <= (last.stamp, last.sequence):
                return "replayed" if message.sequence == last.sequence else "reordered"
        channel.command, channel.sender = message, sender
        return None

    def setpoint(self, now: float) -> Setpoint | None:
        command = self._autonomy.command
        return command if isinstance(command, Setpoint) and self._live(command, now) else None

    def teleop(self, now: float) -> Teleop | None:
        command = self._operator.command
        return command if isinstance(command, Teleop) and self._live(command, now) else None

    def releasing(self, now: float) -> bool:
        return self._release is not None and self._live(self._release, now)

    def _live(self, command: Command, now: float) -> bool:
        return now - command.stamp <= self._timeout
