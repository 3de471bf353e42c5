"""Build, pose and key the armature that a rig is converted to.

Matrices are in the armature's space. A bone's motion is the 4×4 map from its rest matrix to its posed one.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import bpy
import numpy as np
from bpy.types import Object
from mathutils import Matrix

from ....core.arrays import Floats
from ...scene import animation, meshes
from ...scene.journal import Journal


def build(beside: Object, names: Sequence[str], rests: Floats, length: float, journal: Journal) -> Object:
    """A new armature of bones without parents, whose rest matrices are `rests` (bones, 4, 4).

    It is in the collections of the mesh `beside`, and at its origin, but is not turned or scaled.
    """
    data = bpy.data.armatures.new(f"{beside.name} Armature")
    journal.callback(bpy.data.armatures.remove, data)
    armature = bpy.data.objects.new(data.name, data)
    journal.callback(bpy.data.objects.remove, armature)
    for collection in beside.users_collection:
        collection.objects.link(armature)
    armature.location = beside.matrix_world.translation
    armature.show_in_front = True

    with _editing(armature):
        for name, rest in zip(names, rests, strict=True):
            bone = data.edit_bones.new(name)
            bone.tail = (0, length, 0)  # Setting the matrix keeps the length, so that comes first.
            bone.matrix = Matrix(rest)
    return armature


@contextmanager
def _editing(armature: Object) -> Iterator[None]:
    """Put the armature alone in Edit Mode, where bones can be made. Afterwards the mode and selection are as before."""
    objects = bpy.context.view_layer.objects
    active = objects.active
    selected = list(objects.selected)
    mode = active.mode
    bpy.ops.object.mode_set(mode="OBJECT")
    for obj in selected:
        obj.select_set(False)
    objects.active = armature
    try:
        bpy.ops.object.mode_set(mode="EDIT")
        yield
    finally:
        bpy.ops.object.mode_set(mode="OBJECT")
        armature.select_set(False)
        objects.active = active
        for obj in selected:
            obj.select_set(True)
        bpy.ops.object.mode_set(mode=mode)


def pose(armature: Object, names: Sequence[str], motions: Floats, frame: float | None = None) -> None:
    """Give the named bones the `motions` (bones, 4, 4), without any shear, and key them if given a frame."""
    for name, motion in zip(names, motions, strict=True):
        bone = armature.pose.bones[name]
        rest = meshes.as_array(bone.bone.matrix_local)
        # A bone's channels hold its motion as seen from its own rest frame.
        local_motion = np.linalg.solve(rest, motion @ rest)
        location, rotation, scale = Matrix(local_motion).decompose()
        # Of the two quaternions of a rotation, take the one nearer the last, so that keys interpolate the short way.
        rotation.make_compatible(bone.rotation_quaternion.copy())
        bone.location = location
        bone.rotation_quaternion = rotation
        bone.scale = scale
        if frame is not None:
            for channel in ("location", "rotation_quaternion", "scale"):
                bone.keyframe_insert(channel, frame=frame, group=name)


def bake(armature: Object, names: Sequence[str], motions_by_frame: dict[float, Floats], journal: Journal) -> None:
    """Key the named bones on each frame to its motions (bones, 4, 4), with linear interpolation."""
    animation.note_new_curves(armature, journal)
    for frame, motions in motions_by_frame.items():
        pose(armature, names, motions, frame)
    animation.make_linear(animation.curves(armature))
