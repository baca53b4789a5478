"""`cohaul calibrate`: drives each robot a little, and compares its wheels with its poses."""
