# An occupancy map of two rooms, as ROS's map saver writes it. docs/tutorials.md puts a task on it.
image: office.png
resolution: 0.05
origin: [0, 0, 0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
