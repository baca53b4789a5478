"""Poses from AprilTags under one or more fixed cameras. Needs the extra `camera`."""
