# The task of fleet.yaml: push a box around a wall.
format: 1
bounds: [-2, -2, 2, 2]
obstacles:
  - {shape: box, size: [0.1, 1.0], pose: [0, -0.3]}
robots:
  radius: 0.05
  starts: [[-1.5, -0.3], [-1.5, 0], [-1.5, 0.3]]
objects:
  - {shape: box, size: [0.3, 0.2], pose: [-0.9, 0, 0], goal: [0.9, 0, 1.57]}
