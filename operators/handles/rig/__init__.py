"""A rig as the scene stores it: its properties, Empties, attributes and node trees."""
