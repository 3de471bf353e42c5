"""Tell whether a member is still the mesh that was bound, and still lies where it did against the owner.

Apply Transform and Set Origin on a member change all its coordinates, but not where it lies, and its modifier plays on
unharmed. So a member is recognised by a few *marks*: fixed affine combinations of its vertices. They move with it as
its vertices do, and almost any edit of a vertex moves them too.
"""

from typing import Any

import numpy as np
from bpy.types import Object
from mathutils import Vector

from .....core.arrays import Floats
from ....scene import meshes
from ..ownership import MARK_COUNT, MATRIX_ROUNDING
from .joined import Part, edges_digest


def marks(positions: Floats) -> Floats:
    """(MARK_COUNT, 3) the mean position, plus each vertex's offset from it with a sign seeded by its number."""
    centre = positions.mean(axis=0, dtype=np.float64)
    # This generator's stream is the same in every version of numpy.
    signs = 2.0 * np.random.RandomState(0).randint(2, size=(MARK_COUNT, len(positions)), dtype=np.int8) - 1
    return centre + signs @ (positions - centre)


def stamp(entry: Any, part: Part) -> None:
    """Write into a member's entry in the owner's list what it was bound as."""
    own_marks = marks(part.geometry.positions)
    entry.first_vertex = part.vertices.start
    entry.bound_shape = meshes.digest(part.geometry.positions)
    entry.bound_edges = edges_digest(part.obj)
    entry.bound_reach = max(obj.matrix_world.translation.length for obj in (part.obj, entry.id_data))
    entry.own_marks = own_marks.ravel()
    entry.marks = meshes.transform(part.to_owner, own_marks).ravel()


def present_marks(entry: Any) -> list[Vector] | None:
    """The marks of an entry's mesh in its own space, or None if it was certainly edited. This reads the whole mesh."""
    member: Object = entry.object
    if edges_digest(member) != entry.bound_edges:
        return None
    positions = meshes.positions(member.data)
    own_marks = marks(positions)
    if meshes.digest(positions) != entry.bound_shape:
        bound_marks = meshes.as_array(entry.own_marks).reshape(-1, 3)
        is_slight_edit = np.abs(own_marks - bound_marks).max() <= MATRIX_ROUNDING * np.abs(bound_marks).max()
        if is_slight_edit:
            return None  # A new space would have moved the marks, and they would not show an edit so slight.
    return [Vector(mark) for mark in own_marks]
