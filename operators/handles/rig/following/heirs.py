"""Pass a rig on to one of its members when its owner is removed from the file, as the Outliner's Delete does.

The handles' list goes with the owner, though the Empties, the tables and the members' weights survive. So each rig of
several meshes is remembered after every update. Undo can return to just after the removal, so that is remembered too.
The viewport's Delete only unlinks the owner, which then plays on until the next bind, and needs none of this.
"""

from dataclasses import dataclass, replace

import bpy
import numpy as np
from bpy.types import Object
from mathutils import Matrix

from .....core.arrays import Floats
from ....scene import meshes
from ....scene.journal import Journal, set_properties
from .. import basis as bases
from .. import ownership, storage, ties
from ..members import records, succession
from ..trees import nodes
from .joins import SeenHandle, orphaned_empties, seen_handles


@dataclass(frozen=True)
class _SeenOwner:
    """An owner as it was last seen. It names Blender's data by `session_uid`, since undo invalidates pointers."""

    world: Floats
    """(4, 4)"""
    settings: dict[str, object]
    """The values of `ownership.SETTINGS`, and `bound_settings`."""
    handles: dict[int, SeenHandle]
    basis: bases.Basis
    """Without its tables."""
    tables: int | None
    tree: int | None
    members: list[int]
    choices: list[ties.StoredChoice]


_last_seen: dict[int, _SeenOwner] = {}
"""The owners of several meshes that existed after the last update, by their `session_uid`."""
_removed: list[_SeenOwner] = []
"""Those that have been removed since the file was opened, oldest first."""


def remember(obj: Object, world: Matrix) -> None:
    """Keep what is needed to pass the rig on, in case the next update removes its owner."""
    rig = obj.hessian
    basis = bases.load(obj) if rig.meshes else None
    if basis is None:
        _last_seen.pop(obj.session_uid, None)
        return
    modifier = ownership.find_modifier(obj)
    _last_seen[obj.session_uid] = _SeenOwner(
        world=meshes.as_array(world),
        settings={name: getattr(rig, name) for name in (*ownership.SETTINGS, "bound_settings")},
        handles=seen_handles(obj),
        basis=replace(basis, tables=None),
        tables=basis.tables.session_uid if basis.tables else None,
        tree=modifier.node_group.session_uid if modifier else None,
        members=[entry.object.session_uid for entry in rig.meshes if entry.object],
        choices=ties.load_choices(obj),
    )


def note_deletions() -> None:
    """Note the owners that have just gone from the file."""
    if _last_seen:
        existing = {obj.session_uid for obj in bpy.data.objects}
        _removed.extend(_last_seen.pop(uid) for uid in _last_seen.keys() - existing)


def inherit_rigs() -> list[Object]:
    """Give each removed owner's rig to the first of the members that it has left behind, and return those heirs."""
    heirs = []
    for seen in reversed(_removed):
        objects = {obj.session_uid: obj for obj in bpy.data.objects}
        orphans = [objects[uid] for uid in seen.members if _is_orphan(objects.get(uid))]
        if orphans and orphaned_empties(seen.handles):
            heir, *members = succession.owner_first(orphans)
            with Journal() as journal:
                _inherit(heir, members, seen, objects, journal)
                journal.pop_all()
            heirs.append(heir)
    return heirs


def forget() -> None:
    """Drop the remembered owners, for when another file is opened."""
    _last_seen.clear()
    _removed.clear()


def _is_orphan(obj: Object | None) -> bool:
    """Whether the object still has a member's weights, but no owner."""
    if obj is None or not (ownership.is_alive(obj) and obj.is_property_set("hessian") and storage.is_writable(obj)):
        return False
    return bool(obj.hessian.basis and not obj.hessian.owner and not obj.hessian.handles)


def _inherit(
    heir: Object, members: list[Object], seen: _SeenOwner, objects: dict[int, Object], journal: Journal
) -> None:
    """Store the rig on the heir, so that all play on with the weights that they have. The bind is left stale."""
    change = np.linalg.pinv(meshes.as_array(heir.matrix_world)) @ seen.world
    prefix = heir.hessian.basis
    handles = []
    for uid, (handle, parent_inverse) in seen.handles.items():
        empty = objects.get(uid)
        if empty and parent_inverse is not None:
            succession.adopt(heir, empty, change @ parent_inverse, journal)
        attribute = handle.attribute.replace(seen.basis.prefix, prefix, 1)
        region = handle.region.replace(seen.basis.prefix, prefix, 1)
        handles.append(replace(handle.in_space(change), object=empty, attribute=attribute, region=region))

    set_properties(heir.hessian, journal, **seen.settings)
    records.list_members(heir, members, journal)
    heir.hessian.meshes.add()  # An entry with no mesh, which tells the panel that one was deleted.
    for member in members:
        if modifier := ownership.find_modifier(member):
            records.connect(member, modifier.node_group, journal, member.hessian.basis)
    ties.store_choices(heir, [records.choice_in_space(choice, change) for choice in seen.choices], journal)

    tables = next((image for image in bpy.data.images if image.session_uid == seen.tables), None)
    space = seen.basis.space @ np.linalg.pinv(change) if tables else np.eye(4)
    storage.store(heir, handles, replace(seen.basis, tables=tables, prefix=prefix, space=space), journal)
    for tree in [tree for tree in bpy.data.node_groups if tree.session_uid == seen.tree and not tree.users]:
        nodes.remove_tree(tree)
