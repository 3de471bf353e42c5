"""Track which rigs are stale, so that panels and overlays never have to scan a mesh to find out."""

import bpy
from bpy.types import Depsgraph, Mesh, Object, Scene
from mathutils import Matrix

from . import ownership

_edited: set[int] = set()
"""The rigged objects whose mesh differs from the one that was bound."""
_watched: set[int] = set()
"""The rigged objects that have been seen in this session."""
_undone: set[int] = set()
"""Those that have not been seen since an undo, which may have returned to just after Apply Transform."""


def stale_reason(obj: Object) -> str:
    """Why the rig needs binding again, or an empty string."""
    if not ownership.handles_of(obj):
        return ""
    rig = obj.hessian
    if not all(ownership.is_alive(handle.object) for handle in rig.handles):
        return "A handle was deleted"
    if ownership.borrows(obj):
        return "This copy shares its handles"
    if obj.session_uid in _edited:
        return "The mesh or its stiffness was edited" if rig.basis and rig.stiffness_group else "The mesh was edited"
    if ownership.find_modifier(obj) is None:
        return "The modifier is gone"
    return "The settings have changed" if rig.bound_settings != ownership.settings_key(obj) else ""


def check(obj: Object) -> None:
    """Compare a rigged object's mesh with the one that was bound."""
    from . import binding

    if obj.mode != "EDIT":
        (_edited.discard if binding.still_fits(obj) else _edited.add)(obj.session_uid)


def mark_bound(obj: Object) -> None:
    _edited.discard(obj.session_uid)
    if ownership.handles_of(obj):
        _record(obj, obj.matrix_world)


def note_update(depsgraph: Depsgraph, meshes: set[Mesh]) -> None:
    """Follow the rigs that an update has touched. `meshes` are those whose own data has changed."""
    updated = {update.id.original for update in depsgraph.updates if isinstance(update.id, Object)}
    if _watched:
        from . import joins

        for obj in (o for o in updated if o.data in meshes and o.mode == "OBJECT" and not o.data.library):
            joins.adopt_joined_rigs(obj, obj.evaluated_get(depsgraph).matrix_world)
        if any(obj.type == "EMPTY" for obj in updated):
            # A handle does not update its mesh while the modifier is off.
            updated |= {obj for obj in depsgraph.scene.objects if obj.session_uid in _watched}
    for obj in filter(ownership.handles_of, updated):
        _follow(obj, depsgraph, obj.data in meshes)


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
    _check_all()


def _follow(obj: Object, depsgraph: Depsgraph, mesh_changed: bool) -> None:
    """Repair the rig if its mesh has a new space, check whether it is stale, and record where it stands."""
    from . import placement

    world, was_watched = obj.evaluated_get(depsgraph).matrix_world.copy(), obj.session_uid in _watched
    mesh_changed |= obj.session_uid in _undone
    _undone.discard(obj.session_uid)
    repaired = placement.can_follow(obj) and placement.follow_applied_transform(obj, world, was_watched, mesh_changed)
    if repaired or mesh_changed or not was_watched:
        check(obj)
    _record(obj, world)


def _record(obj: Object, world: Matrix) -> None:
    from . import joins, placement

    _watched.add(obj.session_uid)
    if placement.can_follow(obj):
        placement.record(obj, world, obj.session_uid not in _edited)
        joins.remember(obj, world)


def note_undo() -> None:
    _undone.update(_watched)
    _check_all()


def _check_all() -> None:
    _edited.clear()
    for obj in filter(ownership.handles_of, bpy.data.objects):
        check(obj)


def forget() -> None:
    if _watched:
        from . import joins

        joins.forget()
    _edited.clear()
    _watched.clear()
    _undone.clear()
