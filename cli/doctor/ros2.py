"""What `driver: ros2` and `source: ros2` will find. These checks join the graph, and publish nothing."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing

from cohaul.cli.doctor import Finding
from cohaul.firmware_bridge.drivers import Ros2Config
from cohaul.firmware_bridge.drivers.interface import NotReady
from cohaul.firmware_bridge.drivers.ros2 import graph
from cohaul.firmware_bridge.drivers.ros2.driver import DISCOVERY
from cohaul.firmware_bridge.drivers.ros2.node import ODOMETRY, Node
from cohaul.firmware_bridge.drivers.ros2.odometry import STALE
from cohaul.firmware_bridge.errors import CohaulError
from cohaul.firmware_bridge.fleet import Robot
from cohaul.firmware_bridge.tracker_config import Ros2SourceConfig
from cohaul.runtime.tracking.ros2 import Ros2Source, topics_of

_POLL = 0.05  # s
_LISTENING = 2.0  # s
_FEWEST_READINGS = 10  # a second
_MANUAL = "see docs/ros2.md"

_TURTLEBOT_3 = "turtlebot3_node"
_CREATE_3 = ("motion_control", "create3_repub")
_TOP_SPEEDS = {_TURTLEBOT_3: 0.26, **dict.fromkeys(_CREATE_3, 0.46)}  # m/s, of the fastest model or setting


def check_base(robot: Robot, config: Ros2Config) -> Iterator[Finding]:
    try:
        with closing(Node(f"{graph.OWN_PREFIX}doctor", config.root)) as node:
            _wait_for(lambda: _has_base(node, config))
            yield from _check_topics(node, config)
            yield from _check_model(
                robot, {graph.short_name(each.node) for each in graph.bases_of(node, config)}
            )
    except CohaulError as error:
        yield Finding("fail", "ros2", str(error), _MANUAL)


def check_source(config: Ros2SourceConfig) -> Iterator[Finding]:
    try:
        topics = topics_of(config)
        unseen = set(topics)
        with closing(Ros2Source(config, Node, time.monotonic, time.time)) as source:

            def all_seen() -> bool:
                for sighting in source.poll():
                    unseen.difference_update(f"robots.{name}" for name in sighting.robots)
                    unseen.difference_update(
                        f"objects[{k}]" for k, pose in enumerate(sighting.objects) if pose
                    )
                return not unseen

            _wait_for(all_seen, DISCOVERY + _LISTENING)
    except CohaulError as error:
        yield Finding("fail", "tracker", str(error), _MANUAL)
        return
    for where, each in topics.items():
        if where in unseen:
            yield Finding(
                "fail", "tracker", f"{where}: {source.troubles.get(where, 'no pose arrives')}", _MANUAL
            )
        else:
            yield Finding("ok", "tracker", f"{where}: poses arrive on {each.topic}")


def _has_base(node: Node, config: Ros2Config) -> bool:
    return bool(graph.bases_of(node, config) and node.publishers(config.odometry_topic))


def _check_topics(node: Node, config: Ros2Config) -> Iterator[Finding]:
    kind = graph.command_kind(node, config)
    yield Finding("ok", "ros2", f"{config.command_topic} takes {graph.short_name(kind)}")
    graph.check_odometry(node, config)
    odometry, commands = node.reader(config.odometry_topic, ODOMETRY), node.reader(config.command_topic, kind)
    _wait_for(lambda: bool(odometry.take()))
    stamps, foreign, began = [], False, time.monotonic()
    while time.monotonic() - began < _LISTENING:
        time.sleep(_POLL)
        stamps += [each.stamp for each in odometry.take()]
        foreign |= any(each.author == "other" for each in commands.take())
    rate = (len(set(stamps)) if any(stamps) else len(stamps)) / (time.monotonic() - began)
    if rate < 1 / STALE:
        raise NotReady(f"the odometry on {config.odometry_topic} is stale: {rate:.0f} new readings a second")
    detail = f"{config.odometry_topic} gives {rate:.0f} readings a second"
    if rate < _FEWEST_READINGS:
        yield Finding("note", "ros2", detail, f"raise that to {_FEWEST_READINGS} or more")
    else:
        yield Finding("ok", "ros2", detail)
    rivals = graph.listed(each.node for each in graph.rivals_of(node, config))
    if foreign:
        yield Finding(
            "fail", "ros2", f"another program sends commands on {config.command_topic}", f"end {rivals}"
        )
    elif rivals:
        detail = f"{rivals} may publish on {config.command_topic} too, but is silent"
        yield Finding("note", "ros2", detail, "the bridge stops the robot whenever it sends")


def _check_model(robot: Robot, nodes: set[str]) -> Iterator[Finding]:
    """A base is known by the name of the node that takes its commands."""
    for name in sorted(nodes & set(_TOP_SPEEDS)):
        model = "a TurtleBot 3" if name == _TURTLEBOT_3 else "a Create 3 or TurtleBot 4"
        if robot.drive != "differential":
            yield Finding("fail", "ros2", f"{model} cannot move sideways", "write `drive: differential`")
        if robot.max_speed > _TOP_SPEEDS[name]:
            yield Finding(
                "fail", "ros2", f"{model} cannot reach {robot.max_speed:g} m/s", "lower `max_speed`"
            )
        if name == _TURTLEBOT_3:
            advice = "run the bridge on the robot's own computer, where no network can part the guard from it"
            yield Finding("note", "ros2", f"{model} keeps its last command for ever", advice)
        else:
            advice = "set its reflexes and `safety_override` as docs/ros2.md lists; they are not checked"
            yield Finding(
                "note", "ros2", f"{model} backs away from what it bumps, and limits reversing", advice
            )


def _wait_for(condition: Callable[[], bool], seconds: float = DISCOVERY) -> None:
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(_POLL)
