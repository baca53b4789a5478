format: 1
bounds: [-1.5, -0.9, 1.5, 0.9]
poses: tcp://127.0.0.1:7700
robots:
  - {name: ada, endpoint: "tcp://127.0.0.1:7701", radius: 0.15, motors: {driver: feetech, port: /dev/ttyACM0}}
tracker:
  source: camera
  camera: /dev/video0
  lens: lens-v1.yaml
  family: tag36h11
  size: 0.14
  delay: 0.03
  floor:
    - {tag: 0, position: [-1.3, -0.7]}
    - {tag: 1, position: [1.3, -0.7]}
    - {tag: 2, position: [1.3, 0.7]}
    - {tag: 3, position: [-1.3, 0.7]}
  robots: {ada: {tag: 10, height: 0.2, offset: [0.02, 0], turn: 1.571}}
  objects: [{tag: 20, height: 0.3, size: 0.1}]
