import bpy
import numpy as np
import pytest
import scenes
import shapes
from checks import close, refused, undoable
from PIL import Image
from scenes import add_image, pixels_of

ops = bpy.ops.image
Y, X = np.mgrid[:48, :64]
RING = (np.hypot(X - 32, Y - 24) < 22) & (np.hypot(X - 32, Y - 24) > 8)
RAMP = np.stack([0.2 + X / 120, 0.3 + Y / 100, 0.7 - X / 200], axis=2)


def rgba(colors, alpha=1.0):
    return np.dstack([colors, np.broadcast_to(alpha, X.shape)])


@pytest.mark.parametrize("norm", ["L2", "L1"])
@pytest.mark.parametrize("is_float", [True, False])
def test_smoothing_keeps_a_ramp_inside_alpha_and_nothing_bleeds_in(is_float, norm):
    noisy = np.where(RING[:, :, None], RAMP + shapes.noise(RAMP.shape, 0.05), [1, 0, 1])
    image = add_image(rgba(noisy, RING), is_float=is_float, is_data=True)
    before = pixels_of(image)
    ops.hessian_smooth(image=image.name, radius=10, norm=norm)
    close(pixels_of(image)[RING, :3], RAMP[RING], 0.02)
    close(pixels_of(image)[~RING], before[~RING], 0)
    close(pixels_of(image)[:, :, 3], RING, 0)


def test_the_radius_is_in_pixels_and_height_maps_may_be_negative():
    wave = 100 * np.cos(np.arange(400) / 8)
    image = add_image(np.tile(np.column_stack([wave, wave, wave, 0 * wave + 1]), (4, 1, 1)))
    ops.hessian_smooth(image=image.name, radius=8)
    close(pixels_of(image)[0, 100:300, 1], wave[100:300] / 2, 0.5)


@pytest.mark.parametrize(("is_data", "grey"), [(False, 188 / 255), (True, 0.5)])
def test_bytes_average_in_linear_light_unless_they_are_data(is_data, grey):
    image = add_image(rgba(np.dstack([(X + Y) % 2] * 3)), is_float=False, is_data=is_data)
    ops.hessian_smooth(image=image.name, radius=10)
    close(pixels_of(image)[:, :, :3], grey, 0.005)


def test_premultiplied_floats_keep_their_colour_where_alpha_varies():
    alpha = 0.1 + 0.9 * (X % 5) / 4
    image = add_image(rgba(RAMP * alpha[:, :, None], alpha))
    ops.hessian_smooth(image=image.name, radius=5)
    close(pixels_of(image)[:, :, :3], RAMP * alpha[:, :, None])


@pytest.mark.parametrize("make_opaque", [True, False])
def test_filling_continues_a_ramp(make_opaque):
    image = add_image(rgba(np.where(RING[:, :, None], RAMP, np.nan), RING))
    ops.hessian_fill(image=image.name, make_opaque=make_opaque)
    close(pixels_of(image), rgba(RAMP, RING | make_opaque), 1e-4)


@pytest.mark.parametrize("is_float", [True, False])
def test_the_original_comes_back_by_undo_and_after_saving(is_float, tmp_path):
    image = add_image(rgba(RAMP + shapes.noise(RAMP.shape, 0.1), 0.3 + 0.7 * RING), is_float=is_float, is_data=True)
    image.use_fake_user = True
    original = pixels_of(image)
    undoable(lambda: ops.hessian_smooth(image="Image"))
    smoothed = pixels_of(image)
    assert np.abs(smoothed - original).max() > 0.1
    bpy.ops.ed.undo()
    close(pixels_of(bpy.data.images["Image"]), original, 0)
    bpy.ops.ed.redo()
    close(pixels_of(bpy.data.images["Image"]), smoothed, 0)

    ops.hessian_smooth(image="Image", radius=5)
    bpy.data.images["Image"].pack()
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "image.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "image.blend"))
    ops.hessian_restore(image="Image")
    close(pixels_of(bpy.data.images["Image"]), original, 0)
    assert len(bpy.data.images) == 1


@pytest.mark.parametrize("change", ["replace", "save as"])
def test_the_original_belongs_to_the_picture(change, tmp_path):
    first, second = paths = tmp_path / "albedo.png", tmp_path / "other/albedo.png"
    second.parent.mkdir()
    for seed, path in enumerate(paths):
        colors = np.random.default_rng(seed).integers(256, size=(*X.shape, 3), dtype=np.uint8)
        Image.fromarray(colors * RING[:, :, None]).save(path)
    image = bpy.data.images.load(str(first))
    expected = pixels_of(image)
    ops.hessian_smooth(image=image.name)
    if change == "save as":
        image.save(filepath=str(second))
    image.filepath = str(second)
    image.reload()
    if change == "save as":
        image.pixels.foreach_set(np.where(X[:, :, None] < 28, 1, pixels_of(image)).ravel())
    if change == "replace":
        expected = pixels_of(image)
        with refused("no stored original"):
            ops.hessian_restore(image=image.name)
    ops.hessian_smooth(image=image.name)
    ops.hessian_restore(image=image.name)
    close(pixels_of(image), expected, 0)


