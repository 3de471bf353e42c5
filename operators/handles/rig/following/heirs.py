"""Keep one owner to a rig of several meshes: pass it on when the owner is deleted, and demote a copy of the owner.

The Outliner's Delete removes the owner from the file with the handles' list, though the Empties, the tables and the
members' weights survive. So each such rig is remembered after every update. The viewport's Delete only unlinks it,
as the members point to it. Undo can return to just after either, so each deletion is remembered too.
"""

from dataclasses import dataclass, replace

import bpy
import numpy as np
from bpy.types import NodeTree, Object
from mathutils import Matrix

from .....core.arrays import Floats
from ....scene import meshes
from ....scene.journal import Journal, set_properties
from .. import basis as bases
from .. import ownership, storage, ties
from ..members import records, succession
from ..trees import nodes
from .seen_handles import SeenHandle, orphaned_empties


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
_deleted: dict[int, _SeenOwner] = {}
"""Those that have been deleted since the file was opened."""


def remember(obj: Object, world: Matrix, handles: dict[int, SeenHandle]) -> None:
    """Keep what is needed to pass the rig on, in case the next update deletes its owner."""
    rig = obj.hessian
    basis = bases.load(obj) if rig.meshes else None
    if basis is None:
        _last_seen.pop(obj.session_uid, None)
        return
    modifier = ownership.find_modifier(obj)
    _last_seen[obj.session_uid] = _SeenOwner(
        world=meshes.as_array(world),
        settings={name: getattr(rig, name) for name in (*ownership.SETTINGS, "bound_settings")},
        handles=handles,
        basis=replace(basis, tables=None),
        tables=basis.tables.session_uid if basis.tables else None,
        tree=modifier.node_group.session_uid if modifier else None,
        members=[entry.object.session_uid for entry in rig.meshes if entry.object],
        choices=ties.load_choices(obj),
    )


def knows_deletions() -> bool:
    """Whether an owner has been deleted. Any update may then follow an undo to just after that."""
    return bool(_deleted)


def inherit_rigs() -> list[Object]:
    """Give each deleted owner's rig to the first of the members that it has left behind, and return those heirs."""
    if not (_last_seen or _deleted):
        return []
    objects = {obj.session_uid: obj for obj in bpy.data.objects}
    for uid in [uid for uid in _last_seen if not ownership.is_alive(objects.get(uid))]:
        _deleted[uid] = _last_seen.pop(uid)

    heirs = []
    for uid, seen in _deleted.items():
        orphans = [objects[member] for member in seen.members if _is_orphan(objects.get(member))]
        if orphans and not ownership.is_alive(objects.get(uid)) and orphaned_empties(seen.handles):
            heir, *members = succession.owner_first(orphans)
            with Journal() as journal:
                _inherit(heir, members, objects.get(uid), seen, objects, journal)
                journal.pop_all()
            heirs.append(heir)
    return heirs


def demote_lone_copy(obj: Object) -> bool:
    """Make a copy of an owner that came without its members and Empties a member of the original. True if it was one.

    Duplicate and Separate make such a copy. It has the owner's weights, and so plays on as the copy of a member does.
    """
    listed = [entry.object for entry in ownership.member_entries(obj) if entry.object]
    original = ownership.owner_of(listed[0]) if listed else obj
    if original == obj or not storage.is_writable(obj):
        return False
    has_own_member = any(ownership.owner_of(member) != original for member in listed)
    has_own_empty = any(ownership.rig_owner(handle.object) != original for handle in obj.hessian.handles)
    modifier = ownership.find_modifier(listed[0])
    if has_own_member or has_own_empty or modifier is None:
        return False
    with Journal() as journal:
        _demote(obj, original, modifier.node_group, journal)
        journal.pop_all()
    return True


def _demote(obj: Object, owner: Object, member_tree: NodeTree | None, journal: Journal) -> None:
    """Make an owner a member of another, with the weights that it has."""
    prefix = obj.hessian.basis
    storage.vacate(obj, journal)
    records.list_members(obj, [], journal)
    set_properties(obj.hessian, journal, owner=owner, basis=prefix)
    if member_tree and ownership.find_modifier(obj):
        records.connect(obj, member_tree, journal, prefix)


def forget() -> None:
    """Drop the remembered owners, for when another file is opened."""
    _last_seen.clear()
    _deleted.clear()


def _is_orphan(obj: Object | None) -> bool:
    """Whether the object still has a member's weights, but no owner in any scene."""
    if obj is None or not (ownership.is_alive(obj) and obj.is_property_set("hessian") and storage.is_writable(obj)):
        return False
    return bool(obj.hessian.basis and not ownership.is_alive(obj.hessian.owner) and not obj.hessian.handles)


def _inherit(
    heir: Object,
    members: list[Object],
    unlinked: Object | None,
    seen: _SeenOwner,
    objects: dict[int, Object],
    journal: Journal,
) -> None:
    """Store the rig on the heir, so that all play on with the weights that they have. The bind is left stale.

    `unlinked` is the old owner if it is still in the file. It becomes a member that was deleted.
    """
    member_modifier = ownership.find_modifier(heir)
    if unlinked:
        _demote(unlinked, heir, member_modifier.node_group if member_modifier else None, journal)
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

    set_properties(heir.hessian, journal, owner=None, **seen.settings)
    records.list_members(heir, members, journal)
    heir.hessian.meshes.add().object = unlinked  # This entry tells the panel that a mesh was deleted.
    for member in members:
        if modifier := ownership.find_modifier(member):
            records.connect(member, modifier.node_group, journal, member.hessian.basis)
    ties.store_choices(heir, [records.choice_in_space(choice, change) for choice in seen.choices], journal)

    tables = next((image for image in bpy.data.images if image.session_uid == seen.tables), None)
    space = seen.basis.space @ np.linalg.pinv(change) if tables else np.eye(4)
    storage.store(heir, handles, replace(seen.basis, tables=tables, prefix=prefix, space=space), journal)
    for tree in [tree for tree in bpy.data.node_groups if tree.session_uid == seen.tree and not tree.users]:
        nodes.remove_tree(tree)
