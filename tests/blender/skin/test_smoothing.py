"""Smoothing and filling in the weights of bones."""

import bpy
import numpy as np
import pytest
import scenes
import shapes
from checks import close
from limbs import CHAIN, TUBE, Z, assert_sound
from scenes import activate, add_armature, add_mesh, set_group, weights_of

ops = bpy.ops.object


def stepped(shape=TUBE):
    obj = add_mesh(*shape)
    obj.modifiers.new("Armature", "ARMATURE").object = add_armature(CHAIN)
    for k, name in enumerate("ABC"):
        set_group(obj, name, np.ones(len(shape[0])), np.minimum(shape[0][:, 2], 2.9).astype(int) == k)
    return activate(obj)


@pytest.mark.parametrize("norm", ["L2", "L1"])
def test_smoothing_bones_keeps_sums_and_seams_and_leaves_no_specks(norm):
    points, faces = shapes.torn(*TUBE)
    obj = stepped((points, faces))
    ops.hessian_smooth_weights(groups="DEFORM", radius=0.1, norm=norm)
    weights = weights_of(obj)
    assert_sound(weights)
    close(weights, weights[shapes.nearest(points, points)], 0)
    assert 0.2 < weights[np.isclose(points[:, 2], 1), 0].mean() < 0.6
    assert not weights[points[:, 2] > 1.6, 0].any()


def test_the_limit_leaves_no_step():
    """Cutting off the third weight would leave a step, however fine the mesh."""
    obj = stepped(shapes.tube(0.2, 3, 12, 301))
    ops.hessian_smooth_weights(groups="DEFORM", radius=0.5, limit=2)
    assert_sound(weights_of(obj), 2)
    assert np.abs(np.diff(weights_of(obj)[::12], axis=0)).max() < 0.03


def test_locked_bones_stay_and_the_others_share_the_rest():
    obj = stepped()
    set_group(obj, "A", np.clip(1.3 - Z, 0, 1)).lock_weight = True
    ops.hessian_smooth_weights(groups="DEFORM", radius=0.05)
    close(weights_of(obj)[:, 0], np.clip(1.3 - Z, 0, 1), 1e-7)
    assert_sound(weights_of(obj))


@pytest.mark.parametrize("normalize", [False, True])
def test_the_active_bone_follows_auto_normalize(normalize):
    obj = stepped()
    before = weights_of(obj)
    bpy.context.scene.tool_settings.use_auto_normalize = normalize
    ops.hessian_smooth_weights(radius=0.1)
    assert (weights_of(obj)[:, 1] == before[:, 1]).all() != normalize
    assert np.allclose(weights_of(obj).sum(axis=1), 1) == normalize


def test_interpolation_fills_unweighted_vertices():
    obj = stepped()
    for group in obj.vertex_groups:
        group.remove(np.flatnonzero(np.abs(Z - 1) < 0.4).tolist())
    ops.hessian_interpolate_weights(groups="DEFORM", known="ASSIGNED")
    assert_sound(weights_of(obj))
    close(weights_of(obj)[np.isclose(Z, 1)], [[0.5, 0.5, 0]] * 12, 1e-3)


def test_x_mirror_writes_the_other_side():
    points, faces = shapes.quad_grid(21)
    obj, twin = add_mesh(points, faces), shapes.nearest(points, points * [-1, 1, 1])
    obj.data.use_mirror_x = True
    set_group(obj, "Arm.R", np.zeros(441))
    set_group(obj, "Arm.L", points[:, 0] > 0.2)
    scenes.select(obj, points[:, 0] > 0)
    ops.hessian_smooth_weights(radius=0.05, only_selected=True)
    right, left = weights_of(obj).T
    assert ((left > 0.1) & (left < 0.9)).any()
    close(right[twin], left)


def test_x_mirror_spares_bones_and_groups_that_are_not_mirror_images():
    points, faces = shapes.quad_grid(21)
    obj = add_mesh(points, faces)
    obj.data.use_mirror_x = True
    activate(add_armature({"A": ((0.02, 0, 0), (0.5, 0, 0)), "B": ((-0.02, 0, 0), (-0.5, 0, 0))}, chain=False), obj)
    ops.hessian_auto_weights()
    activate(obj)
    ops.hessian_smooth_weights(groups="DEFORM")
    ends = np.abs(points[:, 0]) > 0.45
    close(weights_of(obj, "A")[ends, 0], points[ends, 0] > 0, 0.02)


@pytest.mark.parametrize("layered", [True, False])
def test_two_armatures_sum_to_one_each_or_together_as_they_did(layered):
    obj = stepped()
    obj.modifiers.new("Other", "ARMATURE").object = add_armature({"D": CHAIN["A"], "E": CHAIN["B"]})
    set_group(obj, "D", Z / 3 if layered else Z >= 2)
    set_group(obj, "E", (1 - Z / 3) * layered)
    set_group(obj, "C", (Z >= 2) * layered)
    activate(obj)
    ops.hessian_smooth_weights(groups="DEFORM", radius=0.05, limit=2)
    for names in ("ABC", "DE") if layered else ("ABCDE",):
        assert_sound(weights_of(obj, names), 2)


def test_smoothing_a_patch_where_two_armatures_blend_keeps_the_blend():
    obj = add_mesh(*TUBE)
    for name, weights in (("A", Z / 3), ("D", 1 - Z / 3)):
        obj.modifiers.new(name, "ARMATURE").object = add_armature({name: CHAIN["A"]})
        set_group(obj, name, weights)
    scenes.select(activate(obj), np.abs(Z - 1.5) < 0.1)
    ops.hessian_smooth_weights(groups="DEFORM", only_selected=True)
    close(weights_of(obj)[:, 0], Z / 3, 1e-4)
