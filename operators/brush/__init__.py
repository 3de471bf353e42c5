"""The smoothing brush, for Weight Paint and Vertex Paint Mode and for scripts."""
