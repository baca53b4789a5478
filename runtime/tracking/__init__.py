"""Poses from a camera or from motion capture. See docs/tracking.md."""
