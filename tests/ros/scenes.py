"""For robots with a TurtleBot 3 Waffle's speed. The box is long and must turn, which takes all three."""

_BASE = {"radius": 0.17, "drive": "differential"}
ALONE = {
    "format": 1,
    "bounds": [-1, -1, 60, 1],
    "robots": {
        **_BASE,
        "max_speed": 0.3,
        "starts": [[0, 0]],
        "goals": [[1, 0]],
    },
}
PUSH = {
    "format": 1,
    "bounds": [-2.5, -2.5, 2.5, 2.5],
    "robots": {
        **_BASE,
        "max_speed": 0.26,
        "starts": [[-1.3, -0.5], [-1.3, 0], [-1.3, 0.5]],
    },
    "objects": [
        {"shape": "box", "size": [0.8, 1.6], "pose": [-0.4, 0, 0], "goal": [0.8, 0.4, -0.8], "mass": 1.0}
    ],
}