def test_bad_input_is_refused():
    add_image(rgba(RAMP, 0), "Clear")
    add_image(rgba(RAMP * np.nan), "Broken")
    missing = bpy.data.images.new("Missing", 4, 4)
    missing.source, missing.filepath = "FILE", "//nowhere.png"
    for name, cause in (("None", "no image"), ("Clear", "no opaque"), ("Broken", "NaN"), ("Missing", "no pixels")):
        with refused(cause):
            ops.hessian_smooth(image=name)
    add_image(rgba(RAMP), "Whole")
    with refused("no transparent"):
        ops.hessian_fill(image="Whole")
    with refused("Every pixel"):
        ops.hessian_fill(image="Broken")
    with refused("no transparent"):
        ops.hessian_pad(image="Whole")
    with refused("no stored original"):
        ops.hessian_restore(image="Clear")
    with refused("Cannot read"):
        bpy.ops.object.hessian_puppet_from_image(filepath="nowhere.png")
    with refused("no opaque"):
        bpy.ops.object.hessian_puppet_from_image(image="Clear")


def drawing(name):
    y, x = np.mgrid[:300, :400]
    radius, turn = np.hypot(x - 170, y - 150), np.arctan2(y - 150, x - 170)
    star = (radius < 90 + 50 * np.cos(5 * turn)) & (radius > 22)
    return {"star": star, "whole": x >= 0, "parts": star | (x > 350) & (y < 90) | (x == 20) & (y > 100)}[name]


@pytest.mark.parametrize(("name", "euler"), [("star", 0), ("whole", 1), ("parts", 2)])
def test_a_puppet_covers_its_picture_with_good_triangles(name, euler, tmp_path):
    mask, path = drawing(name), tmp_path / "Star.png"
    Image.fromarray(np.dstack([255 * mask[::-1]] * 4).astype(np.uint8)).save(path)
    bpy.ops.object.hessian_puppet_from_image(filepath=str(path))
    obj = bpy.context.object
    mesh, corners = obj.data, scenes.stored(obj)[scenes.triangles_of(obj)]
    assert len(mesh.vertices) - len(mesh.edges) + len(mesh.polygons) == euler
    sides = np.roll(corners, 1, axis=1) - corners
    sides /= np.linalg.norm(sides, axis=2, keepdims=True)
    angles = np.degrees(np.arccos(-(sides * np.roll(sides, 1, axis=1)).sum(axis=2)))
    assert angles.min() > 20
    assert all(face.normal.z > 0.99 for face in mesh.polygons)
    assert sum(face.area for face in mesh.polygons) * 200**2 < 1.1 * mask.sum()
    bpy.context.view_layer.update()
    for y, x in np.argwhere(mask)[::7]:
        assert obj.ray_cast(((x + 0.51 - 200) / 200, (y + 0.52 - 150) / 200, 1), (0, 0, -1))[0]
    close(scenes.attribute_of(obj, "UVMap"), corners.reshape(-1, 3)[:, :2] / [2, 1.5] + 0.5)
    assert obj.active_material.node_tree.nodes.active.image.name == "Star.png"


def test_a_bounded_fill_stays_between_the_colours_of_the_rim():
    distance = np.hypot(*np.mgrid[-16:16, -16:16])
    pixels = np.dstack([np.clip((9 - distance) / 3, 0.3, 1)] * 3 + [distance < 8]) * (distance < 8)[:, :, None]
    image = scenes.add_image(pixels, is_data=True)
    bpy.ops.image.hessian_fill(image=image.name, bounded=True, make_opaque=False)
    padded = scenes.pixels_of(image)
    filled, rim = padded[distance >= 8, 0], pixels[(distance > 6) & (distance < 8), 0]
    assert rim.min() - 1e-6 <= filled.min() < filled.max() <= rim.max()
    close(padded[:, :, 3], pixels[:, :, 3])


@pytest.mark.parametrize("resolution", [8, 50])
def test_a_puppet_of_a_thin_strip_covers_it(resolution):
    bpy.ops.object.hessian_puppet_from_image(image=add_image(np.ones((3, 3000, 4))).name, size=3, resolution=resolution)
    close(sum(face.area for face in bpy.context.object.data.polygons), 3 * 0.003, 1e-4)


@pytest.mark.parametrize("mode", ["OBJECT", "EDIT", "TEXTURE_PAINT"])
def test_each_change_is_one_undo_step_in_any_mode(mode):
    add_image(rgba(RAMP + shapes.noise(RAMP.shape, 0.1), RING), is_data=True).use_fake_user = True
    bpy.ops.mesh.primitive_grid_add()
    bpy.ops.ed.undo_push()
    bpy.ops.object.mode_set("EXEC_DEFAULT", True, mode=mode)
    states = [pixels_of(bpy.data.images["Image"])]
    for operator in (ops.hessian_smooth, ops.hessian_smooth, ops.hessian_fill, ops.hessian_restore):
        operator("EXEC_DEFAULT", True, image="Image")
        states.append(pixels_of(bpy.data.images["Image"]))
    for step, expected in [(bpy.ops.ed.undo, s) for s in states[-2::-1]] + [(bpy.ops.ed.redo, s) for s in states[1:]]:
        step()
        assert bpy.context.object.mode == mode
        close(pixels_of(bpy.data.images["Image"]), expected, 0)
