"""A ROS graph in memory and on a simulated clock, for the tests that need no ROS."""

from collections import deque

from cohaul.firmware_bridge.drivers import Ros2Config, Twist
from cohaul.firmware_bridge.drivers.guard_process import PATIENCE
from cohaul.firmware_bridge.drivers.ros2.driver import Ros2Driver
from cohaul.firmware_bridge.drivers.ros2.node import ODOMETRY, TWIST, TWIST_STAMPED, Endpoint, Reading


class Graph:
    def __init__(self):
        self.now = 1000.0
        self.readers, self.writers = [], []

    def node(self, name, namespace="/"):
        return Node(self, f"{namespace.rstrip('/')}/{name}")

    def clock(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds


class Node:
    def __init__(self, graph, name):
        self.graph, self.name = graph, name

    def topics(self):
        ends = self.graph.readers + self.graph.writers
        return {end.topic: [each.kind for each in ends if each.topic == end.topic] for end in ends}

    def subscribers(self, topic):
        return [Endpoint(each.node.name, each.kind) for each in self.graph.readers if each.topic == topic]

    def publishers(self, topic):
        return [Endpoint(each.node.name, each.kind) for each in self.graph.writers if each.topic == topic]

    def reader(self, topic, kind):
        return Reader(self, topic, kind, self.graph.readers)

    def writer(self, topic, kind, author="other"):
        writer = Writer(self, topic, kind, self.graph.writers)
        writer.author = author
        return writer

    def close(self):
        for end in self.graph.readers + self.graph.writers:
            if end.node is self:
                end.close()


class End:
    def __init__(self, node, topic, kind, fellows):
        self.node, self.topic, self.kind, self._fellows = node, topic, kind, fellows
        self.queue, self.compatible = deque(maxlen=20), True
        fellows.append(self)

    def close(self):
        if self in self._fellows:
            self._fellows.remove(self)


class Reader(End):
    def take(self):
        return [self.queue.popleft() for _ in range(len(self.queue))]


class Writer(End):
    @property
    def matched(self):
        return len(self._readers())

    def send(self, twist, stamp=0.0):
        self.publish(Reading(stamp * (self.kind != TWIST), twist=twist, author=self.author))

    def publish(self, reading):
        for reader in self._readers():
            reader.queue.append(reading)

    def _readers(self):
        readers = self.node.graph.readers
        return [
            each for each in readers if (each.topic, each.kind) == (self.topic, self.kind) and each.compatible
        ]


class Guard:
    """Follows the rules of the guard process, which keeps wall time."""

    def __init__(self, graph, namespace, topic, kind):
        self.graph, self.node = graph, graph.node("cohaul_guard", namespace)
        self._writer, self._fed_at, self._offset = self.node.writer(topic, kind, "guard"), graph.now, 0.0
        self.ready_at = graph.now + 0.3

    @property
    def matched(self):
        return self._writer.matched * (self.graph.now >= self.ready_at)

    def feed(self, clock_offset):
        self._fed_at, self._offset = self.graph.now, clock_offset

    def watch(self):
        if self.graph.now - self._fed_at > PATIENCE:
            self._stop()

    def close(self):
        self._stop()
        self.node.close()

    def _stop(self):
        self._fed_at = self.graph.now
        self._writer.send(Twist(), self.graph.now + self._offset)


class RosMotors:
    """A base of `bases` on a graph of its own, with the members of the simulator's motors."""

    def __init__(self, base, kind=TWIST_STAMPED, **settings):
        self.base, self.graph = base, Graph()
        self.config = Ros2Config(**{"namespace": "/ada"} | settings)
        self.clock_offset, self.reporting = 0.0, True
        self.guard = self.driver_node = None
        self.join(kind)

    def join(self, kind):
        self.node = self.graph.node(self.base.node, "/ada")
        self.commands = self.node.reader("/ada/cmd_vel", kind)
        self.odometry = self.node.writer("/ada/odom", ODOMETRY)

    def step(self, now, actual):
        self.graph.now = 1000.0 + now
        own_time = self.graph.now + self.clock_offset
        if self.guard is not None:
            self.guard.watch()
        for reading in self.commands.take():
            self.base.hear(own_time, reading.twist, reading.stamp)
        wheels = self.base.step(own_time, actual)
        if (twist := self.base.odometry()) is not None and self.reporting:
            self.odometry.publish(Reading(own_time, "odom", twist))
        return wheels

    def open_driver(self):
        return Ros2Driver(self.config, self.graph.clock, self._make_node, self._start_guard)

    def kill_driver(self):
        self.driver_node.close()
        self.guard.close()  # as the process does when its pipe closes
        self.guard = None

    def close(self):
        pass

    def _make_node(self, name, namespace):
        self.driver_node = self.graph.node(name, namespace)
        return self.driver_node

    def _start_guard(self, *arguments):
        self.guard = Guard(self.graph, *arguments)
        return self.guard
