"""Rigid posing: bind handles into tables once, and find each frame's as-rigid-as-possible pose from those."""
