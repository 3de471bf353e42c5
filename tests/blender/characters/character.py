"""A small character of three objects, each with a transform of its own, to rig and pose."""

import bpy
import numpy as np
import pytest
import scenes
import shapes
from mathutils import Euler, Matrix
from scenes import activate, add_handles, shown

TRUNK = shapes.tube(0.1, 0.6, 10, 9)
_ROD, _ROD_FACES = shapes.tube(0.04, 0.5, 8, 11)
ARM = (_ROD[:, [2, 0, 1]] + [0.06, 0, 0.5], _ROD_FACES)
_BALL, _BALL_FACES = shapes.sphere(40)
HAT = (0.11 * _BALL + [0, 0, 0.66], _BALL_FACES)
PARTS = {"Trunk": TRUNK, "Arm": ARM, "Hat": HAT}
TRANSFORMS = {
    "Trunk": Matrix.LocRotScale((0.2, 0, 0.1), Euler((0, 0, 0.5)), (2, 2, 2)),
    "Arm": Matrix.LocRotScale((1, 2, 3), Euler((1, 0.3, 0)), (0.5, 1, -2)),
    "Hat": Matrix.Translation((0, 0, 0.6)),
}
REST = np.concatenate([points for points, _ in PARTS.values()])
TRUNK_AND_ARM = slice(len(REST) - len(PARTS["Hat"][0]))
PINS = shapes.nearest(REST, [(0.1, 0, 0), (-0.1, 0, 0), (0, -0.1, 0.45), (0.56, 0, 0.54)])
"""Two at the foot, one on the chest, and the hand."""
HAND_MOVE = np.array([-0.12, -0.1, 0.25])
POSINGS = pytest.mark.parametrize("posing", ["RIGID", pytest.param("LINEAR", marks=pytest.mark.slow)])


def add_parts():
    """The three objects, selected, with the trunk active."""
    objects = []
    for name, (points, faces) in PARTS.items():
        to_local = np.array(TRANSFORMS[name].inverted())
        objects.append(scenes.add_mesh(points @ to_local[:3, :3].T + to_local[:3, 3], faces, name=name))
        objects[-1].matrix_world = TRANSFORMS[name]
    activate(*objects)
    return objects


def add_rig(posing="RIGID", objects=None):
    """The objects under one rig. The hand rests on frame 1, and is raised on frame 5, which is the current one."""
    objects = objects or add_parts()
    bpy.ops.object.hessian_add_meshes()
    objects[0].hessian.posing = posing
    animate_hand(add_handles(objects[0], REST[PINS])[-1])
    return objects


def animate_hand(hand):
    hand.keyframe_insert("location", frame=1)
    hand.location = np.array(hand.location) + HAND_MOVE
    hand.keyframe_insert("location", frame=5)
    bpy.context.scene.frame_end = 5
    bpy.context.scene.frame_set(5)


def named(*names):
    return [bpy.data.objects[name, None] for name in names or PARTS]


def all_shown(objects):
    return np.concatenate([shown(obj) for obj in objects])


def all_frames(objects):
    return np.array([bpy.context.scene.frame_set(frame) or all_shown(objects) for frame in (1, 3, 5)])


def is_bare(obj):
    """Whether no trace of a rig is left on it."""
    has_attributes = any(name.startswith("hessian") for name in obj.data.attributes.keys())  # noqa: SIM118
    return not (obj.is_property_set("hessian") or obj.modifiers or has_attributes or obj.animation_data)
