format: 1
scene: task.yaml
bounds: [-2, -2, 2, 2]
poses: tcp://127.0.0.1:7700
timeout: 0.15
give_up_after: 5
robots:
  - name: ada
    endpoint: tcp://127.0.0.1:7701
    radius: 0.16
    max_speed: 0.2
    max_acceleration: 2
    max_turn_rate: 1
    motors: {driver: feetech, port: /dev/ttyACM0}
  - name: bo
    endpoint: tcp://127.0.0.1:7702
    radius: 0.16
    motors: {driver: feetech, port: /dev/ttyACM1}
    arm: {factory: "my_robot:Arm", options: {port: /dev/ttyACM2}, reach: [0.3, 0.8], height: [0, 0.5], max_speed: 0.4}
