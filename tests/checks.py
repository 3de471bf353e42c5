"""Assertions about whole scenes."""

from contextlib import contextmanager

import bpy
import numpy as np
import pytest
import scenes

import hessian_tools
from hessian_tools.operators.scene.animation import all_curves


def close(actual, expected, tolerance=1e-5):
    assert np.size(actual), "Nothing was compared"
    np.testing.assert_allclose(actual, expected, atol=tolerance, rtol=0, equal_nan=False)


def _values(struct):
    return {p.identifier: repr(_plain(getattr(struct, p.identifier))) for p in struct.bl_rna.properties[1:]}


def _plain(value):
    if isinstance(value, bpy.types.PropertyGroup):
        return _values(value)
    if isinstance(value, bpy.types.bpy_struct):
        return getattr(value, "name", None)
    return value if isinstance(value, str) or not hasattr(value, "__len__") else [_plain(item) for item in value]


def _settings(struct):
    """The values that a user could have set."""
    fields = [p.identifier for p in struct.bl_rna.properties if not p.is_readonly and p.identifier != "is_active"]
    return {name: repr(_plain(getattr(struct, name))) for name in fields}


def _keyframes(action):
    return [(curve.data_path, [point.co[:] for point in curve.keyframe_points]) for curve in all_curves(action)]


def _mesh_state(obj):
    mesh = obj.data
    if obj.mode == "EDIT":
        obj.update_from_editmode()
        copy = bpy.data.objects.new("Copy", mesh.copy())
        state = _mesh_state(copy)
        bpy.data.meshes.remove(copy.data)
        return state | {"rig": _values(obj.hessian), "modifiers": obj.modifiers.keys()}
    layers = [(a.name, len(a.data)) for a in mesh.attributes]
    keys = mesh.shape_keys.key_blocks if mesh.shape_keys else ()
    return {
        "positions": scenes.stored(obj).tobytes(),
        "selection": [(v.select, v.hide) for v in mesh.vertices],
        "weights": [sorted((g.group, repr(g.weight)) for g in v.groups) for v in mesh.vertices],
        "groups": [g.name for g in obj.vertex_groups],
        "attributes": {n: scenes.attribute_of(obj, n).tobytes() for n, size in layers if size and n[0] != "."},
        "faces": [face.vertices[:] for face in mesh.polygons],
        "keys": [(_settings(key), repr([point.co[:] for point in key.data])) for key in keys],
        "modifiers": [_settings(modifier) for modifier in obj.modifiers],
        "rig": _values(obj.hessian),
    }


def snapshot():
    bpy.context.view_layer.update()
    kinds = ("objects", "meshes", "node_groups", "actions", "armatures", "materials", "images", "shape_keys")
    state = {kind: sorted(getattr(bpy.data, kind).keys()) for kind in kinds}
    state["context"] = bpy.context.mode, _plain(bpy.context.object), bpy.context.scene.frame_current
    for obj in bpy.context.view_layer.objects:
        state[obj.name, "object"] = (
            obj.select_get(),
            obj.mode,
            _plain(obj.parent),
            np.round(obj.matrix_world, 5).tolist(),
        )
        state[obj.name, "constraints"] = [_settings(constraint) for constraint in obj.constraints]
        state[obj.name, "bones"] = [_plain(bone.matrix_basis) for bone in obj.pose.bones] if obj.pose else []
        if obj.type == "MESH":
            state |= {(obj.name, key): value for key, value in _mesh_state(obj).items()}
    for image in bpy.data.images:
        state[image.name, "pixels"] = np.array(image.pixels).tobytes()
        state[image.name, "file"] = image.filepath, image.alpha_mode, image.colorspace_settings.name
    for action in bpy.data.actions:
        state[action.name, "keyframes"] = _keyframes(action)
    for tree in bpy.data.node_groups:
        state[tree.name, "nodes"] = len(tree.nodes), len(tree.links)
    return state


def differences(before):
    after = snapshot()
    return [key for key in before | after if before.get(key) != after.get(key)]


@contextmanager
def refused(cause):
    """The operator reports an error that names the cause, and the scene is as it was."""
    before = snapshot()
    with pytest.raises(RuntimeError, match=cause) as failure:
        yield
    assert "Unexpected" in cause or "Unexpected" not in str(failure.value), "It crashed instead"
    assert not differences(before)


@contextmanager
def without_the_add_on():
    hessian_tools.unregister()
    try:
        yield
    finally:
        hessian_tools.register()


def undoable(action):
    """Run `action` between two undo pushes, as the window manager does around an operator."""
    bpy.ops.ed.undo_push()
    bpy.ops.ed.undo_push()
    action()
    bpy.ops.ed.undo_push()
