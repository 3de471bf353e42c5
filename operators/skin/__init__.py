"""Weighting meshes to an armature, and transferring weights and shape keys from a body to its clothes."""
