"""What the ROS graph says of a base: the type of command that it takes, or why it would not move."""

import os
from collections.abc import Collection, Iterable

from cohaul.firmware_bridge.drivers.config import Ros2Config
from cohaul.firmware_bridge.drivers.interface import NotReady
from cohaul.firmware_bridge.drivers.ros2.node import ODOMETRY, TWIST, TWIST_STAMPED, Endpoint, Node

OWN_PREFIX = "cohaul_"  # of the names of our nodes

_ONLOOKERS = (
    OWN_PREFIX,
    "_ros2cli",
    "rosbag2_recorder",
    "foxglove_bridge",
)  # they subscribe, but are no base
_EVERY_NODES_TOPICS = ("/rosout", "/parameter_events")
_MOST_LISTED = 8


def bases_of(node: Node, config: Ros2Config) -> list[Endpoint]:
    """The subscribers that may obey a command."""
    subscribers = node.subscribers(config.command_topic)
    return [each for each in subscribers if not short_name(each.node).startswith(_ONLOOKERS)]


def rivals_of(node: Node, config: Ros2Config) -> list[Endpoint]:
    """The other programs that could send one."""
    publishers = node.publishers(config.command_topic)
    return [each for each in publishers if not short_name(each.node).startswith(OWN_PREFIX)]


def command_kind(node: Node, config: Ros2Config) -> str:
    """Raises NotReady unless the graph has one answer. The wrong type would be dropped without a word."""
    topic, bases = config.command_topic, bases_of(node, config)
    if not bases:
        raise NotReady(f"nothing subscribes to {topic}; {what_there_is(node, (TWIST, TWIST_STAMPED), topic)}")
    allowed = {None: {TWIST, TWIST_STAMPED}, False: {TWIST}, True: {TWIST_STAMPED}}[config.stamped]
    kinds = allowed & {each.kind for each in bases}
    if len(kinds) == 1:
        return kinds.pop()
    takers = listed(f"{each.node} takes {short_name(each.kind)}" for each in bases)
    if kinds:
        raise NotReady(
            f"{topic} has subscribers of both types: {takers}. "
            "End the one that is not the base, or set `stamped` in `motors`"
        )
    wanted = " or ".join(sorted(map(short_name, allowed)))
    advice = "Check `cmd_vel`" if config.stamped is None else "Take `stamped` out of `motors`"
    raise NotReady(f"nothing on {topic} takes {wanted}: {takers}. {advice}")


def check_odometry(node: Node, config: Ros2Config) -> None:
    """Raises NotReady unless one node publishes it."""
    topic = config.odometry_topic
    publishers = [each.node for each in node.publishers(topic) if each.kind == ODOMETRY]
    if not publishers:
        raise NotReady(f"nothing publishes Odometry on {topic}; {what_there_is(node, (ODOMETRY,), topic)}")
    if len(publishers) > 1:
        raise NotReady(
            f"{len(publishers)} nodes publish {topic} ({listed(publishers)}), so several robots may obey "
            "one command. Give each robot a namespace of its own"
        )


def what_there_is(node: Node, kinds: Collection[str], missing: str) -> str:
    """For whoever has misspelt the topic `missing`, or is in the wrong domain."""
    topics = {name: types for name, types in node.topics().items() if name not in _EVERY_NODES_TOPICS}
    topics = {name: types for name, types in topics.items() if _has_others(node, name)}
    alike = [name for name, types in topics.items() if name != missing and set(types) & set(kinds)]
    if alike or topics:
        return f"the graph has {listed(alike or topics)}"
    domain = os.environ.get("ROS_DOMAIN_ID") or "0"
    empty = f"the graph is empty in ROS_DOMAIN_ID {domain}"
    if os.environ.get("ROS_DISCOVERY_SERVER"):
        return f"{empty}. A discovery server shows it only with ROS_SUPER_CLIENT=true"
    return f"{empty}. Is the robot up, in that domain, and on the same RMW_IMPLEMENTATION?"


def listed(names: Iterable[str]) -> str:
    ordered = sorted(set(names))
    more = f" and {len(ordered) - _MOST_LISTED} more" if len(ordered) > _MOST_LISTED else ""
    return ", ".join(ordered[:_MOST_LISTED]) + more


def short_name(name: str) -> str:
    return name.rpartition("/")[2]


def _has_others(node: Node, topic: str) -> bool:
    endpoints = (*node.publishers(topic), *node.subscribers(topic))
    return any(not short_name(each.node).startswith(OWN_PREFIX) for each in endpoints)
