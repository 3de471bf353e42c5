"""Building terrain from contour lines and survey points."""
