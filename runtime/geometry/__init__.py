"""Rigid motion in the plane, and the timing of samples."""
