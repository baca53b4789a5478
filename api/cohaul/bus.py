"""All that a tracker or another client of the bus needs, keys included. See docs/extending.md."""

from cohaul.firmware_bridge.bus import BridgeLink, Bus, PosePublisher
from cohaul.firmware_bridge.fleet import Fleet, load_fleet
from cohaul.firmware_bridge.messages import (
    HandBack,
    Hello,
    Hold,
    Lease,
    Outline,
    Poses,
    Release,
    Reset,
    Rest,
    Resume,
    Setpoint,
    Status,
    Stop,
    Teleop,
)
from cohaul.firmware_bridge.sighting import Sighting, TrackingError

__all__ = [
    "BridgeLink",
    "Bus",
    "Fleet",
    "HandBack",
    "Hello",
    "Hold",
    "Lease",
    "Outline",
    "PosePublisher",
    "Poses",
    "Release",
    "Reset",
    "Rest",
    "Resume",
    "Setpoint",
    "Sighting",
    "Status",
    "Stop",
    "Teleop",
    "TrackingError",
    "load_fleet",
]
