"""The largest inputs that the readers accept. docs/formats.md lists them."""

MOST_ROBOTS = 20_000
MOST_OBJECTS = 1_000
MOST_OBSTACLES = 250_000  # listed ones and a map's boxes together
MOST_VERTICES = 2_000  # of one polygon
MOST_PIXELS = 64_000_000
MOST_MASK_PIXELS = 4096**2
LONGEST_NAME = 64  # characters
SHORTEST = 1e-4  # m
LONGEST = 1e4  # m
