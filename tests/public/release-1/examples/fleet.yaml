# Three simulated robots on this machine. In separate terminals, in any order:
#   cohaul sim examples/fleet.yaml
#   cohaul bridge examples/fleet.yaml ada      (and bo, and cy)
#   cohaul coordinator examples/fleet.yaml
#   cohaul teleop examples/fleet.yaml
format: 1
scene: fleet-scene.yaml
bounds: [-2, -2, 2, 2]
poses: tcp://127.0.0.1:7700
robots:
  - name: ada
    endpoint: tcp://127.0.0.1:7701
    radius: 0.05
    # On a LeKiwi: motors: {driver: feetech, port: /dev/ttyACM0}
    motors: &simulated
      driver: custom
      factory: cohaul.drivers:RemoteDriver
      options: {endpoint: "tcp://127.0.0.1:7801"}
  - name: bo
    endpoint: tcp://127.0.0.1:7702
    radius: 0.05
    motors:
      <<: *simulated
      options: {endpoint: "tcp://127.0.0.1:7802"}
  - name: cy
    endpoint: tcp://127.0.0.1:7703
    radius: 0.05
    motors:
      <<: *simulated
      options: {endpoint: "tcp://127.0.0.1:7803"}
