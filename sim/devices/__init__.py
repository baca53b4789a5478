"""What stands between the physics and the bus: motors, grippers, the tracker and the radio."""
