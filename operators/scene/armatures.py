"""Tie meshes to armatures, by parenting and by modifier."""

import numpy as np
from bpy.types import Object
from mathutils import Matrix

from ...core.arrays import Floats
from . import meshes, modifiers
from .journal import Journal, set_properties


def parent(obj: Object, to: Object, world: Floats, journal: Journal) -> None:
    """Parent an object so that its world matrix is `world` (4, 4), leaving its own channels as they are.

    An object that has this parent already is left alone.
    """
    if obj.parent == to and obj.parent_type == "OBJECT":
        return
    journal.callback(setattr, obj, "matrix_parent_inverse", obj.matrix_parent_inverse.copy())
    set_properties(obj, journal, parent_type="OBJECT", parent=to)
    # Blender has world = parent's world · parent inverse · basis. A zero scale makes the basis singular.
    in_parent = np.linalg.solve(meshes.world_of(to), world)
    parent_inverse = in_parent @ np.linalg.pinv(meshes.as_array(obj.matrix_basis))
    obj.matrix_parent_inverse = Matrix(parent_inverse)


def add_modifier(obj: Object, armature: Object, journal: Journal, index: int | None = None) -> None:
    """Make sure that an Armature modifier deforms the object by `armature` and its vertex groups.

    One that names this armature, or failing that names none, is reused. A new one goes at `index`, or else before the
    finishing modifiers.
    """
    candidates = [modifier for modifier in obj.modifiers if modifier.type == "ARMATURE"]
    with_armature = [modifier for modifier in candidates if modifier.object == armature]
    if any(modifier.use_vertex_groups for modifier in with_armature):
        return
    reusable = with_armature or [modifier for modifier in candidates if modifier.object is None]
    if reusable:
        set_properties(reusable[0], journal, object=armature, use_vertex_groups=True)
        return
    if index is None:
        index = modifiers.before_finishing(obj)
    added = modifiers.insert(obj, "Armature", "ARMATURE", index, journal)
    added.object = armature
