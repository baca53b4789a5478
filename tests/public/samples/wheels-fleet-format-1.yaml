format: 1
bounds: [-2, -2, 2, 2]
poses: tcp://127.0.0.1:7700
coordinator: tcp://127.0.0.1:7710
robots:
  - {name: ada, endpoint: "tcp://127.0.0.1:7701", preset: turtlebot4, motors: {driver: ros2, namespace: /ada}}
tracker:
  source: ros2
  robots: {ada: {topic: /ada/pose}}
