"""Pass a rig from its owner to one of its members, the *heir*."""

from collections.abc import Sequence
from dataclasses import replace

import bpy
from bpy.types import Modifier, Object
from mathutils import Matrix

from .....core.arrays import Floats
from ....scene import meshes
from ....scene.journal import Journal, set_properties
from .. import basis, ownership, storage
from ..trees import nodes
from . import records
from .records import Leftovers


def owner_first(objects: Sequence[Object]) -> list[Object]:
    """The meshes, with the first that can own their rig moved to the front.

    Every member waits for the owner's modifiers. So one of those must not wait for a member, as Shrinkwrap does.
    """
    others = set(objects)
    heir = next((obj for obj in objects if not _objects_read_by(obj) & (others - {obj})), objects[0])
    return [heir, *(obj for obj in objects if obj != heir)]


def _objects_read_by(obj: Object) -> set[Object]:
    """The objects that the mesh's own modifiers name, and a parent whose vertices it hangs on."""
    own_modifier = ownership.find_modifier(obj)
    read = {target for modifier in obj.modifiers if modifier != own_modifier for target in _targets(modifier)}
    if obj.parent_type in ("VERTEX", "VERTEX_3"):
        read.add(obj.parent)
    return read


def _targets(modifier: Modifier) -> list[Object]:
    if modifier.type == "NODES":
        values = nodes.input_values(modifier)
    else:
        # A mirror or an array's offset reads only the place of its object.
        names = [each.identifier for each in modifier.bl_rna.properties if each.type == "POINTER"]
        values = [getattr(modifier, name) for name in names if name not in ("mirror_object", "offset_object")]
    return [value for value in values if isinstance(value, bpy.types.Object)]


def pass_on(
    owner: Object, heir: Object, empties: Sequence[Object], change: Floats, journal: Journal
) -> list[Leftovers]:
    """Make the heir the holder of the owner's handles, and the parent of those `empties` that are the owner's children.

    `change` (4, 4) takes the owner's space to the heir's. Neither mesh has weights afterwards, so a bind must follow.
    """
    handles = [replace(handle.in_space(change), attribute="", region="") for handle in storage.load(owner)]
    active_index = owner.hessian.active_index
    modifier = ownership.find_modifier(owner)
    from_owner = Leftovers(owner, modifier.node_group if modifier else None, basis.attribute_names(owner))
    storage.vacate(owner, journal)
    records.list_members(owner, [], journal)

    records.journal_modifier(heir, journal)
    from_heir = records.release(heir, journal)._replace(tree=None)  # Storing the rig removes its old tree.
    storage.list_handles(heir, handles, journal)
    set_properties(heir.hessian, journal, active_index=active_index)
    for empty in empties:
        if empty.parent == owner:
            adopt(heir, empty, change @ meshes.as_array(empty.matrix_parent_inverse), journal)
    return [from_owner, from_heir]


def adopt(heir: Object, empty: Object, parent_inverse: Floats, journal: Journal) -> None:
    """Make the Empty a child of the heir, with this parent inverse (4, 4)."""
    journal.callback(setattr, empty, "matrix_parent_inverse", empty.matrix_parent_inverse.copy())
    set_properties(empty, journal, parent=heir)
    empty.matrix_parent_inverse = Matrix(parent_inverse)
