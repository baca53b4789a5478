format: 1
bounds: [-2, -2, 2, 2]
robots:
  preset: turtlebot4
  drive: [differential, holonomic]
  max_acceleration: 0.5
  max_turn_rate: 1.0
  starts: [[-1, -0.5, 0.5], [-1, 0.5]]
  goals: [[1, -0.5, 1.5], [1, 0.5]]
lab: {pose_rate: 30}
