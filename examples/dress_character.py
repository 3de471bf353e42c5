"""Fit clothes to a rigged body: blender in.blend --background --python dress_character.py -- Body Clothes out.blend

Body names a mesh, and Clothes a collection.
"""

import sys
from pathlib import Path

import bpy

body, clothes, destination = sys.argv[-3:]
for obj in bpy.context.view_layer.objects:
    obj.select_set(obj.name in bpy.data.collections[clothes].all_objects)

bpy.ops.object.hessian_transfer_weights(source=body, groups="DEFORM")
if bpy.data.objects[body].data.shape_keys:
    bpy.ops.object.hessian_transfer_shape_keys(source=body, drive=True)

bpy.ops.wm.save_as_mainfile(filepath=str(Path(destination).resolve()))
