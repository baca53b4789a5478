"""All that cohaul asks of the user's rclpy, in plain values. No call waits, and there is no executor."""

import importlib
import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import ModuleType
from typing import Any, Literal, NamedTuple

from cohaul.firmware_bridge.errors import CohaulError, InputError
from cohaul.firmware_bridge.kinematics import Twist
from cohaul.firmware_bridge.messages import Pose

TWIST = "geometry_msgs/msg/Twist"
TWIST_STAMPED = "geometry_msgs/msg/TwistStamped"
ODOMETRY = "nav_msgs/msg/Odometry"
POSE_STAMPED = "geometry_msgs/msg/PoseStamped"
POSE_WITH_COVARIANCE = "geometry_msgs/msg/PoseWithCovarianceStamped"

Author = Literal["bridge", "guard", "other"]

# rclpy does not say who sent a message. So each of ours has -0.0 in a field that no base reads.
_MARKS: dict[Author, str] = {"bridge": "x", "guard": "y"}
_QUEUE = 20  # messages that a reader keeps
_LEVEL_ENOUGH = 0.5  # the cosine of the slope of a body's forward axis, beyond which it has no heading
_VARIANCES = (0, 7, 35)  # of x, y and the heading, in a covariance of 6 by 6


class RosError(CohaulError):
    """The middleware has failed."""


class Endpoint(NamedTuple):
    """A publisher or a subscriber."""

    node: str  # with its namespace
    kind: str  # the type of its messages


class Reading(NamedTuple):
    """Any of the five types of message."""

    stamp: float = 0.0  # s on the sender's clock; 0 if it gives none
    frame: str = ""
    twist: Twist = Twist()
    pose: Pose | None = None
    deviations: tuple[float, float] = (0.0, 0.0)  # of the pose: metres, radians
    author: Author = "other"


class Node:
    """Raises InputError if ROS is missing or will not start."""

    def __init__(self, name: str, namespace: str = "/") -> None:
        rclpy = load_ros()
        try:
            self._context = rclpy.Context()  # with a context of its own, rclpy leaves the signals alone
            rclpy.init(args=[], context=self._context)
            self._node = rclpy.create_node(
                name,
                namespace=namespace,
                context=self._context,
                enable_rosout=False,
                start_parameter_services=False,
            )
        except RuntimeError as error:
            raise InputError(f"ROS 2 does not start: {error}") from error

    def topics(self) -> dict[str, list[str]]:
        """The types on each."""
        with _calling():
            return dict(self._node.get_topic_names_and_types())

    def subscribers(self, topic: str) -> list[Endpoint]:
        with _calling():
            return list(map(_endpoint, self._node.get_subscriptions_info_by_topic(topic)))

    def publishers(self, topic: str) -> list[Endpoint]:
        with _calling():
            return list(map(_endpoint, self._node.get_publishers_info_by_topic(topic)))

    def reader(self, topic: str, kind: str) -> "Reader":
        return Reader(self._node, topic, kind)

    def writer(self, topic: str, kind: str, author: Author) -> "Writer":
        return Writer(self._node, topic, kind, author)

    def close(self) -> None:
        with suppress(RuntimeError):
            self._node.destroy_node()
        with suppress(RuntimeError):
            self._context.try_shutdown()


class Reader:
    """Best effort, which matches a publisher of either kind."""

    def __init__(self, node: Any, topic: str, kind: str) -> None:
        self._node, self._kind = node, kind
        with _calling():
            quality = _quality("BEST_EFFORT", _QUEUE)
            self._subscription = node.create_subscription(_class_of(kind), topic, lambda _: None, quality)

    def take(self) -> list[Reading]:
        """What has arrived, oldest first."""
        readings: list[Reading] = []
        handle, message_class = self._subscription.handle, self._subscription.msg_type
        with _calling(), handle:
            while len(readings) < _QUEUE and (taken := handle.take_message(message_class, False)):
                readings.append(reading_of(self._kind, taken[0]))
        return readings

    def close(self) -> None:
        with suppress(RuntimeError):
            self._node.destroy_subscription(self._subscription)


