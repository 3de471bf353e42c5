"""Keep track of the rigs as Blender updates the scene. The handlers in `operators/handlers.py` call this.

A rig is stale when its mesh, handles or settings are no longer those that it was bound with. The costly part of that
verdict is worked out here after each edit, so that panels and overlays never have to scan a mesh. Each update also goes
to `following/`, which repairs a rig after Apply Transform, Set Origin and Join.

Panels import this module, so whatever needs numpy is imported inside the functions.
"""

import bpy
from bpy.types import Collection, Depsgraph, Mesh, Object, Scene
from mathutils import Matrix

from . import ownership
from .following.reports import NO_COMMAND, Report, read_reports
from .members import staleness

# All of these go by the mesh object's `session_uid`, which survives undo and renaming.
_edited: set[int] = set()
"""The rigs whose mesh differs from the one that was bound."""
_table_faults: dict[int, str] = {}
"""What is wrong with the tables of each rigid rig, or an empty string."""
_watched: set[int] = set()
"""The rigs that have been seen since the file was opened."""


def stale_reason(obj: Object) -> str:
    """Why the rig needs binding again, or an empty string. It reads no mesh, so panels may call it."""
    if not ownership.handles_of(obj):
        return ""
    rig = obj.hessian
    if not all(ownership.is_alive(handle.object) for handle in rig.handles):
        return "A handle was deleted"
    if ownership.borrows(obj):
        return "This copy shares its handles"
    if not ownership.is_alive(obj) and rig.meshes:
        return "A mesh was deleted"
    if fault := _table_faults.get(obj.session_uid):
        return fault
    if rig.bound_shape == ownership.IN_DOUBT:
        return "Its transform may have been applied. Binding keeps the pose that you see, so check it first"
    if obj.session_uid in _edited:
        has_stiffness = ownership.is_rigid(obj) and rig.stiffness_group
        return "The mesh or its stiffness was edited" if has_stiffness else "The mesh was edited"
    if reason := staleness.stale_reason(obj):
        return reason
    if ownership.find_modifier(obj) is None:
        return "The modifier is gone"
    if rig.bound_settings != ownership.settings_key(obj):
        return "The settings have changed"
    return ""


def _is_member(obj: Object) -> bool:
    return bool(obj.type == "MESH" and ownership.owner_of(obj) != obj)


def _check_members(members: list[Object]) -> None:
    """Check members whose meshes have changed, or that are new. Their stiffness counts with their owners'."""
    for member in members:
        staleness.check(member)
    for owner in {member.hessian.owner for member in members}:
        staleness.check_for_copies(owner)
        if ownership.is_rigid(owner) and owner.hessian.stiffness_group:
            check(owner)


def check(obj: Object) -> None:
    """Compare a rig's mesh and tables with those that were bound, and keep the verdict for `stale_reason`.

    It also mends drivers that a later Blender has saved, and keeps the modifier at rest while the tables are foreign.
    """
    from . import bind_digests, table_checks
    from .trees import nodes

    if not ownership.handles_of(obj) or obj.hessian.version > ownership.FORMAT_VERSION:
        _table_faults.pop(obj.session_uid, None)
        return
    nodes.mend_drivers(obj)
    _table_faults[obj.session_uid] = table_checks.guard(obj) if ownership.is_rigid(obj) else ""
    if obj.mode == "EDIT":
        return  # The mesh's arrays are out of date until Edit Mode ends.
    if bind_digests.still_fits(obj):
        _edited.discard(obj.session_uid)
    else:
        _edited.add(obj.session_uid)


def check_with_members(obj: Object) -> None:
    check(obj)
    _check_members(ownership.all_members(obj))


def check_all() -> None:
    """`check` every rig afresh, as after undo, when any of them may have changed."""
    _edited.clear()
    staleness.recheck_copies()
    for obj in filter(ownership.handles_of, bpy.data.objects):
        check(obj)
    _check_members(list(filter(_is_member, bpy.data.objects)))


def mark_bound(obj: Object) -> None:
    """Note that the rig has just been bound, and so fits its mesh and its tables."""
    _edited.discard(obj.session_uid)
    _table_faults.pop(obj.session_uid, None)
    staleness.mark_bound(obj)
    if ownership.handles_of(obj):
        _record(obj, obj.matrix_world)


def note_update(depsgraph: Depsgraph, meshes: set[Mesh]) -> None:
    """Follow the rigs that an update has touched. `meshes` are those whose own data has changed."""
    updated = {update.id.original for update in depsgraph.updates if isinstance(update.id, Object)}
    edited = [obj for obj in updated if obj.data in meshes]
    edited_rigs = [obj for obj in edited if ownership.handles_of(obj)]
    reports = read_reports(edited_rigs, depsgraph) if edited_rigs else {}
    if _watched:
        _follow_joins(depsgraph, edited)
        if any(obj.type == "EMPTY" for obj in updated):
            # A handle does not update its mesh while the modifier is off, so any rig may be affected.
            updated |= {obj for obj in depsgraph.scene.objects if obj.session_uid in _watched}
    for obj in filter(ownership.handles_of, updated):
        _follow(obj, depsgraph, mesh_changed=obj.data in meshes, report=reports.get(obj, NO_COMMAND))
    members = filter(_is_member, updated)
    _check_members([obj for obj in members if obj.data in meshes or not staleness.is_checked(obj)])
    staleness.recheck_copies()
    _recheck_faulty_tables(depsgraph.scene)


