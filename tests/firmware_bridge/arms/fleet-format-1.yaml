format: 1
timeout: 0.2
arms:
  - name: left
    endpoint: tcp://127.0.0.1:5611
    motors: {driver: so101, port: /dev/ttyACM0, calibration: calibration.json}
  - name: right
    endpoint: tcp://127.0.0.1:5612
    motors: {driver: custom, factory: "my_arm:Driver", options: {port: 3}}
    max_speed: 0.5
    max_following_error: 0.1
    clearance: 0.01
