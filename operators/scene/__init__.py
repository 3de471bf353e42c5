"""Readers and writers of Blender data that several subjects share."""
