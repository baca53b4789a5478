# Two robots lift an L-shaped panel from a table and take it through a door 0.85 m wide.
format: 1
bounds: [-4, -2.2, 4, 2.2]
obstacles:
  - {shape: box, size: [0.5, 2.1], pose: [0, -1.15]}
  - {shape: box, size: [0.5, 1.45], pose: [0, 1.475]}
  - {shape: box, size: [0.5, 0.5], pose: [-2.3, -0.6], low: true}
robots:
  radius: 0.3
  starts: [[-1, -1.7], [-1, 1.7]]
objects:
  - shape: polygon
    vertices: [[-0.3, -0.2], [0.55, -0.2], [0.55, 0], [-0.1, 0], [-0.1, 0.4], [-0.3, 0.4]]
    grasp_points: [[-0.3, -0.2], [0.1, -0.2], [0.55, -0.1], [0.2, 0], [-0.2, 0.4], [-0.3, 0.1]]
    pose: [-2.3, -0.6, 1.2]
    goal: [2.4, 0]
