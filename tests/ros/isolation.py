"""DDS announces itself on every network that it finds, where real robots may be listening."""

import socket


def require_only_loopback():
    if others := [name for _, name in socket.if_nameindex() if name != "lo"]:
        raise RuntimeError(f"refusing to start ROS 2 beside {', '.join(others)}: use tests/ros/run")
