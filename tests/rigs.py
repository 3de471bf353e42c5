"""A small posed rig, and ways to animate and read it."""

import bpy
import numpy as np
import scenes
import shapes
from scenes import add_handles, empties_of, shown

POINTS, QUADS = shapes.quad_grid(11)
PLACES = [(-0.5, -0.5, 0), (0.5, -0.5, 0), (0, 0.5, 0)]
TILTED = POINTS + np.outer(POINTS[:, 1] + 0.5, [0, 0, 1])
"""The mesh with the third handle raised by 1."""


def make_rig(name="Mesh"):
    obj = scenes.add_mesh(POINTS, QUADS, name=name)
    add_handles(obj, PLACES)[2].location.z = 1
    return obj


def animate(obj):
    empty = empties_of(obj)[2]
    for frame, height in ((1, 0), (5, 1)):
        empty.location.z = height
        empty.keyframe_insert("location", frame=frame)
    bpy.context.scene.frame_end = 5


def at_frames(obj, frames=(1, 2, 5)):
    return np.array([bpy.context.scene.frame_set(frame) or shown(obj) for frame in frames])


def is_stale(obj):
    bpy.context.view_layer.update()
    return obj.hessian.is_stale


def rigid_rig(points, faces, pins):
    obj = scenes.add_mesh(points, faces)
    empties = add_handles(obj, points[pins])
    bpy.ops.object.hessian_bind(posing="RIGID")
    return obj, empties


def use_from_library(objects, how, path):
    """Save the objects as a collection, and "append" or "override" that in an empty scene."""
    character = bpy.data.collections.new("Character")
    for obj in objects:
        character.objects.link(obj)
    bpy.data.libraries.write(str(path), {character})
    scenes.reset()
    with bpy.data.libraries.load(str(path), link=how == "override") as (_, taken):
        taken.collections = ["Character"]
    bpy.context.scene.collection.children.link(taken.collections[0])
    if how == "override":
        layer = bpy.context.view_layer
        taken.collections[0].override_hierarchy_create(bpy.context.scene, layer, do_fully_editable=True)
