"""Track which rigs are stale, so that panels and overlays never have to scan a mesh to find out."""

import bpy
from bpy.types import Depsgraph, Mesh, Object, Scene

from . import ownership

_edited: set[int] = set()
"""The rigged objects whose mesh differs from the one that was bound."""
_placements: dict[int, ownership.Placement] = {}


def stale_reason(obj: Object) -> str:
    """Why the rig needs binding again, or an empty string."""
    rig = obj.hessian
    if not rig.handles:
        return ""
    if not all(ownership.is_alive(handle.object) for handle in rig.handles):
        return "A handle was deleted"
    if ownership.borrows(obj):
        return "This copy shares its handles"
    if obj.session_uid in _edited:
        return "The mesh was edited"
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


def note_update(depsgraph: Depsgraph, meshes: set[Mesh]) -> None:
    """Check the rigs whose mesh is among the changed `meshes`, and record where each updated rig stands."""
    for obj in [update.id.original for update in depsgraph.updates if isinstance(update.id, Object)]:
        if obj.type == "MESH" and obj.hessian.handles:
            world, before = obj.evaluated_get(depsgraph).matrix_world, _placements.get(obj.session_uid)
            if obj.data in meshes:
                if before and before.world != world:
                    from . import binding

                    binding.follow_applied_transform(obj, before, world, obj.session_uid not in _edited)
                check(obj)
            _placements[obj.session_uid] = ownership.placement(obj, world)


def note_frame(scene: Scene, depsgraph: Depsgraph) -> None:
    """Record where each rig stands. A change of frame moves things without an update."""
    for obj in scene.objects if _placements and depsgraph.mode == "VIEWPORT" else ():
        if obj.session_uid in _placements:
            _placements[obj.session_uid] = ownership.placement(obj, obj.evaluated_get(depsgraph).matrix_world)


def check_all() -> None:
    """Check every rig in the file, as after a load or an undo."""
    _edited.clear()
    for obj in bpy.data.objects:
        if obj.type == "MESH" and obj.hessian.handles:
            _placements.setdefault(obj.session_uid, ownership.placement(obj, obj.matrix_world))
            check(obj)


def forget() -> None:
    _edited.clear()
    _placements.clear()
