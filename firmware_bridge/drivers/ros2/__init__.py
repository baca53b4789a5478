"""A base behind ROS 2 topics. Only `node` touches rclpy, and only once a node is made."""
