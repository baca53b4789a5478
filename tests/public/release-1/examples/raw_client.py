"""Drive one robot forward with nothing but pyzmq and msgpack. docs/protocol.md explains the messages.

python examples/raw_client.py tcp://127.0.0.1:7701 --speed 0.1 --seconds 2
"""

import argparse
import itertools
import sys
import time

import msgpack
import zmq

parser = argparse.ArgumentParser(description="Drive one robot forward.")
parser.add_argument("endpoint", help="the robot's `endpoint` in the fleet file")
parser.add_argument("--speed", type=float, default=0.1, help="m/s")
parser.add_argument("--seconds", type=float, default=2.0)
arguments = parser.parse_args()

socket = zmq.Context().socket(zmq.DEALER)
socket.immediate = True  # never queue for an absent bridge
socket.linger = 100
socket.connect(arguments.endpoint)
sequence = itertools.count()


def send(kind, **fields):
    if socket.poll(0, zmq.POLLOUT):
        socket.send(msgpack.packb({"v": 1, "type": kind, **fields}))


def command(kind, status, **fields):
    """The echo of the newest status tells the bridge how old a command is."""
    send(kind, session=status["session"], stamp=status["stamp"], sequence=next(sequence), **fields)


def newest_status():
    """A bridge reports 50 times a second to whoever has spoken to it lately."""
    for _ in range(100):
        if socket.poll(100):
            while socket.poll(0):
                frame = socket.recv()
            return msgpack.unpackb(frame)
        send("hello")
    sys.exit(f"no bridge answers at {arguments.endpoint}")


status = newest_status()
if status["mode"] == "stop":
    sys.exit(f"{status['robot']} is under an emergency stop")
end = time.monotonic() + arguments.seconds
while time.monotonic() < end:
    command("teleop", status, forward=arguments.speed, left=0.0, turn=0.0)
    status = newest_status()
command("handback", status)
print(f"{status['robot']} is at {status['pose']}; dropped messages: {status['dropped']}")
socket.close()
socket.context.term()
