format: 1
model: scene-format-1.xml
normal: [0, 0, 1]
arms:
  - joints: [shoulder, elbow, wrist]
    tip: tip
    plane: 0.1
    orientation: [1, 0, 0, 0]
    start: [30deg, -60deg, 30deg]
    goal: {position: [0.4, 0.3, 0.1], near: [1.2, -1.2, 0]}
    max_speed: [0.5, 1, 1]