class Writer:
    """Reliable, which matches a subscriber of either kind. Only the newest command is ever sent again."""

    def __init__(self, node: Any, topic: str, kind: str, author: Author) -> None:
        self._node = node
        self._message = _class_of(kind)()
        self._twist = self._message.twist if kind == TWIST_STAMPED else self._message
        setattr(self._twist.angular, _MARKS[author], -0.0)
        with _calling():
            self._publisher = node.create_publisher(_class_of(kind), topic, _quality("RELIABLE", 1))

    @property
    def matched(self) -> int:
        """How many subscribers it reaches."""
        with _calling():
            return int(self._publisher.get_subscription_count())

    def send(self, twist: Twist, stamp: float) -> None:
        self._twist.linear.x, self._twist.linear.y, self._twist.angular.z = map(float, twist)
        if self._message is not self._twist:
            header = self._message.header
            header.stamp.sec, header.stamp.nanosec = divmod(round(max(0.0, stamp) * 1e9), 10**9)
        with _calling():
            self._publisher.publish(self._message)

    def flush(self, seconds: float) -> None:
        """The one call that waits: until every reliable subscriber has the last command."""
        with suppress(RuntimeError):
            self._publisher.wait_for_all_acked(_module("rclpy.duration").Duration(seconds=seconds))

    def close(self) -> None:
        with suppress(RuntimeError):
            self._node.destroy_publisher(self._publisher)


def load_ros() -> ModuleType:
    """Imports rclpy and the messages, and starts nothing."""
    rclpy = _module("rclpy")
    for kind in (TWIST, ODOMETRY):
        _class_of(kind)
    return rclpy


def reading_of(kind: str, message: Any) -> Reading:
    if kind == TWIST:
        return Reading(twist=_twist_of(message), author=_author_of(message))
    header = message.header
    dated = Reading(header.stamp.sec + header.stamp.nanosec / 1e9, header.frame_id)
    if kind == TWIST_STAMPED:
        return dated._replace(twist=_twist_of(message.twist), author=_author_of(message.twist))
    if kind == POSE_STAMPED:
        return dated._replace(pose=_pose_of(message.pose))
    x, y, heading = (abs(float(message.pose.covariance[index])) for index in _VARIANCES)
    deviations = math.sqrt((x + y) / 2), math.sqrt(heading)
    located = dated._replace(pose=_pose_of(message.pose.pose), deviations=deviations)
    return located._replace(twist=_twist_of(message.twist.twist)) if kind == ODOMETRY else located


def _twist_of(twist: Any) -> Twist:
    return Twist(twist.linear.x, twist.linear.y, twist.angular.z)


def _author_of(twist: Any) -> Author:
    for author, field in _MARKS.items():
        value = getattr(twist.angular, field)
        if value == 0 and math.copysign(1.0, value) < 0:
            return author
    return "other"


def _pose_of(pose: Any) -> Pose | None:
    """None for a body that stands on end, and for the zeros and NaNs that stand for a lost one."""
    place, turn = pose.position, pose.orientation
    x, y, z, w = turn.x, turn.y, turn.z, turn.w
    east, north = w * w + x * x - y * y - z * z, 2 * (w * z + x * y)  # the forward axis
    level = math.hypot(east, north) > _LEVEL_ENOUGH * (w * w + x * x + y * y + z * z)
    return (place.x, place.y, math.atan2(north, east)) if level and math.isfinite(place.x + place.y) else None


def _endpoint(info: Any) -> Endpoint:
    return Endpoint(f"{info.node_namespace.rstrip('/')}/{info.node_name}", info.topic_type)


def _quality(reliability: str, depth: int) -> Any:
    qos = _module("rclpy.qos")
    return qos.QoSProfile(depth=depth, reliability=qos.ReliabilityPolicy[reliability])


def _class_of(kind: str) -> Any:
    package, _, name = kind.rpartition("/")
    return getattr(_module(package.replace("/", ".")), name)


def _module(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        cause = str(error).partition("\n")[0]
        version = f"{sys.version_info.major}.{sys.version_info.minor}"
        raise InputError(
            f"cannot import {name} ({cause}). Source your ROS 2 installation first, as in "
            f"`. /opt/ros/jazzy/setup.bash`; it must be built for cohaul's Python, which is {version}"
        ) from error


@contextmanager
def _calling() -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:  # the base of rcl's errors
        raise RosError(f"ROS 2 has failed: {error}") from error
