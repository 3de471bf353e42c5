"""Cutting textured meshes out of pictures."""
