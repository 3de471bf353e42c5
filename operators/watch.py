"""The handlers that notice edits, so that panels and overlays never have to scan a mesh to find out."""

from typing import Any

import bpy
from bpy.app import handlers
from bpy.types import Depsgraph, Mesh, Object

from . import cache
from .scene import ownership, pixel_history

_edited: set[int] = set()
"""The rigged objects whose mesh differs from the one that was bound."""
_placements: dict[int, ownership.Placement] = {}
revisions = {"data": 0, "pose": 0}
"""Count changes to any mesh's own data, and to any evaluated geometry."""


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
    from .scene import binding

    if obj.mode != "EDIT":
        (_edited.discard if binding.still_fits(obj) else _edited.add)(obj.session_uid)


def mark_bound(obj: Object) -> None:
    _edited.discard(obj.session_uid)


@handlers.persistent
def _after_update(scene: Any, depsgraph: Depsgraph) -> None:
    changed = {update.id.original for update in depsgraph.updates if update.is_updated_geometry}
    meshes = {data for data in changed if isinstance(data, Mesh)}
    revisions["pose"] += bool(changed)
    revisions["data"] += bool(meshes)
    for obj in [update.id.original for update in depsgraph.updates if isinstance(update.id, Object)]:
        if obj.type == "MESH" and obj.hessian.handles:
            world, before = obj.evaluated_get(depsgraph).matrix_world, _placements.get(obj.session_uid)
            if obj.data in meshes:
                if before and before.world != world:
                    from .scene import binding

                    binding.follow_applied_transform(obj, before, world, obj.session_uid not in _edited)
                check(obj)
            _placements[obj.session_uid] = ownership.placement(obj, world)


@handlers.persistent
def _after_frame(scene: Any, depsgraph: Depsgraph) -> None:
    """A change of frame moves things without an update, and Apply Transform may come next."""
    for obj in scene.objects if _placements and depsgraph.mode == "VIEWPORT" else ():
        if obj.session_uid in _placements:
            _placements[obj.session_uid] = ownership.placement(obj, obj.evaluated_get(depsgraph).matrix_world)


def check_all() -> None:
    revisions["data"] += 1
    _edited.clear()
    for obj in bpy.data.objects:
        if obj.type == "MESH" and obj.hessian.handles:
            _placements.setdefault(obj.session_uid, ownership.placement(obj, obj.matrix_world))
            check(obj)


@handlers.persistent
def _after_undo(*_: Any) -> None:
    pixel_history.catch_up()
    check_all()


@handlers.persistent
def _after_load(*_: Any) -> None:
    cache.clear()
    pixel_history.forget()
    _placements.clear()
    check_all()


_HANDLERS = (
    (handlers.depsgraph_update_post, _after_update),
    (handlers.frame_change_post, _after_frame),
    (handlers.undo_post, _after_undo),
    (handlers.redo_post, _after_undo),
    (handlers.load_post, _after_load),
)


def register() -> None:
    for event, handler in _HANDLERS:
        event.append(handler)
    # The open file is out of reach while an add-on registers. A timer that a file load drops is leaked,
    # and the bpy module then hangs at exit, so this one is persistent.
    bpy.app.timers.register(check_all, persistent=True)


def unregister() -> None:
    for event, handler in _HANDLERS:
        event.remove(handler)
    if bpy.app.timers.is_registered(check_all):
        bpy.app.timers.unregister(check_all)
    cache.clear()
    pixel_history.forget()
    _edited.clear()
