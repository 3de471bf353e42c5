"""Textures and height maps as people have them."""

import bpy
import numpy as np
import pytest
import shapes
from checks import close, refused, undoable
from scenes import add_image, pixels_of

from hessian_tools.operators.images import filters, pictures

ops = bpy.ops.image
Y, X = np.mgrid[:64, :64]
VOID = np.hypot(X - 30, Y - 30) < 12


def grey(values, alpha=1.0, **options):
    return add_image(np.dstack([values] * 3 + [np.broadcast_to(alpha, values.shape)]), **options)


@pytest.mark.parametrize(("void", "options"), [(np.nan, {}), (np.inf, {}), (-9999, {"no_data": -9999})])
def test_voids_are_filled(void, options):
    image = grey(np.where(VOID, void, 10 + 0.1 * X), is_data=True)
    ops.hessian_fill(image=image.name, **options)
    close(pixels_of(image)[:, :, 0], 10 + 0.1 * X, 1e-4)


@pytest.mark.parametrize("largest", [0, 10**6])
def test_a_void_beside_a_cliff_digs_no_pit_with_bounds_and_warns_without(largest, monkeypatch, capfd):
    monkeypatch.setattr(filters, "MAX_EXACT_PIXELS", largest)
    ground = np.where(X < 17, 10.0, 0) - 50 * (Y > 52)
    voids = ((X >= 18) & (X < 50) & (Y > 10) & (Y < 45)) | ((X == 5) & (Y == 60))
    for bounded in (False, True):
        image = grey(np.where(voids, np.nan, ground), is_data=True)
        ops.hessian_fill(image=image.name, bounded=bounded)
        assert ("Keep in Range" in capfd.readouterr().out) != bounded
        assert (pixels_of(image)[:50].min() > -1e-3) == bounded


def test_terraces_are_reported_and_make_float_removes_them(capfd):
    y, x = np.mgrid[:16, :256]
    image = grey(np.round(100 + x / 16) / 255 + 0 * y, is_float=False, is_data=True)
    texture = bpy.data.textures.new("Height", "IMAGE")
    texture.image, texture.use_fake_user = image, True
    ops.hessian_smooth(image="Image", radius=8)
    assert "Make Float" in capfd.readouterr().out
    before = pixels_of(image)
    undoable(lambda: ops.hessian_smooth(image="Image", radius=8, make_float=True))
    image = bpy.data.textures["Height"].image
    assert (image.name, image.is_float, bool(image.packed_file)) == ("Image", True, True)
    close(np.diff(pixels_of(image)[8, 40:-40, 0]) * 255 * 16, 1, 0.1)
    close(pixels_of(bpy.data.images["Image 8-bit"]), before, 0)


def test_packed_channels_are_independent():
    noise = 0.5 + shapes.noise((64, 64, 4), 0.1)
    noise[:, 32:, 3] = 0
    image = add_image(noise, is_data=True)
    image.alpha_mode = "CHANNEL_PACKED"
    image.pixels.foreach_set(noise.astype(np.float32).ravel())
    alone = [grey(channel, is_data=True) for channel in noise.transpose(2, 0, 1)]
    for each in (image, *alone):
        ops.hessian_smooth(image=each.name, radius=4)
    close(pixels_of(image), np.dstack([pixels_of(each)[:, :, 0] for each in alone]))


@pytest.mark.parametrize("is_float", [False, True])
def test_padding_keeps_the_islands_hue_and_warns_if_it_would_glow(is_float, capfd):
    color = np.array([0.8, 0.55, 0.45])
    grainy = color + np.random.default_rng(0).uniform(-0.05, 0.05, (64, 64, 1))
    image = add_image(np.dstack([grainy * VOID[:, :, None], VOID]), is_float=is_float)
    before = pixels_of(image)
    ops.hessian_pad(image=image.name, margin=8)
    after, distance = pixels_of(image), np.hypot(X - 30, Y - 30)
    assert ("premultiplied" in capfd.readouterr().out) == is_float
    close(after[distance < 19, :3] - color, 0, 0.055)
    close(np.ptp(after[distance < 19, :3] - color, axis=1), 0, 0.01)
    close(after[VOID | (distance > 24)], before[VOID | (distance > 24)], 0)
    close(after[:, :, 3], VOID, 0)


def test_large_images_take_the_fast_path_to_the_same_result(monkeypatch):
    pixels, results = np.dstack([0.5 + shapes.noise((120, 120, 3), 0.1), np.pad(np.ones((110, 110)), 5)]), []
    for largest in (0, 10**6):
        monkeypatch.setattr(filters, "MAX_EXACT_PIXELS", largest)
        ops.hessian_smooth(image=(image := add_image(pixels)).name)
        results.append(pixels_of(image))
    assert 0 < np.abs(results[0] - results[1]).max() < 5e-4


def test_an_image_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(pictures, "MAX_PIXELS", 1000)
    grey(X / 64)
    with refused("4,096 pixels are more than the limit"):
        ops.hessian_smooth(image="Image")


def test_no_data_markers_at_the_limit_of_floats_are_refused_until_they_are_filled():
    image = grey(np.where(VOID, -3.4e38, 0.1 * X), is_data=True)
    with refused("Fill No Data"):
        ops.hessian_smooth(image=image.name)
    ops.hessian_fill(image=image.name, no_data=-3.4e38)
    ops.hessian_smooth(image=image.name)
    close(pixels_of(image)[:, :, 0], 0.1 * X, 1e-4)


def test_a_void_is_filled_whatever_markers_lie_far_from_it():
    image = grey(np.where(Y > 60, 3.4e38, 0.1 * X), alpha=1.0 * ~VOID, is_data=True)
    ops.hessian_fill(image=image.name)
    close(pixels_of(image)[:61, :, 0], 0.1 * X[:61], 1e-4)
