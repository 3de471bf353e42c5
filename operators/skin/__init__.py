"""Weighting meshes to an armature."""
