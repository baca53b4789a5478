"""Moved to cohaul.runtime.se2."""

from cohaul.runtime.se2 import arc, place, to_pairs, to_points

__all__ = ["arc", "place", "to_pairs", "to_points"]
