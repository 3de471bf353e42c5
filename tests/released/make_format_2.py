"""Makes a file of format 2, at the path that is given. It needs the code of commit 730af24.

format_2.blend is from bpy 4.2. It has a linear rig, a flat and a curved rigid one, a puppet, and two smoothed images.
format_2_blender_5.blend is from bpy 5.3, and has the puppet alone. Each mesh holds what it showed then, in the
attributes "frame 1", "frame 2" and "frame 5".
"""

import sys

import bpy
import numpy as np
import scenes
import shapes
from rigs import POINTS, QUADS, animate, at_frames, make_rig

ops = bpy.ops.object


def key_a_turn_and_a_depth(obj):
    handle = obj.hessian.handles[1]
    channels = ["location", "rotation_euler"]
    if obj.hessian.is_flat:
        channels.append('["hessian_depth"]')
    for frame in (1, 5):
        for channel in channels:
            handle.object.keyframe_insert(channel, frame=frame)
        handle.object.location.x = -0.3
        handle.object.rotation_euler.z = 0.4
        handle.depth = 3


def add_rigid_rig(name, points):
    obj = scenes.add_mesh(points, QUADS, name=name)
    scenes.set_group(obj, "Stiff", 1.0 * (POINTS[:, 0] > 0.25))
    scenes.select(obj, POINTS[:, 1] < -0.35)
    ops.hessian_handles_from_selection(kind="REGIONS", interactive=True)
    scenes.add_handles(obj, points[shapes.nearest(POINTS, [(-0.5, 0.1, 0), (0.4, 0.5, 0)])])
    ops.hessian_hold_rotation(index=1)
    ops.hessian_bind(stiffness_group="Stiff")
    key_a_turn_and_a_depth(obj)


def add_puppet():
    y, x = np.mgrid[-1:1:32j, -1:1:32j]
    scenes.add_image(np.dstack([x > 0, y > 0, 0 * x, np.hypot(x, y) < 0.9]), "Puppet", is_float=False).pack()
    ops.hessian_puppet_from_image(image="Puppet", resolution=10, size=1, interactive=True, upright=False)
    scenes.add_handles(bpy.context.object, [(0, -0.35, 0), (-0.4, 0.1, 0), (0.3, 0.3, 0)])
    key_a_turn_and_a_depth(bpy.context.object)


def add_smoothed_image(name, colors, is_data):
    """Data is held in floats, and colours in bytes."""
    image = scenes.add_image(np.dstack([colors, np.ones((16, 16))]), name, is_float=is_data, is_data=is_data)
    bpy.ops.image.hessian_smooth(image=name)
    image.use_fake_user = True
    image.pack()


with scenes.session():
    add_puppet()
    if bpy.app.version < (5, 0):
        animate(make_rig("Linear"))
        add_rigid_rig("Flat", POINTS)
        add_rigid_rig("Curved", POINTS + np.outer(np.cos(3 * POINTS[:, 0]), [0, 0, 0.2]))
        add_smoothed_image("Height", shapes.noise((16, 16, 3), 1), is_data=True)
        add_smoothed_image("Paint", np.arange(768).reshape(16, 16, 3) * 37 % 256 / 255, is_data=False)
    for obj in [obj for obj in bpy.data.objects if obj.type == "MESH"]:
        for frame, shown in zip((1, 2, 5), at_frames(obj), strict=True):
            scenes.set_attribute(obj, f"frame {frame}", shown, "FLOAT_VECTOR")
    bpy.context.preferences.filepaths.save_version = 0
    bpy.ops.wm.save_as_mainfile(filepath=sys.argv[1], compress=True)
