"""LAMP: object-level search in which every move is verified with the robots that must make it."""
