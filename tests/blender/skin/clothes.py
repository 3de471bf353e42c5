"""Two legs with known weights and keys, and clothes to put on them."""

import bpy
import numpy as np
import scenes
import shapes

BONES = ["Thigh.L", "Shin.L", "Thigh.R", "Shin.R"]
RADIUS, APART = 0.2, 0.23


def leg(side, radius=RADIUS, start=0.0, end=2.0, around=24, along=30):
    points, faces = shapes.tube(radius, end - start, around, along)
    return points + np.array([side * APART, 0, start]), faces


def authored(points, sides=None):
    """The knee is a ramp, so any way of reading it between vertices gives the same."""
    thigh, is_left = np.clip(points[:, 2] / 2, 0, 1), (points[:, 0] if sides is None else sides) > 0
    return np.column_stack([thigh * is_left, (1 - thigh) * is_left, thigh * ~is_left, (1 - thigh) * ~is_left])


def add_body(sides=(1, -1)):
    bones = {name: ((0, 0, index), (0, 1, index)) for index, name in enumerate([*BONES, "Tail"])}
    armature = scenes.add_armature(bones, chain=False)
    points, faces = shapes.joined(*(leg(side) for side in sides))
    body = scenes.add_mesh(points, faces, name="Body")
    for name, column in zip(BONES, authored(points).T, strict=True):
        scenes.set_group(body, name, column, column > 0)
    body.parent = body.modifiers.new("Armature", "ARMATURE").object = armature
    return body


def dress(body, *pieces):
    """An object for each piece, selected with the body active."""
    objects = [scenes.add_mesh(*piece, name="Cloth") for piece in pieces]
    scenes.activate(body, *objects)
    bpy.context.view_layer.update()
    return objects


def sock(side=1, radius=0.22):
    return leg(side, radius, 0.2, 1.2, 17, 13)


def skirt():
    points, faces = shapes.tube(1, 1.6, 48, 20)
    return points * [0.46, 0.23, 1] + np.array([0, 0, 0.2]), faces


def add_key(obj, name, points):
    if not obj.data.shape_keys:
        obj.shape_key_add(name="Basis")
    key = obj.shape_key_add(name=name, from_mix=False)
    key.data.foreach_set("co", np.ravel(points))
    key.value = 0
    return key


def keys_of(obj):
    return {key.name: np.array([point.co for point in key.data]) for key in obj.data.shape_keys.key_blocks}
