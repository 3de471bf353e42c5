"""Figures and characters to pose, weight and dress, and the measures of the results."""
