# cohaul arms examples/two_arms.yaml --track --html two_arms.html
format: 1
model: two_arms.xml
normal: [0, 0, 1]
arms:
  - joints: [west_turn, west_shoulder, west_elbow]
    tip: west_tip
    plane: 0.05
    start: {position: [0, 0.2, 0.05]}
    goal: {position: [0, -0.2, 0.05]}
    max_speed: 0.5
  - joints: [east_turn, east_shoulder, east_elbow]
    tip: east_tip
    plane: 0.05
    start: {position: [0, -0.2, 0.05]}
    goal: {position: [0, 0.2, 0.05]}
    max_speed: [0.5, 1, 1]
