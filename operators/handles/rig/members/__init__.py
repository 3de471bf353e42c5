"""Rigs of several meshes.

One mesh, the *owner*, holds the handles and the settings, and its modifier solves each frame. The others are its
*members*. Each has weights and a modifier of its own, and points to the owner, which lists it in turn. For binding they
are all one surface in the owner's space, whose vertices are numbered mesh after mesh, the owner's first.
"""
