"""Smoothing and filling images."""
