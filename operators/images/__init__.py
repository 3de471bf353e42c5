"""Smoothing, filling and padding images, and keeping their pixels safe through undo, saving and packing."""
