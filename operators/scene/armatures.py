"""Read bones, build armatures and tie meshes to them."""

from collections.abc import Sequence
from contextlib import suppress

import bpy
import numpy as np
from bpy.types import Object
from mathutils import Matrix

from ...core.arrays import Array
from ...core.errors import HessianError
from ...core.skeleton import Skeleton
from . import animation, meshes
from .journal import Journal
from .rig import set_properties


def read_skeleton(armature: Object) -> tuple[list[str], Skeleton]:
    """The names of the deform bones, and all the bones at rest, turned and scaled as in the world."""
    if armature.mode == "EDIT":
        armature.update_from_editmode()
    bones = armature.data.bones
    names = [bone.name for bone in bones if bone.use_deform]
    if not names:
        raise HessianError(f'"{armature.name}" has no deform bones. Turn on Deform for some, in the Bone properties')
    linear = meshes.invertible_world(armature)[:3, :3]
    return names, Skeleton(
        heads=meshes.matrix([bone.head_local for bone in bones]) @ linear.T,
        tails=meshes.matrix([bone.tail_local for bone in bones]) @ linear.T,
        parents=np.array([bones.find(bone.parent.name) if bone.parent else -1 for bone in bones]),
        deforms=np.array([bone.use_deform for bone in bones]),
        curves={index: points @ linear.T for index, points in _rest_curves(armature).items()},
    )


def _rest_curves(armature: Object) -> dict[int, Array]:
    """The joints of each deforming B-bone's segments, by the bone's index. They lag behind in Edit Mode."""
    if armature.mode == "EDIT":
        return {}
    bendy = {i: bone for i, bone in enumerate(armature.data.bones) if bone.use_deform and bone.bbone_segments > 1}
    shown, curves = armature.evaluated_get(bpy.context.evaluated_depsgraph_get()), {}
    for index, bone in bendy.items():
        # Blender has no segments for an armature that it does not evaluate. The bone then counts as straight.
        with suppress(RuntimeError, KeyError):
            posed = shown.pose.bones[bone.name]
            frames = [posed.bbone_segment_matrix(k, rest=True) for k in range(bone.bbone_segments + 1)]
            curves[index] = meshes.matrix([bone.matrix_local @ frame.translation for frame in frames])
    return curves


def selected_bones(armature: Object) -> set[str]:
    if armature.mode == "EDIT":
        return {bone.name for bone in armature.data.edit_bones if bone.select}
    return {
        bone.name for bone in (armature.pose.bones if bpy.app.version >= (5, 0) else armature.data.bones) if bone.select
    }


def rest_world(obj: Object, armature: Object) -> Array:
    """The mesh's world matrix with the armature at rest. It differs if the mesh hangs from a posed bone."""
    world = meshes.matrix(obj.matrix_world)
    if obj.parent != armature or obj.parent_type != "BONE" or obj.parent_bone not in armature.pose.bones:
        return world
    bone, space = armature.pose.bones[obj.parent_bone], meshes.matrix(armature.matrix_world)
    unpose = meshes.matrix(bone.bone.matrix_local) @ np.linalg.pinv(meshes.matrix(bone.matrix))
    return np.asarray(space @ unpose @ np.linalg.solve(space, world))


def parent(obj: Object, to: Object, world: Array, journal: Journal) -> None:
    """Parent an object so that its world matrix is `world`, leaving its own channels as they are."""
    if obj.parent == to and obj.parent_type == "OBJECT":
        return
    journal.callback(setattr, obj, "matrix_parent_inverse", obj.matrix_parent_inverse.copy())
    set_properties(obj, journal, parent_type="OBJECT", parent=to)
    inverse = np.linalg.solve(meshes.matrix(to.matrix_world), world) @ np.linalg.pinv(meshes.matrix(obj.matrix_basis))
    obj.matrix_parent_inverse = Matrix(inverse)


def add_modifier(obj: Object, armature: Object, journal: Journal, index: int | None = None) -> None:
    """Make sure of one Armature modifier. A new one goes last but for subdivision, unless `index` says where."""
    existing = [m for m in obj.modifiers if m.type == "ARMATURE" and m.object in (armature, None)]
    if existing:
        own = [m for m in existing if m.object] or existing
        if not any(m.object and m.use_vertex_groups for m in own):
            set_properties(own[0], journal, object=armature, use_vertex_groups=True)
        return
    if index is None:
        index = max((i + 1 for i, m in enumerate(obj.modifiers) if m.type != "SUBSURF"), default=0)
    modifier = obj.modifiers.new("Armature", "ARMATURE")
    journal.callback(obj.modifiers.remove, modifier)
    modifier.object = armature
    obj.modifiers.move(obj.modifiers.find(modifier.name), index)


def build(beside: Object, names: Sequence[str], rests: Array, length: float, journal: Journal) -> Object:
    """An armature of loose bones with the matrices `rests`, at the mesh's origin and not turned or scaled."""
    data = bpy.data.armatures.new(f"{beside.name} Armature")
    journal.callback(bpy.data.armatures.remove, data)
    armature = bpy.data.objects.new(data.name, data)
    journal.callback(bpy.data.objects.remove, armature)
    for collection in beside.users_collection:
        collection.objects.link(armature)
    armature.location, armature.show_in_front = beside.matrix_world.translation, True
    layer = bpy.context.view_layer
    active, selected = layer.objects.active, list(layer.objects.selected)
    mode = active.mode
    bpy.ops.object.mode_set(mode="OBJECT")
    for obj in selected:
        obj.select_set(False)
    layer.objects.active = armature
    try:
        bpy.ops.object.mode_set(mode="EDIT")
        for name, rest in zip(names, rests, strict=True):
            bone = data.edit_bones.new(name)
            bone.tail = (0, length, 0)
            bone.matrix = Matrix(rest)
    finally:
        bpy.ops.object.mode_set(mode="OBJECT")
        armature.select_set(False)
        layer.objects.active = active
        for obj in selected:
            obj.select_set(True)
        bpy.ops.object.mode_set(mode=mode)
    return armature


def pose(armature: Object, names: Sequence[str], motions: Array, frame: int | None) -> None:
    """Move the bones by `motions`, which are in the armature's space, and key them if given a frame."""
    for name, motion in zip(names, motions, strict=True):
        bone = armature.pose.bones[name]
        rest, before = meshes.matrix(bone.bone.matrix_local), bone.rotation_quaternion.copy()
        location, rotation, scale = Matrix(np.linalg.solve(rest, motion @ rest)).decompose()
        rotation.make_compatible(before)
        bone.location, bone.rotation_quaternion, bone.scale = location, rotation, scale
        for field in ("location", "rotation_quaternion", "scale") if frame is not None else ():
            bone.keyframe_insert(field, frame=frame, group=name)


def bake(armature: Object, names: Sequence[str], motions: dict[int, Array], journal: Journal) -> None:
    animation.note_new_curves(armature, journal)
    for frame, each in motions.items():
        pose(armature, names, each, frame)
    animation.make_linear(animation.curves(armature))
