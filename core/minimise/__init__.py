"""Minimisers for any energy: least squares, with bounds, under the L1 norm, and eigenmodes."""
