"""Read an armature's bones at rest, and how other objects hang from it."""

from contextlib import suppress

import bpy
import numpy as np
from bpy.types import Object

from ...core.arrays import Floats, Mask
from ...core.errors import HessianError
from ...core.skin.helpers import has_helper_name
from ...core.skin.skeleton import Skeleton
from ..scene import meshes


def read_skeleton(armature: Object) -> tuple[list[str], Skeleton]:
    """The names of the deform bones, and all the bones at rest.

    The bones are turned and scaled as in the world, and measured from the armature's origin.
    """
    if armature.mode == "EDIT":
        armature.update_from_editmode()
    bones = armature.data.bones
    names = [bone.name for bone in bones if bone.use_deform]
    if not names:
        raise HessianError(f'"{armature.name}" has no deform bones. Turn on Deform for some, in the Bone properties')
    to_world = meshes.invertible_world(armature)[:3, :3].T
    skeleton = Skeleton(
        heads=meshes.as_array([bone.head_local for bone in bones]) @ to_world,
        tails=meshes.as_array([bone.tail_local for bone in bones]) @ to_world,
        parents=np.array([bones.find(bone.parent.name) if bone.parent else -1 for bone in bones]),
        deforms=np.array([bone.use_deform for bone in bones]),
        suspects=_suspected_helpers(armature),
        curves={index: joints @ to_world for index, joints in _rest_curves(armature).items()},
    )
    return names, skeleton


def _suspected_helpers(armature: Object) -> Mask:
    """(bones,) those that may only steer the rig: named as helpers are, or the target or pole of an IK constraint."""
    constraints = [constraint for bone in armature.pose.bones for constraint in bone.constraints]
    ik_constraints = [constraint for constraint in constraints if constraint.type == "IK"]
    targets = {ik.subtarget for ik in ik_constraints if ik.target == armature}
    poles = {ik.pole_subtarget for ik in ik_constraints if ik.pole_target == armature}
    steering = targets | poles
    bones = armature.data.bones
    return np.array([bone.name in steering or has_helper_name(bone.name, is_leaf=not bone.children) for bone in bones])


def _rest_curves(armature: Object) -> dict[int, Floats]:
    """For the index of each deforming B-bone, (segments + 1, 3) the joints of its curve in the armature's space.

    In Edit Mode the segments lag behind the bones, so there are none, and every bone counts as straight.
    """
    if armature.mode == "EDIT":
        return {}
    evaluated = armature.evaluated_get(bpy.context.evaluated_depsgraph_get())
    curves = {}
    for index, bone in enumerate(armature.data.bones):
        if not bone.use_deform or bone.bbone_segments <= 1:
            continue
        # Blender has no segments for an armature that it does not evaluate. The bone then counts as straight.
        with suppress(RuntimeError, KeyError):
            pose_bone = evaluated.pose.bones[bone.name]
            frames = [pose_bone.bbone_segment_matrix(joint, rest=True) for joint in range(bone.bbone_segments + 1)]
            curves[index] = meshes.as_array([bone.matrix_local @ frame.translation for frame in frames])
    return curves


def selected_bones(armature: Object) -> set[str]:
    """The names of the selected bones. Where the selection is stored depends on the mode and on Blender's version."""
    if armature.mode == "EDIT":
        bones = armature.data.edit_bones
    elif bpy.app.version >= (5, 0):
        bones = armature.pose.bones
    else:
        bones = armature.data.bones
    return {bone.name for bone in bones if bone.select}


def rest_world(obj: Object, armature: Object) -> Floats:
    """(4, 4) the mesh's world matrix with the armature at rest. It differs if the mesh hangs from a posed bone."""
    world = meshes.as_array(obj.matrix_world)
    hangs_from_bone = obj.parent == armature and obj.parent_type == "BONE" and obj.parent_bone in armature.pose.bones
    if not hangs_from_bone:
        return world
    pose_bone = armature.pose.bones[obj.parent_bone]
    pose_to_rest = meshes.as_array(pose_bone.bone.matrix_local) @ np.linalg.pinv(meshes.as_array(pose_bone.matrix))
    armature_world = meshes.as_array(armature.matrix_world)
    in_armature = np.linalg.solve(armature_world, world)
    return armature_world @ pose_to_rest @ in_armature


def is_ancestor(obj: Object, armature: Object) -> bool:
    """Whether the armature hangs from the object, at any remove. Parenting the object to it would close a circle."""
    ancestor = armature.parent
    while ancestor is not None:
        if ancestor == obj:
            return True
        ancestor = ancestor.parent
    return False
