"""Feed your own tracking system to cohaul. This one reads a line of JSON for each frame from standard input:

    {"age": 0.02, "robots": {"ada": [x, y, heading]}, "objects": [[x, y, heading]]}

    my_tracker | python examples/pose_publisher.py examples/fleet.yaml

Replace `frames` to call your tracker's library instead. docs/protocol.md explains the message.
"""

import json
import secrets
import sys
import time

from cohaul.bus import Bus, PosePublisher, Poses, load_fleet

NOISE = (0.002, 0.005)  # your tracker's standard deviations, in metres and radians


def frames():
    """Yield each frame as soon as it exists. Never repeat an old one: silence is what stops the robots."""
    for line in sys.stdin:
        yield json.loads(line)


if len(sys.argv) != 2:
    sys.exit(__doc__)
session = secrets.randbits(52)
with Bus(load_fleet(sys.argv[1]), "tracker") as bus:
    publisher = PosePublisher(bus)
    for frame in frames():
        publisher.publish(
            Poses(
                session=session,
                stamp=time.monotonic(),
                age=frame["age"],  # seconds since the exposure
                robots=frame["robots"],  # leave out a robot that is hidden
                objects=frame.get("objects", []),  # in the scene's order; None for one that is hidden
                noise=NOISE,
            )
        )
