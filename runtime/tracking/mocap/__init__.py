"""Poses from motion capture. Each vendor's module needs the extra of its name."""
