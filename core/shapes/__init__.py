"""Smooth and fair the positions of a surface. Start with `flow`, which the other files serve."""
