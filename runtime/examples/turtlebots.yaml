# Three TurtleBot 4s push a box past a pillar, and turn it a quarter on the way.
format: 1
bounds: [-3.5, -2.5, 3.5, 2.5]
obstacles:
  - {shape: circle, radius: 0.3, pose: [0.1, -0.7]}
robots:
  preset: turtlebot4
  starts: [[-3, -1.8, 90 deg], [-2.5, -1.8, 90 deg], [-2, -1.8, 90 deg]]
objects:
  - {shape: box, size: [0.9, 1.2], mass: 5, friction: 0.4, pose: [-1.7, 0], goal: [1.9, 0.3, 90 deg]}
