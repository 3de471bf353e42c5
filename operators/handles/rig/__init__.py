"""A rig as the scene stores it: its properties, Empties, attributes and node trees.

A rig is a mesh object with handles. Each handle is an Empty that the user moves, and a Geometry Nodes modifier deforms
the mesh to follow them. `properties.py` declares what is stored, and `storage.py` reads and writes it.
"""
