"""Stops a ROS base when its bridge dies or hangs. It is a node of its own, matched with the base beforehand.

Arguments: the namespace, the topic and the type of the commands. With each command the bridge writes a `FEED`
to standard input. The guard answers ten times a second with a byte: how many subscribers it reaches.
"""

import os
import select
import signal
import struct
import sys
import time
from contextlib import closing, suppress

from cohaul.firmware_bridge.drivers.guard_process import PATIENCE
from cohaul.firmware_bridge.drivers.ros2.graph import OWN_PREFIX
from cohaul.firmware_bridge.drivers.ros2.node import Node, RosError, Writer
from cohaul.firmware_bridge.kinematics import Twist

FEED = struct.Struct("d")  # the base's clock minus `time.monotonic`
LAST_WORDS = 2.5  # s at most, from the bridge's end to the guard's; the service allows 3

_REPEATS, _REPEAT_EVERY = 15, 0.02  # a best-effort subscriber may miss some
_MOST_FEEDS = 512


def watch(writer: Writer, feeds: int, answers: int) -> None:
    """Return once the bridge has gone and the base has been stopped."""
    clock_offset, answered_at = time.time() - time.monotonic(), -PATIENCE

    def stop() -> None:
        with suppress(RosError):
            writer.send(Twist(), time.monotonic() + clock_offset)

    try:
        while True:
            if not select.select([feeds], [], [], PATIENCE)[0]:
                stop()
            elif fed := os.read(feeds, _MOST_FEEDS * FEED.size):
                (clock_offset,) = FEED.unpack(fed[-FEED.size :])
            else:
                return
            if time.monotonic() - answered_at >= PATIENCE:
                answered_at = time.monotonic()
                with suppress(OSError):  # a bridge that hangs or has died reads nothing
                    os.write(answers, bytes([min(writer.matched, 255)]))
    finally:
        for _ in range(_REPEATS):
            stop()
            time.sleep(_REPEAT_EVERY)
        writer.flush(LAST_WORDS - _REPEATS * _REPEAT_EVERY)


def main() -> None:
    namespace, topic, kind = sys.argv[1:]
    # A service manager signals the bridge and the guard together, and the guard must be the last to go.
    for number in (signal.SIGHUP, signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    answers = os.dup(sys.stdout.fileno())
    os.set_blocking(answers, False)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # a middleware may print
    with closing(Node(f"{OWN_PREFIX}guard", namespace)) as node:
        watch(node.writer(topic, kind, "guard"), sys.stdin.fileno(), answers)


if __name__ == "__main__":
    main()
