"""Weight a character afresh: blender --background --python reweight_character.py -- in.glb out.glb"""

import sys

import bpy

source, destination = sys.argv[-2:]
bpy.data.batch_remove(bpy.data.objects)
bpy.ops.import_scene.gltf(filepath=source)
armature = next(obj for obj in bpy.context.scene.objects if obj.type == "ARMATURE")
for obj in bpy.context.view_layer.objects:
    obj.select_set(obj.type == "MESH" and obj.find_armature() == armature)
bpy.context.view_layer.objects.active = armature

bpy.ops.object.hessian_auto_weights(limit=4)

bpy.ops.export_scene.gltf(filepath=destination)
