"""Keep a rig whole when Blender's own commands edit its mesh: Apply Transform, Set Origin and Join.

Blender tells an add-on what an update has touched, but not which command ran. So these modules compare the scene with
how it stood before, and change it only on proof. `watch.py`, in the folder above, calls them after each update.
"""
