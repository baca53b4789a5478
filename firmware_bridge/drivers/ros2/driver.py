"""A base that takes velocities on one ROS 2 topic, and gives odometry on another."""

import logging
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from cohaul.firmware_bridge.drivers.config import Ros2Config
from cohaul.firmware_bridge.drivers.interface import DriverError, NotReady
from cohaul.firmware_bridge.drivers.ros2 import graph
from cohaul.firmware_bridge.drivers.ros2.commands import Commands, GuardMaker
from cohaul.firmware_bridge.drivers.ros2.guard import Guard
from cohaul.firmware_bridge.drivers.ros2.node import Node, RosError
from cohaul.firmware_bridge.drivers.ros2.obedience import Obedience
from cohaul.firmware_bridge.drivers.ros2.odometry import Odometry
from cohaul.firmware_bridge.kinematics import Twist

log = logging.getLogger(__name__)

DISCOVERY = 5.0  # s in which nodes usually find each other

_HELD = 0.15  # s for which a reading stands for the wheels; bases send as few as 20 a second
_SURVEY_EVERY = 0.25  # s


class Ros2Driver:
    """Joining the graph takes seconds, so this driver stays open through a fault and waits for its end."""

    max_speed = math.inf  # ROS does not tell

    def __init__(
        self,
        config: Ros2Config,
        clock: Callable[[], float] = time.monotonic,
        make_node: Callable[[str, str], Node] = Node,
        start_guard: GuardMaker = Guard,
    ) -> None:
        self.max_acceleration, self.command_latency = config.acceleration, config.latency
        self._config, self._clock, self._start_guard = config, clock, start_guard
        self._node = make_node(f"{graph.OWN_PREFIX}bridge", config.root)
        try:
            self._odometry = Odometry(self._node, config.odometry_topic, clock())
        except RosError as error:
            self._node.close()
            raise DriverError(str(error)) from error
        self._commands: Commands | None = None
        self._obedience = Obedience(config.command_topic)
        self._told = Twist()
        self._ready = False
        self._graph_trouble = ""
        self._surveyed_at, self._patient_until = -math.inf, clock() + DISCOVERY

    @property
    def sustained_speed(self) -> float:
        return self._obedience.top_speed

    def drive(self, twist: Twist) -> None:
        self._told = twist if self._ready and math.isfinite(math.hypot(*twist)) else Twist()
        if self._commands is not None:
            with _as_driver_error():
                self._commands.send(self._clock(), self._told, self._odometry.clock_offset)

    def measure(self) -> Twist | None:
        now = self._clock()
        try:
            with _as_driver_error():
                self._check(now)
        except NotReady:
            self._ready = False
            self.drive(Twist())
            if now < self._patient_until:
                raise NotReady(f"looking for the base on {self._config.command_topic}") from None
            raise
        self._ready, self._patient_until = True, -math.inf
        if now - self._odometry.measured_at > _HELD:
            return None
        self._obedience.watch(self._told, self._odometry.twist)
        return self._odometry.twist

    def close(self) -> None:
        with suppress(DriverError):
            self.drive(Twist())
        self._close_commands()
        self._node.close()

    def _check(self, now: float) -> None:
        self._odometry.listen(now)
        if now - self._surveyed_at >= _SURVEY_EVERY:
            self._surveyed_at, self._graph_trouble = now, self._survey()
        if self._graph_trouble or self._commands is None:
            raise NotReady(self._graph_trouble)
        self._commands.check(now)
        self._odometry.check(now)

    def _survey(self) -> str:
        """Follow the type that the base takes, and return what is wrong with the graph."""
        try:
            kind = graph.command_kind(self._node, self._config)
            if self._commands is None or self._commands.kind != kind:
                self._close_commands()
                self._ready = False
                self._commands = Commands(self._node, self._config, kind, self._start_guard)
                log.info("%s takes %s", self._config.command_topic, graph.short_name(kind))
            graph.check_odometry(self._node, self._config)
        except NotReady as trouble:
            return str(trouble)
        return ""

    def _close_commands(self) -> None:
        commands, self._commands = self._commands, None
        if commands is not None:
            commands.close()


@contextmanager
def _as_driver_error() -> Iterator[None]:
    try:
        yield
    except RosError as error:
        raise DriverError(str(error)) from error
