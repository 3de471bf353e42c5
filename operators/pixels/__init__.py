"""Blender's images as arrays of numbers, for the subjects that edit pictures and those that store data in them."""
