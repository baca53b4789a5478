"""A MuJoCo floor whose robots are ROS nodes, with a node for motion capture. It uses rclpy directly."""

import gc
import itertools
import math
import threading
import time
from contextlib import ExitStack

from cohaul.firmware_bridge.bus import Bus
from cohaul.firmware_bridge.fleet import PERIOD
from cohaul.firmware_bridge.kinematics import Twist
from cohaul.sim.devices.hardware import SimulatedHardware
from cohaul.sim.runs.conditions import Conditions
from cohaul.sim.runs.ground_truth import GroundTruth
from tests.ros.isolation import require_only_loopback

STEP = 0.01  # s; poses go out at every fourth
POSE_TYPES = ("PoseStamped", "Odometry", "PoseWithCovarianceStamped")  # in turn, over robots and objects


class World(ExitStack):
    """Robot `r0` is in the namespace `/r0`, with its pose on `/r0/pose`. Objects are `/object0` and so on.

    `bases` has a base and the name of its command's type for each robot.
    """

    def __init__(self, scene, fleet, bases):
        super().__init__()
        require_only_loopback()
        import rclpy
        from geometry_msgs import msg as geometry
        from nav_msgs.msg import Odometry
        from rclpy.qos import QoSProfile, qos_profile_sensor_data

        self.types = vars(geometry) | {"Odometry": Odometry}
        self.qualities = {True: QoSProfile(depth=10), False: qos_profile_sensor_data}
        self._rclpy, self._context = rclpy, rclpy.Context()
        rclpy.init(args=[], context=self._context)
        self.callback(self._context.try_shutdown)
        self.robots = [RobotNode(self, f"/r{index}", *each) for index, each in enumerate(bases)]

        capture = self.node("motion_capture")
        names = [f"r{k}" for k in range(len(bases))] + [f"object{k}" for k in range(len(scene.objects))]
        self._poses = [
            capture.create_publisher(self.types[kind], f"/{name}/pose", self.qualities[index % 2 == 1])
            for index, (name, kind) in enumerate(zip(names, itertools.cycle(POSE_TYPES)))
        ]
        unused = self.enter_context(
            Bus(type(fleet)(1, "inproc://unused", fleet.bounds, fleet.robots), "tracker")
        )
        self.hardware = SimulatedHardware(unused, scene, self.robots, (), Conditions(), 0)
        self.truth = GroundTruth(scene)
        self._ending = threading.Event()
        self._thread = threading.Thread(target=self._run)
        gc.freeze()  # a collection of all that pytest holds would stall the bases
        self._began, self.worst_lag = time.time(), 0.0
        self._thread.start()
        self.callback(self.halt)

    @property
    def now(self):
        """The wall time of the plant's state. After a stall it lags, and catches up."""
        return self._began + self.hardware.plant.time

    def node(self, name, namespace="/"):
        node = self._rclpy.create_node(
            name,
            namespace=namespace,
            context=self._context,
            start_parameter_services=False,
            enable_rosout=False,
        )
        self.callback(node.destroy_node)
        return node

    def message(self, kind, frame):
        message = kind()
        message.header.frame_id = frame
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(round(self.now * 1e9), 10**9)
        return message

    def halt(self):
        self._ending.set()
        self._thread.join()

    def _run(self):
        for step in itertools.count():
            if self._ending.wait(max(0.0, self.now - time.time())):
                return
            self.worst_lag = max(self.worst_lag, time.time() - self.now)
            for robot in self.robots:
                robot.listen()
            if step % round(PERIOD / STEP) == 0:
                self.truth.sample(round(step * STEP, 6), self.hardware, None)
            if step % 4 == 0:
                self._capture()
            self.hardware.advance(STEP)

    def _capture(self):
        poses = (*self.hardware.robots.tolist(), *self.hardware.objects.tolist())
        for publisher, (x, y, heading) in zip(self._poses, poses, strict=True):
            message = self.message(publisher.msg_type, "map")
            pose = getattr(message.pose, "pose", message.pose)
            pose.position.x, pose.position.y = x, y
            pose.orientation.z, pose.orientation.w = math.sin(heading / 2), math.cos(heading / 2)
            publisher.publish(message)


class RobotNode:
    def __init__(self, world, namespace, base, kind):
        self._world, self.base = world, base
        self.node, quality = world.node(base.node, namespace), world.qualities[base.reliable]
        self._commands = self.node.create_subscription(world.types[kind], "cmd_vel", self._hear, quality)
        self._odometry = self.node.create_publisher(world.types["Odometry"], "odom", quality)
        self.heard, self.reporting = [], True
        self.speed, self.moved_at = 0.0, -math.inf

    def listen(self):
        """An executor would take most of a slow core."""
        with self._commands.handle:
            while taken := self._commands.handle.take_message(self._commands.msg_type, False):
                self._hear(taken[0])

    def step(self, _, actual):
        world = self._world
        self.speed = math.hypot(actual.forward, actual.left)
        if self.speed > 0.005:
            self.moved_at = world.now
        wheels = self.base.step(world.now, actual)
        if (twist := self.base.odometry()) is not None and self.reporting:
            message = world.message(self._odometry.msg_type, "odom")
            velocity = message.twist.twist
            velocity.linear.x, velocity.linear.y, velocity.angular.z = twist
            self._odometry.publish(message)
        return wheels

    def _hear(self, message):
        stamped = hasattr(message, "header")
        stamp = message.header.stamp.sec + message.header.stamp.nanosec / 1e9 if stamped else 0.0
        velocity = message.twist if stamped else message
        self.heard.append(Twist(velocity.linear.x, velocity.linear.y, velocity.angular.z))
        self.base.hear(self._world.now, self.heard[-1], stamp)
