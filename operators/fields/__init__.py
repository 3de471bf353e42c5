"""Smoothing, interpolating and inspecting vertex groups and attributes."""
