"""Smoothing and fairing vertex positions."""