def note_frame(scene: Scene, depsgraph: Depsgraph) -> None:
    """Follow the rigs after a change of frame, which moves things without an update. Renders are passed over."""
    if not _watched or depsgraph.mode != "VIEWPORT":
        return
    present = [obj for obj in scene.objects if obj.session_uid in _watched]
    if len(present) < len(_watched):
        _pass_on_rigs()  # A script may have removed an owner, with no update since.
    for obj in filter(ownership.handles_of, present):
        _follow(obj, depsgraph)


def note_save() -> None:
    """Let go of the rigs whose meshes have all been deleted. They point to each other, so Blender would save them."""
    if _watched:
        _pass_on_rigs()
    for owner in [obj for obj in bpy.data.objects if obj.type == "MESH" and ownership.member_entries(obj)]:
        rig_meshes = [owner, *ownership.all_members(owner)]
        if not any(ownership.is_alive(mesh) or mesh.use_fake_user for mesh in rig_meshes):
            owner.hessian.meshes.clear()


def note_file() -> None:
    """Follow the rigs of a file that has just opened, and drop the empty settings of other objects."""
    for obj in bpy.data.objects:
        ownership.drop_unused_settings(obj)
    for obj in filter(ownership.handles_of, bpy.context.scene.objects):
        _follow(obj, bpy.context.evaluated_depsgraph_get())
    check_all()


def forget() -> None:
    """Drop all that is known of the rigs, for when another file is opened or the add-on is disabled."""
    if _watched:  # Otherwise these modules hold nothing, and importing them would load numpy.
        from .following import applied_transforms, heirs, joins, placement

        applied_transforms.forget()
        heirs.forget()
        joins.forget()
        placement.forget()
    _edited.clear()
    _table_faults.clear()
    _watched.clear()
    staleness.forget()


def _follow(obj: Object, depsgraph: Depsgraph, mesh_changed: bool = False, report: Report = NO_COMMAND) -> None:
    """Repair the rig if its mesh has a new space, check whether it is stale, and record where it stands."""
    from .following import applied_transforms, heirs, placement

    if heirs.demote_lone_copy(obj):
        staleness.check_for_copies(obj.hessian.owner)
        return
    world = obj.evaluated_get(depsgraph).matrix_world.copy()
    was_repaired = placement.can_record(obj) and applied_transforms.follow(obj, world, report)
    if was_repaired or mesh_changed or obj.session_uid not in _watched:
        check(obj)
    _record(obj, world, depsgraph)


def _record(obj: Object, world: Matrix, depsgraph: Depsgraph | None = None) -> None:
    """Watch the rig, and keep how it stands now, for the next update to be compared with."""
    from .following import heirs, joins, placement, seen_handles

    _watched.add(obj.session_uid)
    if placement.can_record(obj) and ownership.is_alive(obj):
        matched_bind = obj.session_uid not in _edited
        placement.write(obj, world, matched_bind, depsgraph)
        handles = seen_handles.of(obj)
        joins.remember(obj, world, handles)
        heirs.remember(obj, world, handles)


def _follow_joins(depsgraph: Depsgraph, edited: list[Object]) -> None:
    """Give the `edited` meshes the handles of any rigs that were joined into them, and an heir to a deleted owner."""
    from .following import heirs, joins

    targets = [obj for obj in edited if obj.mode == "OBJECT" and not obj.data.library]
    worlds = {obj: obj.evaluated_get(depsgraph).matrix_world for obj in targets}
    # Deleting an object updates the collection or scene that held it, so other updates are spared the search.
    may_have_deleted = worlds or any(isinstance(update.id, Collection | Scene) for update in depsgraph.updates)
    if may_have_deleted:
        joins.note_deletions(worlds)
    if may_have_deleted or heirs.knows_deletions():
        _pass_on_rigs()
    for obj, world in worlds.items():
        joins.adopt_joined_rigs(obj, world)


def _pass_on_rigs() -> None:
    """Give the rig of each owner that was deleted to one of its members."""
    from .following import heirs

    for heir in heirs.inherit_rigs():
        check(heir)
        _record(heir, heir.matrix_world)


def _recheck_faulty_tables(scene: Scene) -> None:
    """Check the rigs with missing or foreign tables again. The right file may be back, which Blender does not say."""
    if not any(_table_faults.values()):
        return
    faulty = [obj for obj in scene.objects if _table_faults.get(obj.session_uid)]
    for obj in faulty:
        check(obj)
