"""Read an armature's bones at rest."""

from contextlib import suppress

import bpy
import numpy as np
from bpy.types import Object

from ...core.arrays import Array
from ...core.errors import HessianError
from ...core.skin.helpers import has_helper_name
from ...core.skin.skeleton import Skeleton
from ..scene import meshes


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
        suspects=_suspects(armature),
        curves={index: points @ linear.T for index, points in _rest_curves(armature).items()},
    )


def _suspects(armature: Object) -> Array:
    """(bones,) those that are named as helpers are, or that are the target or the pole of an IK constraint."""
    constraints = [each for bone in armature.pose.bones for each in bone.constraints if each.type == "IK"]
    aimed_at = {each.subtarget for each in constraints if each.target == armature}
    aimed_at |= {each.pole_subtarget for each in constraints if each.pole_target == armature}
    return np.array([b.name in aimed_at or has_helper_name(b.name, not b.children) for b in armature.data.bones])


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
