from cohaul.firmware_bridge.bus import PosePublisher


def filter_poses(monkeypatch, change):
    """Put `change`, from frame to frame, between every simulated tracker and its readers."""
    publish = PosePublisher.publish
    monkeypatch.setattr(PosePublisher, "publish", lambda publisher, frame: publish(publisher, change(frame)))
