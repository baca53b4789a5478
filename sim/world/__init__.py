"""The physics: a scene as MuJoCo bodies."""
