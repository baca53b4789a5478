# Three robots cross a room with a pillar in it.
format: 1
bounds: [-1, -1, 1, 1]
obstacles:
  - {shape: circle, radius: 0.15, pose: [0, 0]}
robots:
  radius: 0.05
  starts: [[-0.7, -0.5], [-0.7, 0], [-0.7, 0.5]]
  goals: [[0.7, 0.5], [0.7, 0], [0.7, -0.5]]
