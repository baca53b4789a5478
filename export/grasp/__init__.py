"""The grasp model: scenes, labels from the planner, the networks and their training."""
