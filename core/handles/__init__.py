"""Deformation by point and region handles."""
