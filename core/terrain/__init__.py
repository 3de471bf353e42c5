"""Height grids that pass through, or near, lines and points."""
