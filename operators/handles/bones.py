"""Build, pose and key the armature that a rig is converted to."""

from collections.abc import Sequence

import bpy
import numpy as np
from bpy.types import Object
from mathutils import Matrix

from ...core.arrays import Array
from ..scene import animation, meshes
from ..scene.journal import Journal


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


def pose(armature: Object, names: Sequence[str], motions: Array, frame: float | None) -> None:
    """Move the bones by `motions`, which are in the armature's space, and key them if given a frame."""
    for name, motion in zip(names, motions, strict=True):
        bone = armature.pose.bones[name]
        rest, before = meshes.matrix(bone.bone.matrix_local), bone.rotation_quaternion.copy()
        location, rotation, scale = Matrix(np.linalg.solve(rest, motion @ rest)).decompose()
        rotation.make_compatible(before)
        bone.location, bone.rotation_quaternion, bone.scale = location, rotation, scale
        for field in ("location", "rotation_quaternion", "scale") if frame is not None else ():
            bone.keyframe_insert(field, frame=frame, group=name)


def bake(armature: Object, names: Sequence[str], motions: dict[float, Array], journal: Journal) -> None:
    """Key the bones at each frame of `motions`, with linear interpolation."""
    animation.note_new_curves(armature, journal)
    for frame, each in motions.items():
        pose(armature, names, each, frame)
    animation.make_linear(animation.curves(armature))
