"""A base's velocity from its odometry topic, dated on our clock. The two clocks need not agree."""

import math
import time
from collections import deque

from cohaul.firmware_bridge.drivers.interface import NotReady
from cohaul.firmware_bridge.drivers.ros2.node import ODOMETRY, Node
from cohaul.firmware_bridge.kinematics import Twist

STALE = 0.5  # s

_CLOCK_MEMORY = 2.0  # s; after that, readings that are all late are put down to a clock that was set


class Odometry:
    def __init__(self, node: Node, topic: str, now: float) -> None:
        self.twist, self.measured_at = Twist(), -math.inf
        self.clock_offset = time.time() - now  # the base's clock minus ours, by its promptest reading
        self._topic, self._reader = topic, node.reader(topic, ODOMETRY)
        self._offsets: deque[tuple[float, float]] = deque()  # each with its time of arrival
        self._stamp = 0.0
        self._refused_at = -math.inf

    def listen(self, now: float) -> None:
        for reading in self._reader.take():
            repeated = reading.stamp and reading.stamp == self._stamp
            if repeated or not math.isfinite(math.hypot(*reading.twist)):
                self._refused_at = now
                continue
            self.twist, self._stamp = reading.twist, reading.stamp
            self.measured_at = self._on_our_clock(reading.stamp, now) if reading.stamp else now

    def check(self, now: float) -> None:
        """Raises NotReady without a fresh reading."""
        if now - self.measured_at <= STALE:
            return
        stale = f"the odometry on {self._topic} is stale"
        if now - self._refused_at <= STALE:
            raise NotReady(f"{stale}: it repeats one stamp, or is not finite")
        if self.measured_at > -math.inf:
            raise NotReady(f"{stale}: none from the last {STALE:g} s. Check the base and its link")
        raise NotReady(
            f"{self._topic} has a publisher, but no odometry arrives. Check the firewall; if the base's node "
            "runs as another user or in a container, set FASTDDS_BUILTIN_TRANSPORTS=UDPv4"
        )

    def _on_our_clock(self, stamp: float, now: float) -> float:
        self._offsets.append((now, stamp - now))
        while now - self._offsets[0][0] > _CLOCK_MEMORY:
            self._offsets.popleft()
        self.clock_offset = max(offset for _, offset in self._offsets)
        return stamp - self.clock_offset
