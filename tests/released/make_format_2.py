"""Makes format_2.blend: a flat and a curved rigid rig, and a linear one. It needs the code of that format and bpy 4.2.

Each mesh holds what it showed then, in the attributes "frame 1", "frame 2" and "frame 5".
"""

import sys

import bpy
import numpy as np
import scenes
import shapes
from rigs import POINTS, QUADS, animate, at_frames, make_rig

ops = bpy.ops.object

with scenes.session():
    animate(make_rig("Linear"))
    for name, points in (("Flat", POINTS), ("Curved", POINTS + np.outer(np.cos(3 * POINTS[:, 0]), [0, 0, 0.2]))):
        obj = scenes.add_mesh(points, QUADS, name=name)
        scenes.set_group(obj, "Stiff", 1.0 * (POINTS[:, 0] > 0.25))
        scenes.select(obj, POINTS[:, 1] < -0.35)
        ops.hessian_handles_from_selection(kind="REGIONS", interactive=True)
        empties = scenes.add_handles(obj, points[shapes.nearest(POINTS, [(-0.5, 0.1, 0), (0.4, 0.5, 0)])])
        ops.hessian_hold_rotation(index=1)
        ops.hessian_bind(stiffness_group="Stiff")
        for frame in (1, 5):
            for channel in ("location", "rotation_euler", '["hessian_depth"]')[: 2 + (name == "Flat")]:
                empties[1].keyframe_insert(channel, frame=frame)
            empties[1].location.x, empties[1].rotation_euler.z, obj.hessian.handles[1].depth = -0.3, 0.4, 3
    for obj in [obj for obj in bpy.data.objects if obj.type == "MESH"]:
        for frame, shown in zip((1, 2, 5), at_frames(obj), strict=True):
            scenes.set_attribute(obj, f"frame {frame}", shown, "FLOAT_VECTOR")
    bpy.context.preferences.filepaths.save_version = 0
    bpy.ops.wm.save_as_mainfile(filepath=sys.argv[1], compress=True)
