"""Skin weights for a skeleton."""
