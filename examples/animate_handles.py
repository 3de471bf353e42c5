"""Rig a flag with handles and wave it: blender --background --python animate_handles.py -- flag.blend"""

import sys
from pathlib import Path

import bpy

bpy.ops.mesh.primitive_grid_add(x_subdivisions=40, y_subdivisions=40)
flag = bpy.context.object
flag.name = "Flag"
for location in [(-1, -1, 0), (-1, 0, 0), (-1, 1, 0), (0, 0, 0), (1, 0, 0)]:
    bpy.ops.object.hessian_handle_add(location=location)

tip = flag.hessian.handles[-1].object
for frame, height in [(1, -0.5), (13, 0.5), (25, -0.5)]:
    tip.location.z = height
    tip.keyframe_insert("location", frame=frame)

if "--" in sys.argv[:-1]:
    bpy.ops.wm.save_as_mainfile(filepath=str(Path(sys.argv[-1]).resolve()))
