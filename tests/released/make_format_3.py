"""Makes a file of format 3, at the path that is given. It needs the code of version 0.3.0.

format_3.blend is from bpy 4.2. It has a flat rigid rig with a keyed bend and depth, and a rigid and a linear rig of
three meshes each, with a follower and a cut tie. Each mesh holds what it showed then, in the attributes "frame 1",
"frame 2" and "frame 5".
"""

import sys

import bpy
import numpy as np
import scenes
import shapes
from blender.characters.character import add_parts, add_rig
from rigs import at_frames

ops = bpy.ops.object


def key_a_bend(handle):
    for frame, bend in ((1, 0.0), (5, np.pi)):
        handle.bend = bend
        handle.object.keyframe_insert('["hessian_bend"]', frame=frame)


def add_flat_rig():
    obj = scenes.add_mesh(*shapes.quad_grid(21, 3, 1, 0.1), name="Flat")
    obj.hessian.posing = "RIGID"
    scenes.add_handles(obj, [(-0.5, 0, 0), (-0.3, 0, 0), (0.5, 0, 0)])
    handle = obj.hessian.handles[2]
    key_a_bend(handle)
    for frame in (1, 5):
        for channel in ("location", '["hessian_depth"]'):
            handle.object.keyframe_insert(channel, frame=frame)
        handle.object.location.x = 0.3
        handle.depth = 3


def add_character(posing):
    objects = add_parts()
    for obj in objects:
        obj.name = f"{posing.title()} {obj.name}"
    add_rig(posing, objects)
    ops.hessian_tie(action="CUT", start=(0, 0, 0.77), end=(-0.1, 0, 0.3))
    ops.hessian_handle_follow(index=3, leader=2)
    if posing == "RIGID":
        key_a_bend(objects[0].hessian.handles[3])


with scenes.session():
    add_flat_rig()
    add_character("RIGID")
    add_character("LINEAR")
    for obj in [obj for obj in bpy.data.objects if obj.type == "MESH"]:
        for frame, shown in zip((1, 2, 5), at_frames(obj), strict=True):
            scenes.set_attribute(obj, f"frame {frame}", shown, "FLOAT_VECTOR")
    bpy.context.preferences.filepaths.save_version = 0
    bpy.ops.wm.save_as_mainfile(filepath=sys.argv[1], compress=True)
