"""The source `ros2` on a graph in memory. tests/ros has it against real rclpy."""

import math

import pytest

from cohaul.firmware_bridge.documents import Field, read_as
from cohaul.firmware_bridge.drivers.ros2.node import (
    ODOMETRY,
    POSE_STAMPED,
    POSE_WITH_COVARIANCE,
    TWIST,
    Reading,
)
from cohaul.firmware_bridge.tracker_config import Ros2SourceConfig
from cohaul.runtime.errors import InputError
from cohaul.runtime.tracking.ros2 import Ros2Source
from cohaul.runtime.tracking.source import TrackingError
from tests.ros.stand_in import Graph

EPOCH = 1.7e9  # the wall clock minus the monotonic one
POSE = (1.0, 2.0, 0.5)


class Lab:
    """`ada` is always tracked; `kinds` has the type of each topic that is published."""

    def __init__(self, kinds=None, **section):
        self.graph = graph = Graph()
        node = graph.node("capture")
        self.writers = {
            topic: node.writer(topic, kind) for topic, kind in (kinds or {"/ada": POSE_STAMPED}).items()
        }
        config = read_as(
            Field({"robots": {"ada": {"topic": "/ada"}}} | section, "lab.yaml"), Ros2SourceConfig
        )
        self.source = Ros2Source(config, graph.node, graph.clock, lambda: graph.now + EPOCH, graph.sleep)
        self.source.poll()

    def send(self, topic="/ada", pose=POSE, age=0.0, **fields):
        reading = Reading(self.graph.now + EPOCH - age, "map", pose=pose)
        self.writers[topic].publish(reading._replace(**fields))

    def poll(self, seconds=0.02):
        self.graph.sleep(seconds)
        return self.source.poll()


def pair(**section):
    return Lab({"/ada": ODOMETRY, "/box": POSE_WITH_COVARIANCE}, objects=[{"topic": "box"}], **section)


def test_poses_of_one_moment_make_one_sighting_and_others_their_own():
    lab = pair()
    lab.send(age=0.03), lab.send("/box", (3, 4, 0), age=0.03, deviations=(0.02, 0.001))
    (both,) = lab.poll()
    assert (both.robots, both.objects, both.noise) == ({"ada": POSE}, [(3, 4, 0)], (0.02, 0.005))
    assert lab.graph.now - both.measured_at == pytest.approx(0.05, abs=1e-6)
    lab.send(), lab.send("/box", age=0.02)
    assert [(each.robots, each.objects) for each in lab.poll()] == [({}, [POSE]), ({"ada": POSE}, [None])]


def test_only_the_newest_pose_counts_and_only_once():
    lab = Lab()
    stamp = lab.graph.now + EPOCH
    lab.send(pose=(0, 0, 0), age=0.01), lab.send(stamp=stamp)
    assert next(lab.source.sightings()).robots == {"ada": POSE}
    lab.send(stamp=stamp)
    assert lab.poll() == []


@pytest.mark.parametrize(
    ("fields", "remark"),
    [
        ({"age": 2.0}, "2.02 s ago"),
        ({"age": -60.0}, "60 s ahead"),
        ({"pose": None}, "void"),
        ({"deviations": (0.5, 0.26)}, "unsure by 0.5 m"),
        ({"deviations": (math.nan, 0)}, "unsure"),
    ],
)
def test_a_doubtful_pose_is_left_out_with_the_reason(fields, remark, caplog):
    lab = Lab()
    lab.send(**fields)
    assert lab.poll() == []
    assert remark in caplog.text


@pytest.mark.parametrize(("section", "stamp"), [({"stamps": False}, 12.0), ({}, 0.0)])
def test_without_usable_stamps_a_pose_dates_from_its_arrival(section, stamp):
    lab = Lab(**section)
    lab.send(stamp=stamp)
    assert [each.measured_at for each in lab.poll()] == [lab.graph.now]


@pytest.mark.parametrize(
    ("section", "frames", "message"),
    [
        ({}, ("map", "world"), r"objects\[0\].topic: /box is in the frame 'world', but /ada is in 'map'"),
        ({"frame": "map"}, ("world", "world"), "but `frame` says 'map'"),
        ({}, ("odom", "odom"), "begins wherever its robot was switched on"),
    ],
)
def test_poses_that_share_no_floor_are_refused(section, frames, message):
    lab = pair(**section)
    lab.send(frame=frames[0]), lab.send("/box", frame=frames[1])
    with pytest.raises(InputError, match=message):
        lab.poll()


def test_a_frame_called_odom_counts_once_the_file_names_it():
    lab = pair(frame="odom")
    lab.send(frame="odom"), lab.send("/box", frame="/odom")
    assert [each.objects for each in lab.poll()] == [[POSE]]


def test_a_topic_of_another_type_or_used_twice_is_refused():
    with pytest.raises(
        InputError, match=r"robots\.ada\.topic: /ada carries Twist; it needs one of PoseStamped"
    ):
        Lab({"/ada": TWIST})
    with pytest.raises(InputError, match=r"already the topic of robots\.ada"):
        Lab(objects=[{"topic": "ada"}])


def test_silence_ends_the_source_and_lists_the_poses_that_there_are():
    with pytest.raises(TrackingError, match="nothing publishes /ada; the graph has /vrpn/Ada"):
        next(Lab({"/vrpn/Ada": POSE_STAMPED, "/cmd_vel": TWIST}).source.sightings())
    lab = Lab()
    lab.send()
    assert lab.poll() and not lab.poll(1.9)
    with pytest.raises(TrackingError, match="no new pose arrives"):
        lab.poll(0.3)


def test_one_missing_topic_is_remarked_on_while_the_others_go_on(caplog):
    lab = Lab(objects=[{"topic": "/box"}])
    for _ in range(60):
        lab.send()
        assert lab.poll(0.1)
    assert caplog.text.count("nothing publishes /box; the graph has /ada") == 1


def localised():
    robots = {"ada": {"topic": "/ada", "odometry": "/odom"}}
    return Lab({"/ada": POSE_WITH_COVARIANCE, "/odom": ODOMETRY}, robots=robots)


def roll(lab, x):
    lab.send("/odom", (x, 0.0, 0.0), frame="odom")
    return [each.robots["ada"] for each in lab.poll(0.05)]


def test_odometry_carries_a_late_fix_on_but_not_for_ever(caplog):
    lab = localised()
    assert roll(lab, 5.0) == roll(lab, 5.01) == []
    lab.send(pose=(1.0, 2.0, math.pi / 2), age=0.1)  # of the moment when the wheels said 5.0
    roll(lab, 5.02)
    assert roll(lab, 5.1) == [pytest.approx((1.0, 2.1, math.pi / 2))]
    for _ in range(200):
        assert roll(lab, 5.5) == [pytest.approx((1.0, 2.5, math.pi / 2))]
    for _ in range(20):
        assert roll(lab, 5.3) == []
    assert "no fix on /ada within the last 0.6 m driven" in caplog.text


def test_a_fix_from_before_the_odometry_is_not_used():
    lab = localised()
    roll(lab, 0.0)
    lab.send(age=30)
    assert roll(lab, 0.0) == roll(lab, 0.0) == []
