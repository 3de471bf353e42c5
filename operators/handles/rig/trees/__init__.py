"""The Geometry Nodes trees that play a rig. They need no Python."""
