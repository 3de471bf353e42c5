"""Tie meshes to armatures, by parenting and by modifier."""

import numpy as np
from bpy.types import Object
from mathutils import Matrix

from ...core.arrays import Array
from . import meshes, modifiers
from .journal import Journal, set_properties


def parent(obj: Object, to: Object, world: Array, journal: Journal) -> None:
    """Parent an object so that its world matrix is `world`, leaving its own channels as they are."""
    if obj.parent == to and obj.parent_type == "OBJECT":
        return
    journal.callback(setattr, obj, "matrix_parent_inverse", obj.matrix_parent_inverse.copy())
    set_properties(obj, journal, parent_type="OBJECT", parent=to)
    inverse = np.linalg.solve(meshes.matrix(to.matrix_world), world) @ np.linalg.pinv(meshes.matrix(obj.matrix_basis))
    obj.matrix_parent_inverse = Matrix(inverse)


def add_modifier(obj: Object, armature: Object, journal: Journal, index: int | None = None) -> None:
    """Make sure of one Armature modifier. A new one goes at `index`, or else before the finishing modifiers."""
    existing = [m for m in obj.modifiers if m.type == "ARMATURE" and m.object in (armature, None)]
    if existing:
        own = [m for m in existing if m.object] or existing
        if not any(m.object and m.use_vertex_groups for m in own):
            set_properties(own[0], journal, object=armature, use_vertex_groups=True)
        return
    place = modifiers.before_finishing(obj) if index is None else index
    modifiers.insert(obj, "Armature", "ARMATURE", place, journal).object = armature
