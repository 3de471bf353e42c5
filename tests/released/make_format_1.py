"""Adds a bounded rig, a baked rig, a puppet and a smoothed image to format_1.blend, beside its rig with a region.

It is a record of how the file was made, and needs the code of commit 8cbd9e8 and bpy 4.2. Each mesh holds what it
showed then, in the attributes "frame 1", "frame 2" and "frame 5".
"""

import sys

import bpy
import numpy as np
import scenes
import shapes
from rigs import PLACES, POINTS, QUADS, animate, at_frames

ops = bpy.ops.object

with scenes.session():
    bpy.ops.wm.open_mainfile(filepath=sys.argv[1])
    for name in ("Bounded", "Baked"):
        obj = scenes.add_mesh(POINTS, QUADS, name=name)
        scenes.add_handles(obj, [*PLACES, (0.12, 0.03, 0)])[0].rotation_euler.x = 0.5
        animate(obj)
        ops.hessian_bind(bounded=True) if name == "Bounded" else ops.hessian_bake(frame_start=1, frame_end=5)

    y, x = np.mgrid[-1:1:32j, -1:1:32j]
    picture = scenes.add_image(np.dstack([x > 0, y > 0, 0 * x, np.hypot(x, y) < 0.9]), "Puppet", is_float=False)
    picture.pack()
    ops.hessian_puppet_from_image(image="Puppet", resolution=10, size=1)
    scenes.add_handles(bpy.context.object, 0.5 * np.array([*PLACES, (0, 0, 0)]))
    animate(bpy.context.object)

    for obj in (bpy.data.objects[name] for name in ("Bounded", "Baked", "Puppet")):
        for frame, points in zip((1, 2, 5), at_frames(obj), strict=True):
            scenes.set_attribute(obj, f"frame {frame}", points, "FLOAT_VECTOR")

    height = scenes.add_image(np.dstack([shapes.noise((16, 16, 3), 1), np.ones((16, 16))]), "Height", is_data=True)
    bpy.ops.image.hessian_smooth(image="Height")
    height.use_fake_user = True
    height.pack()
    scenes.activate(bpy.data.objects["Mesh"])
    bpy.context.preferences.filepaths.save_version = 0
    bpy.ops.wm.save_as_mainfile(filepath=sys.argv[1], compress=True)
