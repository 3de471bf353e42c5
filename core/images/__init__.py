"""Smoothing and padding for images that are too large for one solve."""
