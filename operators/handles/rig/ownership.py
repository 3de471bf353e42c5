"""Find the parts of a rig. None of this grows with the mesh or needs numpy, so panels may call it."""

from collections.abc import Sequence
from typing import Any

import bpy
from bpy.types import Context, Modifier, Object
from mathutils import Vector

FORMAT_VERSION = 2
TREE_STAMP = "hessian_rig_version"
SETTINGS = ("posing", "bounded", "loose_follow", "energy", "weld", "stiffness_group", "overlap_gap")
"""The rig's properties that its weights depend on."""
INTERACTIVE_SETTINGS: dict[str, object] = {"posing": "RIGID", "overlap_gap": 0.5}
"""For rigs that are begun in a window. The gap of scripts is too small for a viewport to tell the parts apart."""
DEPTH = "hessian_depth"
"""The custom property of a flat rigid rig's Empties. It lies on them so that it is keyed with their moves."""
IN_DOUBT = "in doubt"
"""Stands in `bound_shape` when a transform may have been applied in a way that could not be followed."""
CHANNELS = ("location", "rotation_euler", "rotation_quaternion", "rotation_axis_angle", "scale")


def handles_of(obj: Object) -> Sequence[Any]:
    """The object's handles. Merely reading `obj.hessian` would create it, on objects that have no rig too."""
    return obj.hessian.handles if obj.type == "MESH" and obj.is_property_set("hessian") else ()


def rig_owner(obj: Object | None) -> Object | None:
    """The mesh object that `obj` is, or whose handle it is."""
    if obj is None or obj.type == "MESH":
        return obj
    above = obj.parent
    while above and not _uses(above, obj):
        above = above.parent
    if above:
        return above
    users = [other for other in bpy.data.objects if _uses(other, obj)] if obj.type == "EMPTY" else []
    return min(users, key=_copies_last, default=None)


def _copies_last(obj: Object) -> tuple[bool, int]:
    """A sort key that puts an original before its copies, which are newer and the parent of no handle."""
    return not any(h.object and h.object.parent == obj for h in obj.hessian.handles), obj.session_uid


def active_rig(context: Context) -> Object:
    """`rig_owner` of the active object, where a poll has made sure that there is one."""
    return rig_owner(context.object)


def _uses(obj: Object, empty: Object) -> bool:
    return any(handle.object == empty for handle in handles_of(obj))


def is_alive(empty: Object | None) -> bool:
    """Whether a handle's Empty is still in a scene. Deleting it only unlinks it, since the rig points to it."""
    return empty is not None and bool(empty.users_collection or empty.library)


def is_borrowed(obj: Object, empty: Object) -> bool:
    """Whether `obj` is a duplicate that still points to its original's Empty."""
    return bool(rig_owner(empty) != obj)


def borrows(obj: Object) -> bool:
    """Whether the rig uses another's Empties. Finding an owner can mean a search, so most go by their parent."""
    first, *others = (handle.object for handle in obj.hessian.handles)
    foreign = [e for e in others if e.parent and e.parent.type == "MESH" and e.parent != obj]
    return any(is_borrowed(obj, empty) for empty in (first, *foreign))


def find_modifier(obj: Object) -> Modifier | None:
    return next((m for m in obj.modifiers if m.type == "NODES" and m.node_group and TREE_STAMP in m.node_group), None)


def baked_keys(obj: Object) -> list[str]:
    """The names of the shape keys that bakes have made and that still exist."""
    keys = obj.data.shape_keys
    names = obj.hessian.baked_keys.splitlines() if keys and obj.is_property_set("hessian") else []
    return [name for name in names if name in keys.key_blocks]


def settings_key(obj: Object, held: Sequence[bool] | None = None) -> str:
    """The settings that the weights depend on, as a string to store and compare."""
    rig = obj.hessian
    if rig.posing == "RIGID":
        holds = "".join(str(int(each)) for each in held or [handle.hold_rotation for handle in rig.handles])
        return f"RIGID {rig.weld} {rig.loose_follow} {rig.overlap_gap:.4g} {holds} {rig.stiffness_group}"
    return f"{rig.energy} weld={rig.weld} bounded={rig.bounded} follow={rig.loose_follow}"


def activate(obj: Object) -> None:
    """Make a mesh the active object, for when the handle that was is about to go."""
    if obj.name in bpy.context.view_layer.objects:
        bpy.context.view_layer.objects.active = obj


def select_handle(obj: Object, index: int, extend: bool = False) -> bool:
    """Select a handle's Empty, unless it is deleted or hidden."""
    empty, objects = obj.hessian.handles[index].object, bpy.context.view_layer.objects
    if not is_alive(empty) or not empty.visible_get():
        return False
    for other in list(objects.selected):
        other.select_set(extend and other != obj)
    empty.select_set(True)
    objects.active, obj.hessian.active_index = empty, index
    return True


def drop_unused_settings(obj: Object) -> None:
    """Remove `obj.hessian` if it holds nothing, as after a failed operator or in a file from version 0.1."""
    if obj.is_property_set("hessian") and not (obj.library or obj.override_library or obj.hessian.handles):
        rig = obj.hessian
        is_default = all(getattr(rig, name) == rig.bl_rna.properties[name].default for name in SETTINGS)
        if is_default and rig.version <= FORMAT_VERSION:  # A later format may hold what we cannot see.
            obj.property_unset("hessian")


def is_rigid(obj: Object) -> bool:
    """Whether the rig was last bound for rigid posing."""
    return bool(handles_of(obj) and obj.hessian.basis)


def flat_normal(obj: Object) -> Vector | None:
    """The normal of a flat rigid rig, in the mesh's space."""
    return Vector(obj.hessian.space[8:11]) if is_rigid(obj) and obj.hessian.is_flat else None
