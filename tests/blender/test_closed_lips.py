"""Borders that coincide at rest are no seam if a shape key parts them. Those that no key parts still are."""

import bpy
import numpy as np
import pytest
import scenes
import shapes
from checks import close

ops = bpy.ops.object
UPPER, LOWER = 220, 446


def face(torn=False):
    """A sheet with a slit, and a jaw weight from 0 to 1 that a key opens it by. `torn` adds a UV seam at x = 0."""
    points, quads = shapes.quad_grid(21)
    upper, below = np.arange(215, 226), points[quads].mean(axis=1)[:, 1] < 0
    points = np.r_[points, points[upper]]
    for index, vertex in enumerate(upper):
        quads[below[:, None] & (quads == vertex)] = 441 + index
    jaw = np.isin(np.arange(len(points)), quads[below]) * np.clip(1 - (points[:, 0] / 0.3) ** 2, 0, 1)
    jaw[210:231] = 0
    if torn:
        seam, right = np.flatnonzero(np.abs(points[:, 0]) < 1e-6), points[quads].mean(axis=1)[:, 0] > 0
        for index, vertex in enumerate(seam):
            quads[right[:, None] & (quads == vertex)] = len(points) + index
        points, jaw = np.r_[points, points[seam]], np.r_[jaw, jaw[seam]]
    obj = scenes.add_mesh(points, quads)
    obj.shape_key_add(name="Basis")
    for name, sign in (("Open", -1), ("Bite", 1)):
        key = obj.shape_key_add(name=name, from_mix=False)
        key.data.foreach_set("co", (points + sign * np.outer(jaw, [0, 0.12, 0])).ravel())
        key.value = 0
    return obj, jaw


@pytest.mark.parametrize("mirror", [False, True])
@pytest.mark.parametrize("scale", [1, 1e-3, 1e3])
def test_weights_do_not_cross_the_lips(mirror, scale):
    obj, jaw = face()
    obj.data.use_mirror_x, obj.scale = mirror, (scale,) * 3
    scenes.set_group(obj, "Jaw", jaw)
    ops.hessian_smooth_weights()
    close(scenes.weights_of(obj)[UPPER - 2 : UPPER + 3], 0, 0.06)
    close(scenes.weights_of(obj)[LOWER - 2 : LOWER + 3, 0], jaw[LOWER - 2 : LOWER + 3], 0.1)


def test_a_uv_seam_through_the_lips_still_welds():
    obj, jaw = face(torn=True)
    scenes.set_group(obj, "Jaw", np.clip(jaw + shapes.noise(len(jaw), 0.05), 0, 1))
    ops.hessian_smooth_weights()
    weights, seam = scenes.weights_of(obj)[:, 0], np.flatnonzero(np.abs(scenes.stored(obj)[:452, 0]) < 1e-6)
    close(weights[seam], weights[452:], 0)
    assert weights[LOWER] - weights[UPPER] > 0.8


@pytest.mark.parametrize("domain", ["POINT", "CORNER", "FACE"])
def test_attributes_do_not_cross_the_lips(domain):
    obj, jaw = face()
    quads = np.array([polygon.vertices[:] for polygon in obj.data.polygons])
    values = {"POINT": jaw, "CORNER": jaw[quads].ravel(), "FACE": jaw[quads].mean(axis=1)}[domain]
    scenes.set_attribute(obj, "Jaw", values, domain=domain)
    ops.hessian_smooth_attribute(attribute="Jaw")
    above = {"POINT": np.arange(452), "CORNER": quads.ravel(), "FACE": quads[:, 0]}[domain] == UPPER
    close(scenes.attribute_of(obj, "Jaw")[above], 0, 0.05)


def test_filling_a_selection_does_not_cross_the_lips():
    obj, jaw = face()
    scenes.set_group(obj, "Jaw", jaw)
    scenes.select(obj, np.arange(452) == UPPER)
    ops.hessian_interpolate_weights(known="UNSELECTED")
    close(scenes.weights_of(obj)[UPPER], 0, 1e-3)


def test_smoothing_a_key_keeps_the_mouth_open():
    obj, _ = face()
    obj.active_shape_key_index = 1
    ops.hessian_smooth_shape(offset_only=True)
    close(obj.active_shape_key.data[UPPER].co.y - obj.active_shape_key.data[LOWER].co.y, 0.12, 0.01)


def test_smoothing_a_blink_does_not_weld_the_lids():
    obj, jaw = face()
    basis, blink, _ = obj.data.shape_keys.key_blocks
    closed = scenes.stored(obj)
    basis.data.foreach_set("co", (closed - np.outer(jaw, [0, 0.02, 0])).ravel())
    blink.data.foreach_set("co", closed.ravel())
    blink.data[UPPER - 21].co.z = 0.1  # Just below the lower lid.
    obj.shape_key_remove(obj.data.shape_keys.key_blocks[2])
    obj.active_shape_key_index = 1
    ops.hessian_smooth_shape(radius=0.05)
    assert blink.data[LOWER].co.z > 0.005 > 0.001 > abs(blink.data[UPPER].co.z)


def test_handles_and_bones_open_the_mouth():
    obj, _ = face()
    scenes.add_handles(obj, [(0, 0.05, 0), (0, -0.05, 0), (0.5, 0.4, 0), (-0.5, 0.4, 0), (0, -0.4, 0)])[
        1
    ].location.z = 0.1
    assert np.diff(scenes.shown(obj)[[UPPER, LOWER], 2]) > 0.05
    ops.hessian_remove_rig()
    armature = scenes.add_armature({"Head": ((0, 0.1, 0), (0, 0.4, 0)), "Jaw": ((0, -0.1, 0), (0, -0.4, 0))}, False)
    scenes.activate(armature, obj)
    ops.hessian_auto_weights()
    assert np.diff(scenes.weights_of(obj, ["Jaw"])[[UPPER, LOWER], 0]) > 0.4
