"""Puppets from single pictures: paper, masks, gaps, specks and the knife."""

import bpy
import numpy as np
import pytest
import scenes
from checks import close, refused
from hypothesis import given, settings
from hypothesis import strategies as st
from models.figures import LIMBS, depth_inside
from PIL import Image

from hessian_tools.core import Surface

from .puppet import make_single, ops, sample, way

DEPTH = depth_inside(np.dstack(np.meshgrid(*[np.linspace(-0.5, 0.5, 200)] * 2)), LIMBS)


def area(obj):
    return sum(face.area for face in obj.data.polygons)


def texture_node(obj):
    return obj.active_material.node_tree.nodes.active


def pieces(obj):
    return Surface(scenes.stored(obj), scenes.triangles_of(obj)).piece_count


def disc(side):
    """A mask, and each pixel's x and y from its centre."""
    y, x = np.mgrid[:side, :side] - side // 2
    return np.hypot(x, y) < 0.45 * side, x, y


@pytest.fixture
def drawing():
    grey = np.where((DEPTH > 0) & (DEPTH < 0.012), 0.1, 0.8)
    return scenes.add_image(np.dstack([grey, grey, grey, np.ones_like(grey)]), "Drawing", is_float=False)


def test_a_script_gets_a_rectangle_and_a_warning_for_a_drawing_on_paper(drawing, capfd):
    ops.hessian_puppet_from_image(image="Drawing", resolution=8)
    close(area(bpy.context.object), 4, 1e-3)
    assert "Warning: Made" in capfd.readouterr().out


@pytest.mark.parametrize("options", [{"remove_background": True}, {"interactive": True}, {"mask": "Mask"}])
def test_the_paper_is_removed_and_the_picture_left_as_it_was(drawing, options):
    scenes.add_image(np.dstack([DEPTH[::2, ::2] > 0] * 3 + [np.ones((100, 100))]), "Mask")
    ops.hessian_puppet_from_image(image="Drawing", **options)
    obj = bpy.context.object
    shown = scenes.pixels_of(texture_node(obj).image)
    assert np.mean((shown[:, :, 3] > 0.5) == (DEPTH > 0)) > 0.98
    assert 1 < area(obj) / 4 / np.mean(DEPTH > 0) < 1.5
    close(shown[:, :, :3], scenes.pixels_of(drawing)[:, :, :3])
    assert scenes.pixels_of(drawing)[:, :, 3].min() == 1
    assert texture_node(obj).image.packed_file


def test_bad_masks_and_blank_paper_are_refused(drawing):
    scenes.add_image(np.ones((10, 30, 4)), "Wide")
    scenes.add_image(np.zeros((10, 10, 4)), "Black")
    for options, cause in [
        ({"mask": "Wide"}, "proportions"),
        ({"mask": "Black"}, "all black"),
        ({"mask": "no"}, "read"),
    ]:
        with refused(cause):
            ops.hessian_puppet_from_image(image="Drawing", **options)
    with refused("No drawing"):
        ops.hessian_puppet_from_image(image="Wide", remove_background=True)


@pytest.mark.parametrize("name", ["drawing1", "drawing2", "drawing3"])
def test_real_drawings_match_their_authors_masks(name):
    truth = np.array(Image.open(sample(f"{name}-mask.png")).convert("L"))[::-1] > 127
    ops.hessian_puppet_from_image(filepath=str(sample(f"{name}.png")), remove_background=True)
    found = scenes.pixels_of(texture_node(bpy.context.object).image)[:, :, 3] > 0
    assert (found & truth).sum() / (found | truth).sum() > 0.9


@settings(max_examples=8)
@given(side=st.sampled_from([64, 200, 700]), slope=st.floats(-1, 1), width=st.integers(1, 12))
def test_a_gap_of_a_pixel_or_more_stays_a_gap_at_any_size_and_slant(side, slope, width):
    mask, x, y = disc(side)
    across = x - np.floor(slope * y)
    obj = make_single(mask & ~((across >= 0) & (across < width) & (y < 0.2 * side)), resolution=25)
    height = -0.2 * side
    beside = [(slope * height + width / 2 + sign * (width / 2 + 0.08 * side), height) for sign in (-1, 1)]
    assert 0.7 * side < way(obj, *beside) < np.inf
    assert Surface(scenes.stored(obj), scenes.triangles_of(obj)).size == len(obj.data.vertices), "It would be welded"
    assert all(face.normal.z > 0.99 for face in obj.data.polygons)


def test_the_fists_of_a_real_sprite_are_free_and_its_pixels_crisp():
    ops.hessian_puppet_from_image(filepath=str(sample("adventurer.png")), size=128)
    obj = bpy.context.object
    assert way(obj, (-24, -50), (-9, -50)) > 30
    assert texture_node(obj).interpolation == "Closest"


@pytest.mark.parametrize(("options", "count"), [({}, 4), ({"min_area": 5}, 2), ({"interactive": True}, 2)])
def test_specks_are_dropped(options, count):
    mask, _, _ = disc(300)
    mask[5:25, 5:25] = mask[5:7, -20:-18] = mask[-7:-5, -20:-18] = True
    obj = make_single(mask, **options)
    assert pieces(obj) == count
    assert texture_node(obj).interpolation == "Linear"


def cut(*places):
    ops.hessian_puppet_cut(stroke=[{"name": "", "location": (x, y, 0)} for x, y in places])


def test_the_knife_frees_a_limb_and_keeps_handles_keys_and_groups():
    obj = make_single(disc(100)[0], resolution=20)
    scenes.set_group(obj, "Stiff", scenes.stored(obj)[:, 1] > 20)
    obj.hessian.posing = "RIGID"
    *_, hand = scenes.add_handles(obj, [(0, 40, 0), (-20, 0, 0), (0, -35, 0), (33, -20, 0)])
    hand.keyframe_insert("location")
    before = area(obj)
    cut((20, -60), (20, -10), (22, 20))
    assert way(obj, (14, -30), (27, -28)) > 80
    close(area(obj), before, 0.01 * before)
    assert len(bpy.data.meshes) == 1
    assert not obj.hessian.is_stale
    close(scenes.shown(obj), scenes.stored(obj), 0.01)
    assert np.mean((scenes.weights_of(obj)[:, 0] > 0) == (scenes.stored(obj)[:, 1] > 20)) > 0.95

    assert hand.animation_data.action
    hand.location = (55, 0, 0)
    moves = np.linalg.norm(scenes.shown(obj) - scenes.stored(obj), axis=1)
    assert moves[np.linalg.norm(scenes.stored(obj) - (12, -32, 0), axis=1).argmin()] < 2


def test_the_knife_follows_the_pose_and_any_applied_transform():
    obj = make_single(disc(100)[0], resolution=20)
    obj.location.x = 100
    ops.transform_apply()
    (handle,) = scenes.add_handles(obj, [(100, 0, 0)])
    handle.location.x += 200
    cut((300, -60), (300, 20))
    assert way(obj, (93, -35), (107, -35)) > 90


def test_the_knife_refuses_what_it_would_spoil():
    obj = make_single(disc(100)[0], resolution=10)
    with refused("misses"):
        cut((70, 0), (70, 50))
    with refused("two or more"):
        cut((0, 0))
    obj.data.vertices[0].co.z = 9
    with refused("reshaped"):
        cut((0, -60), (0, 0))
    obj.data.vertices[0].co.z = 0
    obj.shape_key_add()
    with refused("shape keys"):
        cut((0, -60), (0, 0))
