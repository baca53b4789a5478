"""The command topic of one base: a publisher of one type, its guard, and an ear for other publishers."""

import math
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, closing

from cohaul.firmware_bridge.drivers.config import Ros2Config
from cohaul.firmware_bridge.drivers.interface import NotReady
from cohaul.firmware_bridge.drivers.ros2.graph import listed, rivals_of
from cohaul.firmware_bridge.drivers.ros2.guard import Guard
from cohaul.firmware_bridge.drivers.ros2.node import Node, Reading
from cohaul.firmware_bridge.drivers.ros2.steps import WholeSteps
from cohaul.firmware_bridge.kinematics import Twist

GuardMaker = Callable[[str, str, str], Guard]

_SHORTEST_GAP = (
    0.012  # s; a bridge also drives between its ticks, which a base's small computer need not hear
)
_REMEMBERED = 25  # commands
_RIVAL_SILENCE = 2.0  # s after another program's last command


class Commands:
    def __init__(self, node: Node, config: Ros2Config, kind: str, start_guard: GuardMaker) -> None:
        self.kind = kind
        self._node, self._config, self._topic = node, config, config.command_topic
        self._steps = WholeSteps(config.speed_step)
        self._sent: deque[Twist] = deque(maxlen=_REMEMBERED)
        self._sent_at = self._rival_at = -math.inf
        self._guarded = False
        with ExitStack() as undo:
            self._writer = undo.enter_context(closing(node.writer(self._topic, kind, "bridge")))
            self._heard = undo.enter_context(closing(node.reader(self._topic, kind)))
            self._guard = undo.enter_context(closing(start_guard(config.root, self._topic, kind)))
            self._undo = undo.pop_all()

    def send(self, now: float, twist: Twist, clock_offset: float) -> None:
        """`clock_offset` is the base's clock minus ours. A base may drop commands that seem old to it."""
        stops = not any(twist) and bool(self._sent) and any(self._sent[-1])
        if now - self._sent_at < _SHORTEST_GAP and not stops:
            return
        stepped = self._steps.next(twist, now - self._sent_at)
        self._sent.append(stepped)
        self._sent_at = now
        self._writer.send(stepped, now + clock_offset)
        self._guard.feed(clock_offset)

    def check(self, now: float) -> None:
        """Once a tick. Raises NotReady unless our commands alone reach the base, and the guard's would."""
        if any(map(self._is_foreign, self._heard.take())):
            self._rival_at = now
        ours, guards = self._writer.matched, self._guard.matched
        if ours <= 1:  # our own reader
            self._guarded = False
            raise NotReady(f"no subscriber of {self._topic} matches a reliable, volatile publisher")
        # A subscriber that joins later, such as a recorder, finds the two at different times.
        self._guarded = guards >= ours or (self._guarded and guards > 1)
        if not self._guarded:
            raise NotReady(f"waiting for the guard process to find the subscribers of {self._topic}")
        # A mere publisher is no trouble: a TurtleBot 4's gamepad node always has one.
        if now - self._rival_at < _RIVAL_SILENCE:
            rivals = listed(each.node for each in rivals_of(self._node, self._config))
            raise NotReady(
                f"another program sends commands on {self._topic}. "
                f"End it; the other publishers are: {rivals or 'another cohaul bridge, or one that has gone'}"
            )

    def close(self) -> None:
        self._undo.close()

    def _is_foreign(self, heard: Reading) -> bool:
        return heard.author == "other" or (heard.author == "bridge" and heard.twist not in self._sent)
