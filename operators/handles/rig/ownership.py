"""Find the parts of a rig: its handles, its modifier, and the mesh that an Empty belongs to.

Nothing here grows with the mesh or needs numpy, so panels may call it.

A mesh that is duplicated without its Empties still points to those of its original. The original *owns* them, and the
duplicate *borrows* them until `duplicates.py` gives it copies. Of a rig's several meshes one is the owner too, and the
others are its *members*.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import bpy
from bpy.types import Context, Modifier, Object
from mathutils import Vector

from ...scene.journal import Journal

FORMAT_VERSION = 3
"""The version of the stored form that this add-on writes. docs/architecture.md describes it."""
TREE_STAMP = "hessian_rig_version"
"""The ID property that marks a node tree as a rig's, and holds its format version."""
SETTINGS = (
    "posing",
    "bounded",
    "loose_follow",
    "energy",
    "weld",
    "stiffness_group",
    "overlap_gap",
    "hold_together",
    "jointed",
)
"""The rig's properties that its weights depend on."""
INTERACTIVE_SETTINGS: dict[str, object] = {"posing": "RIGID", "overlap_gap": 0.5, "hold_together": True}
"""For rigs that are begun in a window. The gap that scripts get is too small for a viewport to tell the parts apart."""
DEPTH = "hessian_depth"
"""The custom property of a flat rigid rig's Empties. It lies on them so that it is keyed with their moves."""
BEND = "hessian_bend"
"""The custom property of a rigid rig's Empties: the angle by which the limb that ends there bends another way."""
MARK_COUNT = 4
"""How many marks a member is recognised by. Four in general position tell any affine change of it."""
MATRIX_ROUNDING = 2e-5
"""A generous bound on the relative error that products and inverses of 32-bit matrices leave."""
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
    return bool(handles_of(obj) and obj.hessian.basis and obj.hessian.bound_settings.startswith("RIGID"))


def owner_of(mesh: Object) -> Object:
    """The mesh that holds the handles which pose this one: its owner if it is a member, or else itself."""
    if mesh.is_property_set("hessian") and mesh.hessian.owner:
        return mesh.hessian.owner
    return mesh


def member_entries(owner: Object) -> Sequence[Any]:
    """The owner's stored list of its members. Some may have been deleted since, or be those of its original."""
    return owner.hessian.meshes if owner.is_property_set("hessian") else ()


def listed_meshes(owner: Object) -> list[Object]:
    """The owner, and then the members on its list that are still its own. Those that were deleted are left out."""
    members = [entry.object for entry in member_entries(owner) if entry.object and owner_of(entry.object) == owner]
    # A mesh that is in no collection may still be a script's to pose, so it counts as deleted only beside others.
    return [mesh for mesh in (owner, *members) if is_alive(mesh)] or [owner]


def all_members(owner: Object) -> list[Object]:
    """Every mesh that points to the owner, the listed ones first. The others are copies of members, and play as those.

    This searches all objects.
    """
    if not member_entries(owner):
        return []
    members = [obj for obj in bpy.data.objects if obj.type == "MESH" and obj != owner and owner_of(obj) == owner]
    listed = [entry.object for entry in member_entries(owner) if entry.object in members]
    return list(dict.fromkeys([*listed, *members]))


def rig_meshes(owner: Object) -> list[Object]:
    """The meshes that a job on the rig works on: the owner and `all_members`, but for those that were deleted."""
    return [mesh for mesh in (owner, *all_members(owner)) if is_alive(mesh)] or [owner]


def name_on(mesh: Object, owner: Object, name: str) -> str:
    """The name that one of the owner's attributes has on one of the rig's meshes. Each has a prefix of its own."""
    if mesh == owner:
        return name
    if not (mesh.is_property_set("hessian") and mesh.hessian.basis):
        return ""  # It has not been bound yet.
    return str(mesh.hessian.basis + name.removeprefix(owner.hessian.basis))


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


def is_baked(owner: Object) -> bool:
    """Whether baked shape keys stand in for the modifier on any of the rig's meshes."""
    return any(baked_keys(mesh) for mesh in listed_meshes(owner))


def rig_owner(obj: Object | None) -> Object | None:
    """`owner_of` a mesh, or else the mesh that owns the object as a handle, or None if no rig uses it.

    A handle's owner is the nearest of its ancestors that uses it. Only if none does are all objects searched.
    """
    if obj is None:
        return None
    if obj.type == "MESH":
        return owner_of(obj)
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


def is_alive(obj: Object | None) -> bool:
    """Whether an Empty or a mesh of a rig is still in a scene. Deleting it only unlinks it, as the rig points to it."""
    return obj is not None and bool(obj.users_collection or obj.library)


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
    together = " together" if rig.hold_together else ""  # The keys of earlier formats must stay as they are.
    if rig.hold_together and rig.jointed:
        together = " jointed"
    if rig.posing != "RIGID":
        return f"{rig.energy} weld={rig.weld} bounded={rig.bounded} follow={rig.loose_follow}{together}"
    if not held:
        held = [handle.hold_rotation for handle in rig.handles]
    options = f"{rig.weld} {rig.loose_follow} {rig.overlap_gap:.4g}"
    return f"RIGID{together} {options} {held_digits(held)} {rig.stiffness_group}"


def held_digits(held: Iterable[float]) -> str:
    """The word of a `settings_key` that has a 1 for each handle that holds its rotation, and a 0 for each other."""
    return "".join(str(int(is_held)) for is_held in held)


def activate(obj: Object, journal: Journal) -> None:
    """Make a mesh the active object if it is in the view layer, for when the active handle is about to be deleted."""
    objects = bpy.context.view_layer.objects
    if obj.name in objects:
        journal.callback(setattr, objects, "active", objects.active)
        objects.active = obj


def select_handle(obj: Object, index: int, extend: bool = False) -> bool:
    """Select a handle's Empty and make it active. Returns False, and does nothing, if it is deleted or hidden.

    With `extend`, other objects stay selected, but never the rig's meshes.
    """
    empty = obj.hessian.handles[index].object
    if not is_alive(empty) or not empty.visible_get():
        return False
    objects = bpy.context.view_layer.objects
    for other in list(objects.selected):
        other.select_set(extend and not (other.type == "MESH" and owner_of(other) == obj))
    empty.select_set(True)
    objects.active = empty
    obj.hessian.active_index = index
    return True


def drop_unused_settings(obj: Object) -> None:
    """Remove `obj.hessian` if it holds only defaults, as after a failed operator or in a file from version 0.1."""
    if not obj.is_property_set("hessian") or obj.library or obj.override_library:
        return
    rig = obj.hessian
    if rig.version > FORMAT_VERSION:  # A later format may hold what this one cannot see.
        return
    if rig.handles or rig.meshes or rig.owner or rig.basis:
        return
    if all(getattr(rig, name) == rig.bl_rna.properties[name].default for name in SETTINGS):
        obj.property_unset("hessian")
