"""Track which rigs are stale, so that panels and overlays never have to scan a mesh to find out."""

from typing import TYPE_CHECKING

import bpy
from bpy.types import Collection, Depsgraph, Mesh, Object, Scene
from mathutils import Matrix

from . import ownership

if TYPE_CHECKING:
    from .applied_transforms import Report

_edited: set[int] = set()
"""The rigged objects whose mesh differs from the one that was bound."""
_table_faults: dict[int, str] = {}
"""What is wrong with the tables of each rigid rig, or an empty string."""
_watched: set[int] = set()
"""The rigged objects that have been seen in this session."""


def stale_reason(obj: Object) -> str:
    """Why the rig needs binding again, or an empty string."""
    if not ownership.handles_of(obj):
        return ""
    rig = obj.hessian
    if not all(ownership.is_alive(handle.object) for handle in rig.handles):
        return "A handle was deleted"
    if ownership.borrows(obj):
        return "This copy shares its handles"
    if fault := _table_faults.get(obj.session_uid):
        return fault
    if rig.bound_shape == ownership.IN_DOUBT:
        return "Its transform may have been applied. Binding keeps the pose that you see, so check it first"
    if obj.session_uid in _edited:
        return "The mesh or its stiffness was edited" if rig.basis and rig.stiffness_group else "The mesh was edited"
    if ownership.find_modifier(obj) is None:
        return "The modifier is gone"
    return "The settings have changed" if rig.bound_settings != ownership.settings_key(obj) else ""


def check(obj: Object) -> None:
    """Compare a rigged object's mesh and tables with those that were bound, and mend what another Blender has left."""
    from . import binding, table_checks
    from .trees import nodes

    if not ownership.handles_of(obj) or obj.hessian.version > ownership.FORMAT_VERSION:
        _table_faults.pop(obj.session_uid, None)
        return
    nodes.mend_drivers(obj)
    _table_faults[obj.session_uid] = table_checks.guard(obj) if ownership.is_rigid(obj) else ""
    if obj.mode != "EDIT":
        (_edited.discard if binding.still_fits(obj) else _edited.add)(obj.session_uid)


def mark_bound(obj: Object) -> None:
    _edited.discard(obj.session_uid)
    _table_faults.pop(obj.session_uid, None)
    if ownership.handles_of(obj):
        _record(obj, obj.matrix_world)


def note_update(depsgraph: Depsgraph, meshes: set[Mesh]) -> None:
    """Follow the rigs that an update has touched. `meshes` are those whose own data has changed."""
    updated = {update.id.original for update in depsgraph.updates if isinstance(update.id, Object)}
    edited = [obj for obj in updated if obj.data in meshes]
    reports = {}
    if edited_rigs := list(filter(ownership.handles_of, edited)):
        from .applied_transforms import read_reports

        reports = read_reports(edited_rigs, depsgraph)
    if _watched:
        _follow_joins(depsgraph, edited)
        if any(obj.type == "EMPTY" for obj in updated):
            # A handle does not update its mesh while the modifier is off.
            updated |= {obj for obj in depsgraph.scene.objects if obj.session_uid in _watched}
    for obj in filter(ownership.handles_of, updated):
        _follow(obj, depsgraph, obj.data in meshes, reports.get(obj))
    if any(_table_faults.values()):
        # A file may be back, which Blender does not announce.
        for obj in [obj for obj in depsgraph.scene.objects if _table_faults.get(obj.session_uid)]:
            check(obj)


def _follow_joins(depsgraph: Depsgraph, edited: list[Object]) -> None:
    from . import joins

    usable = [obj for obj in edited if obj.mode == "OBJECT" and not obj.data.library]
    worlds = {obj: obj.evaluated_get(depsgraph).matrix_world for obj in usable}
    # Deleting an object updates what held it, so other updates are spared the search.
    if worlds or any(isinstance(update.id, Collection | Scene) for update in depsgraph.updates):
        joins.note_deletions(worlds)
    for obj, world in worlds.items():
        joins.adopt_joined_rigs(obj, world)


def note_frame(scene: Scene, depsgraph: Depsgraph) -> None:
    """Record where each rig stands. A change of frame moves things without an update."""
    for obj in scene.objects if _watched and depsgraph.mode == "VIEWPORT" else ():
        if obj.session_uid in _watched and ownership.handles_of(obj):
            _follow(obj, depsgraph, False)


def note_file() -> None:
    """Follow the rigs of a file that has just opened, and drop the empty settings of other objects."""
    for obj in bpy.data.objects:
        ownership.drop_unused_settings(obj)
    for obj in filter(ownership.handles_of, bpy.context.scene.objects):
        _follow(obj, bpy.context.evaluated_depsgraph_get(), False)
    check_all()


def _follow(obj: Object, depsgraph: Depsgraph, mesh_changed: bool, report: "Report | None" = None) -> None:
    """Repair the rig if its mesh has a new space, check whether it is stale, and record where it stands."""
    from . import applied_transforms, placement

    world = obj.evaluated_get(depsgraph).matrix_world.copy()
    repaired = placement.can_follow(obj) and applied_transforms.follow(obj, world, report)
    if repaired or mesh_changed or obj.session_uid not in _watched:
        check(obj)
    _record(obj, world, depsgraph)


def _record(obj: Object, world: Matrix, depsgraph: Depsgraph | None = None) -> None:
    from . import joins, placement

    _watched.add(obj.session_uid)
    if placement.can_follow(obj):
        placement.write(obj, world, obj.session_uid not in _edited, depsgraph)
        joins.remember(obj, world)


def check_all() -> None:
    _edited.clear()
    for obj in filter(ownership.handles_of, bpy.data.objects):
        check(obj)


def forget() -> None:
    if _watched:
        from . import applied_transforms, joins, placement

        applied_transforms.forget()
        joins.forget()
        placement.forget()
    _edited.clear()
    _table_faults.clear()
    _watched.clear()
