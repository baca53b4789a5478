# cohaul arms examples/small_arms.yaml --run --motors so101 --html small_arms.html
format: 1
arms:
  - name: left
    model: small_arm.urdf
    base: [-0.2, 0, 0]
    tip: fingertips
    plane: 0.06
    start: {position: [0.03, 0.12, 0.06]}
    goal: {position: [0.03, -0.12, 0.06]}
  - name: right
    model: small_arm.urdf
    base: [0.2, 0, 0, 180deg]
    tip: fingertips
    plane: 0.06
    start: {position: [-0.03, -0.12, 0.06]}
    goal: {position: [-0.03, 0.12, 0.06]}
