"""Find the parts of a rig: its handles, its modifier, and the mesh that an Empty belongs to.

Nothing here grows with the mesh or needs numpy, so panels may call it.

A mesh that is duplicated without its Empties still points to those of its original. The original *owns* them, and the
duplicate *borrows* them until `duplicates.py` gives it copies.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import bpy
from bpy.types import Context, Modifier, Object
from mathutils import Vector

FORMAT_VERSION = 2
"""The version of the stored form that this add-on writes. docs/architecture.md describes it."""
TREE_STAMP = "hessian_rig_version"
"""The ID property that marks a node tree as a rig's, and holds its format version."""
SETTINGS = ("posing", "bounded", "loose_follow", "energy", "weld", "stiffness_group", "overlap_gap")
"""The rig's properties that its weights depend on."""
INTERACTIVE_SETTINGS: dict[str, object] = {"posing": "RIGID", "overlap_gap": 0.5}
"""For rigs that are begun in a window. The gap that scripts get is too small for a viewport to tell the parts apart."""
DEPTH = "hessian_depth"
"""The custom property of a flat rigid rig's Empties. It lies on them so that it is keyed with their moves."""
IN_DOUBT = "in doubt"
"""Replaces the digest in `bound_shape` when a transform may have been applied in a way that could not be followed."""
CHANNELS = ("location", "rotation_euler", "rotation_quaternion", "rotation_axis_angle", "scale")
"""An object's transform properties, in every rotation mode."""


def handles_of(obj: Object) -> Sequence[Any]:
    """The object's stored handles, or none if it has no rig.

    Ask this first. Merely reading `obj.hessian` would create that property, on objects that have no rig too.
    """
    if obj.type == "MESH" and obj.is_property_set("hessian"):
        return obj.hessian.handles
    return ()


def is_rigid(obj: Object) -> bool:
    """Whether the object has a rig that was last bound for rigid posing."""
    return bool(handles_of(obj) and obj.hessian.basis)


def flat_normal(obj: Object) -> Vector | None:
    """The normal of a flat rigid rig in the mesh's space, not of unit length, or None for any other rig."""
    if not (is_rigid(obj) and obj.hessian.is_flat):
        return None
    # The mesh lies in the xy plane of its tables' space, so this is the third row of the 4×4 matrix into that space.
    return Vector(obj.hessian.space[8:11])


def find_modifier(obj: Object) -> Modifier | None:
    """The modifier that plays the rig, if it still exists. Its tree's stamp tells it, so it may have any name."""
    for modifier in obj.modifiers:
        if modifier.type == "NODES" and modifier.node_group and TREE_STAMP in modifier.node_group:
            return modifier
    return None


def baked_keys(obj: Object) -> list[str]:
    """The names of the shape keys that bakes have made and that still exist."""
    keys = obj.data.shape_keys
    if not keys or not obj.is_property_set("hessian"):
        return []
    return [name for name in obj.hessian.baked_keys.splitlines() if name in keys.key_blocks]


def rig_owner(obj: Object | None) -> Object | None:
    """`obj` itself if it is a mesh, or else the mesh that owns it as a handle, or None if no rig uses it.

    The owner is the nearest of its ancestors that uses it. Only if none does are all objects searched.
    """
    if obj is None or obj.type == "MESH":
        return obj
    ancestor = obj.parent
    while ancestor:
        if _uses(ancestor, obj):
            return ancestor
        ancestor = ancestor.parent
    if obj.type != "EMPTY":
        return None
    users = [other for other in bpy.data.objects if _uses(other, obj)]
    return min(users, key=_originals_first, default=None)


def _uses(obj: Object, empty: Object) -> bool:
    return any(handle.object == empty for handle in handles_of(obj))


def _originals_first(obj: Object) -> tuple[bool, int]:
    """A sort key that puts a rig before its duplicates, which are the parent of no handle, and are newer."""
    has_child_handle = any(handle.object and handle.object.parent == obj for handle in obj.hessian.handles)
    return not has_child_handle, obj.session_uid


def active_rig(context: Context) -> Object:
    """`rig_owner` of the active object, where a poll has made sure that there is one."""
    return rig_owner(context.object)


def is_alive(empty: Object | None) -> bool:
    """Whether a handle's Empty is still in a scene. Deleting it only unlinks it, since the rig points to it."""
    return empty is not None and bool(empty.users_collection or empty.library)


def is_borrowed(obj: Object, empty: Object) -> bool:
    """Whether the Empty of a handle of `obj` is owned by another mesh."""
    return bool(rig_owner(empty) != obj)


def borrows(obj: Object) -> bool:
    """Whether the rig, whose Empties must all exist, uses any that another mesh owns.

    Finding an owner can mean a search of all objects. So only the first Empty is asked about, and those of the others
    whose parent is another mesh.
    """
    first, *others = [handle.object for handle in obj.hessian.handles]
    suspects = [empty for empty in others if empty.parent and empty.parent.type == "MESH" and empty.parent != obj]
    return any(is_borrowed(obj, empty) for empty in (first, *suspects))


def settings_key(obj: Object, held: Sequence[bool] | None = None) -> str:
    """The settings that the weights depend on, as the string that is stored in `bound_settings` and compared later.

    `held` tells which handles hold their rotation, for handles that are not stored yet.
    """
    rig = obj.hessian
    if rig.posing != "RIGID":
        return f"{rig.energy} weld={rig.weld} bounded={rig.bounded} follow={rig.loose_follow}"
    if not held:
        held = [handle.hold_rotation for handle in rig.handles]
    return f"RIGID {rig.weld} {rig.loose_follow} {rig.overlap_gap:.4g} {held_digits(held)} {rig.stiffness_group}"


def held_digits(held: Iterable[float]) -> str:
    """The word of a `settings_key` that has a 1 for each handle that holds its rotation, and a 0 for each other."""
    return "".join(str(int(is_held)) for is_held in held)


def activate(obj: Object) -> None:
    """Make a mesh the active object if it is in the view layer, for when the active handle is about to be deleted."""
    objects = bpy.context.view_layer.objects
    if obj.name in objects:
        objects.active = obj


def select_handle(obj: Object, index: int, extend: bool = False) -> bool:
    """Select a handle's Empty and make it active. Returns False, and does nothing, if it is deleted or hidden.

    With `extend`, other objects stay selected, but never the mesh itself.
    """
    empty = obj.hessian.handles[index].object
    if not is_alive(empty) or not empty.visible_get():
        return False
    objects = bpy.context.view_layer.objects
    for other in list(objects.selected):
        other.select_set(extend and other != obj)
    empty.select_set(True)
    objects.active = empty
    obj.hessian.active_index = index
    return True


def drop_unused_settings(obj: Object) -> None:
    """Remove `obj.hessian` if it holds only defaults, as after a failed operator or in a file from version 0.1."""
    if not obj.is_property_set("hessian") or obj.library or obj.override_library:
        return
    rig = obj.hessian
    if rig.handles or rig.version > FORMAT_VERSION:  # A later format may hold what this one cannot see.
        return
    if all(getattr(rig, name) == rig.bl_rna.properties[name].default for name in SETTINGS):
        obj.property_unset("hessian")
