"""Write the repair of a rig whose mesh has been given a new space. `applied_transforms.py` works it out."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import bpy
import numpy as np
from bpy.types import Object
from mathutils import Matrix

from .....core.arrays import Floats
from ....scene import meshes
from ....scene.journal import Journal, set_properties
from .. import basis as bases
from .. import ownership, storage
from ..members import records
from . import placement


@dataclass(frozen=True)
class Edit:
    """The new values of one object: a handle's Empty, or a child of one."""

    parent_inverse: Floats
    """(4, 4)"""
    channels: Mapping[str, list[float] | Matrix] = field(default_factory=dict)
    """The transform properties to set, by name. The others stay."""
    only_at: Floats | None = None
    """(4, 4) if given, the edit is skipped unless the object has this matrix in its parent's space."""


@dataclass(frozen=True)
class Repair:
    """All that must be written to one rig. It points to no Blender data, which undo would invalidate."""

    change: Floats
    """(4, 4) from the mesh's old space to its new one."""
    edits: dict[int, Edit]
    """By the object's `session_uid`."""
    is_complete: bool
    """False if more may have happened than the repair accounts for. The bind is then marked as in doubt."""


def make_repair(obj: Object, repair: Repair, matched_bind: bool) -> None:
    """Carry what the rig stores into the mesh's new space, and edit its Empties.

    `matched_bind` tells whether the mesh was the one that was bound before the command. If not, the bind stays stale.
    """
    is_new_space = not np.array_equal(repair.change, np.eye(4))
    with Journal() as journal:
        if is_new_space:
            _carry_rig(obj, repair.change, journal)
        if not repair.is_complete:
            set_properties(obj.hessian, journal, bound_shape=ownership.IN_DOUBT)
        elif matched_bind and is_new_space:
            _stamp_moved_mesh(obj, repair.change, journal)
        journal.pop_all()
    for candidate in bpy.data.objects:
        if edit := repair.edits.get(candidate.session_uid):
            _edit_object(candidate, edit)


def _carry_rig(obj: Object, change: Floats, journal: Journal) -> None:
    """Store the handles, and a rigid rig's map to its tables' space, as they read in the mesh's new space."""
    handles = [handle.in_space(change) for handle in storage.load(obj)]
    basis = bases.load(obj)
    if basis and basis.tables:
        basis = replace(basis, space=basis.space @ np.linalg.inv(change))
    records.carry_places(obj, change, journal)
    storage.store_in_new_space(obj, handles, basis, journal)


def _stamp_moved_mesh(obj: Object, change: Floats, journal: Journal) -> None:
    """Renew the mesh's digests, so that it counts as the one that was bound. In the world it is still the same."""
    set_properties(obj.hessian, journal, bound_shape=meshes.digest(meshes.positions(obj.data)))
    is_mirrored = np.linalg.det(change) < 0
    if is_mirrored:  # Blender 5 then reverses the faces too.
        set_properties(obj.hessian, journal, bound_topology=meshes.read_geometry(obj.data).topology_digest())


def _edit_object(obj: Object, edit: Edit) -> None:
    if edit.only_at is not None:
        local = meshes.as_array(placement.local_matrix(obj))
        if not placement.coincide(local, edit.only_at):
            return
    obj.matrix_parent_inverse = Matrix(edit.parent_inverse)
    for name, value in edit.channels.items():
        setattr(obj, name, value)
