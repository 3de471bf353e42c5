"""Remember a rig's handles apart from the rig, so that `joins.py` and `heirs.py` can hand them on once it is gone."""

from dataclasses import replace
from typing import NamedTuple

import bpy
from bpy.types import Object

from .....core.arrays import Floats
from ....scene import meshes
from .. import ownership, storage


class SeenHandle(NamedTuple):
    """A handle as it was last seen."""

    handle: storage.Handle
    """Without its Empty."""
    parent_inverse: Floats | None
    """(4, 4) that of the Empty if it was a child of the mesh, or else None."""


def of(obj: Object) -> dict[int, SeenHandle]:
    """The rig's handles in order, by their Empties' `session_uid`. One with no Empty gets a negative key."""
    handles = {}
    for index, handle in enumerate(storage.load(obj)):
        empty = handle.object
        is_child = empty is not None and empty.parent == obj
        parent_inverse = meshes.as_array(empty.matrix_parent_inverse) if empty and is_child else None
        handles[empty.session_uid if empty else -1 - index] = SeenHandle(replace(handle, object=None), parent_inverse)
    return handles


def orphaned_empties(handles: dict[int, SeenHandle]) -> list[Object]:
    """Those of a deleted rig's Empties that are still in a scene, and that no rig in a scene uses."""
    objects = {obj.session_uid: obj for obj in bpy.data.objects}
    alive = [objects[uid] for uid in handles if ownership.is_alive(objects.get(uid))]
    return [empty for empty in alive if not ownership.is_alive(ownership.rig_owner(empty))]
