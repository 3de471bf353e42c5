"""Height maps, normal maps, tiling textures and UDIM tiles, as their files come."""

import bpy
import numpy as np
import pytest
from checks import close, refused
from PIL import Image
from scenes import add_image, pixels_of

from hessian_tools.operators.images.no_data import suggestion

from .test_storage import write_tiff

ops = bpy.ops.image
Y, X = np.mgrid[:32, :32]
GROUND = 100 + 3.0 * X + Y
VOID = np.hypot(X - 16, Y - 16) < 5
NOISE = np.random.default_rng(0).random((32, 32, 3))
LOWEST = float(np.finfo(np.float32).min)


def opaque(colors):
    return np.dstack([colors, np.ones(colors.shape[:2])])


def numbers_of(image):
    """(height, width) the first channel as the image's file would have it."""
    path = f"{bpy.app.tempdir}/numbers.{'exr' if image.file_format == 'OPEN_EXR' else 'tif'}"
    image.save(filepath=path)
    copy = bpy.data.images.load(path)
    copy.colorspace_settings.is_data = True
    return pixels_of(copy)[:, :, 0]


@pytest.mark.parametrize("space", ["sRGB", "Non-Color", "Linear Rec.709"])
@pytest.mark.parametrize(
    ("kind", "marker", "typed", "one"),
    [
        ("u1", 255, 255, 255),
        ("u2", 65535, 65535, 65535),
        ("u2", 0, 0, 65535),
        ("i2", -32768, -32768, 32767),
        ("i2", -9999, -9999, 32767),
        ("f4", -9999, -9999, 1),
        ("f4", LOWEST, -3.4e38, 1),
    ],
)
def test_no_data_is_suggested_and_matched_as_the_file_has_it(kind, marker, typed, one, space, tmp_path):
    ground = GROUND if kind == "u1" else 20 * GROUND
    image = write_tiff(tmp_path / "ground.tif", np.where(VOID, marker, ground).astype(kind)[:, :, None])
    image.colorspace_settings.name = space
    assert suggestion(bpy.context, image.name) == pytest.approx(marker, rel=1e-5)
    with refused("No pixel of .* has the value 77"):
        ops.hessian_fill(image=image.name, no_data=77)
    ops.hessian_fill(image=image.name, no_data=typed, treat_as="AUTO")
    close(one * numbers_of(image), ground, 1)


@pytest.mark.parametrize("kind", ["u1", "u2"])
def test_a_grey_ramp_that_opens_as_srgb_stays_straight(kind, tmp_path, capfd):
    one = np.iinfo(kind).max
    ramp = one // 32 * X
    image = write_tiff(tmp_path / "ramp.tif", ramp.astype(kind)[:, :, None])
    image.colorspace_settings.name = "sRGB"
    ops.hessian_smooth(image=image.name, radius=8, treat_as="AUTO")
    assert "as heights" in capfd.readouterr().out
    close(numbers_of(image), ramp / one, 1e-3)
    ops.hessian_smooth(image=image.name, radius=8, treat_as="COLOR")
    assert np.abs(numbers_of(image) - ramp / one).max() > 0.03


def bumpy_normals():
    vectors = NOISE * [1.6, 1.6, 0] + [-0.8, -0.8, 1]
    return 0.5 + 0.5 * vectors / np.linalg.norm(vectors, axis=2, keepdims=True)


@pytest.mark.parametrize(
    ("colors", "word"),
    [
        (bumpy_normals(), "normals"),
        (NOISE, "colors"),
        (np.array([0.3, 0.55, 0.95]) + 0.01 * NOISE, "colors"),
        (np.repeat(1.0 - VOID[:, :, None], 3, axis=2), "colors"),
    ],
)
def test_the_button_says_what_it_sees_and_normals_keep_their_length(colors, word, capfd):
    image = add_image(opaque(colors), is_float=False)
    ops.hessian_smooth(image=image.name, treat_as="AUTO")
    assert f"as {word}" in capfd.readouterr().out
    if word == "normals":
        close(np.linalg.norm(2 * pixels_of(image)[:, :, :3] - 1, axis=2), 1, 0.01)


@pytest.mark.parametrize(("has_hole", "keep_range"), [(False, False), (True, False), (False, True)])
def test_a_tiling_texture_is_smoothed_as_the_middle_of_its_repeats(has_hole, keep_range):
    pixels = np.dstack([NOISE, ~(VOID & has_hole)])
    single = add_image(pixels, is_data=True)
    repeated = add_image(np.tile(pixels, (3, 3, 1)), is_data=True)
    ops.hessian_smooth(image=single.name, radius=1.3, wrap=True, keep_range=keep_range)
    ops.hessian_smooth(image=repeated.name, radius=1.3, keep_range=keep_range)
    close(pixels_of(single), pixels_of(repeated)[32:64, 32:64], 1e-3)


def test_a_void_across_the_edge_of_a_tiling_texture_is_one_void():
    pixels = np.dstack([NOISE * ~VOID[:, :, None], ~VOID])
    middle = add_image(pixels, is_data=True)
    corner = add_image(np.roll(pixels, 16, axis=(0, 1)), is_data=True)
    for image in (middle, corner):
        ops.hessian_fill(image=image.name, wrap=True)
    close(np.roll(pixels_of(corner), 16, axis=(0, 1)), pixels_of(middle), 1e-4)


@pytest.mark.parametrize("operator", ["hessian_pad", "hessian_fill"])
def test_junk_under_a_faint_alpha_is_not_spread(operator):
    distance = np.hypot(X - 16, Y - 16)
    color = np.array([0.9, 0.6, 0.3])
    alpha = np.where(distance < 5, 1, (distance < 9) / 255)
    image = add_image(np.dstack([np.where(distance[:, :, None] < 5, color, NOISE), alpha]), is_float=False)
    getattr(ops, operator)(image=image.name)
    assert np.abs(pixels_of(image)[alpha == 0, :3] - color).max() < 0.01


def test_an_island_that_is_faint_all_over_is_padded_with_its_own_color():
    image = add_image(np.dstack([0.6 * VOID] * 3 + [VOID / 255]), is_float=False)
    ops.hessian_pad(image=image.name, margin=30)
    close(pixels_of(image)[:, :, :3], 0.6, 0.01)


def open_tiles(folder, tiles):
    for number, pixels in tiles.items():
        Image.fromarray(pixels).save(folder / f"skin.{number}.png")
    ops.open(filepath=str(folder / "skin.1001.png"), use_udim_detecting=True, relative_path=False)
    (image,) = bpy.data.images
    assert image.source == "TILED"
    return image


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_each_tile_is_smoothed_as_it_would_be_alone_and_can_be_undone_and_restored(dtype, tmp_path):
    greys = (np.iinfo(dtype).max * NOISE).astype(dtype)
    image = open_tiles(tmp_path, {1001: greys[:, :, 0], 1012: greys[:20, :20, 1]})
    name = image.name
    image.use_fake_user = True
    files = {path: path.read_bytes() for path in tmp_path.iterdir()}
    before = pixels_of(image)
    bpy.ops.ed.undo_push()
    bpy.ops.ed.undo_push()
    ops.hessian_smooth(image=name)
    bpy.ops.ed.undo_push()
    after = pixels_of(image)
    assert files == {path: path.read_bytes() for path in tmp_path.iterdir()}
    bpy.ops.ed.undo()
    close(pixels_of(bpy.data.images[name]), before, 0)
    bpy.ops.ed.redo()
    close(pixels_of(bpy.data.images[name]), after, 0)

    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "tiles.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "tiles.blend"))
    image = bpy.data.images[name]
    for each in image.packed_files:
        alone = bpy.data.images.load(str(tmp_path / f"skin.{each.tile_number}.png"))
        ops.hessian_smooth(image=alone.name)
        (tmp_path / f"packed{each.tile_number}").write_bytes(each.packed_file.data)
        packed = bpy.data.images.load(str(tmp_path / f"packed{each.tile_number}"))
        packed.colorspace_settings.name = image.colorspace_settings.name
        close(pixels_of(packed), pixels_of(alone), 1e-3)
    assert len(image.packed_files) == 2
    ops.hessian_smooth(image=name)
    ops.hessian_restore(image=name)
    close(pixels_of(image), before, 0)


def test_tiles_without_a_void_are_passed_over_and_unsaved_paint_is_refused(tmp_path, capfd):
    whole = (255 * opaque(NOISE)).astype(np.uint8)
    holed = whole * ~VOID[:, :, None]
    image = open_tiles(tmp_path, {1001: holed, 1002: whole})
    ops.hessian_fill(image=image.name)
    assert "1 of 2 tile(s)" in capfd.readouterr().out
    assert pixels_of(image)[:, :, 3].min() == 1
    with refused("no transparent or NaN pixels"):
        ops.hessian_fill(image=image.name)
    image.pixels[0] = 0.5
    with pytest.raises(RuntimeError, match="unsaved paint"):
        ops.hessian_smooth(image=image.name)


def test_tiles_that_were_painted_and_packed_need_no_files():
    image = bpy.data.images.new("Skin", 32, 32, tiled=True)
    image.pixels.foreach_set(opaque(NOISE).astype(np.float32).ravel())
    image.pack()
    with refused("Make Float takes a single picture"):
        ops.hessian_smooth(image="Skin", make_float=True)
    ops.hessian_smooth(image="Skin")
    assert pixels_of(image)[:, :, :3].std() < NOISE.std() / 3
    ops.hessian_restore(image="Skin")
    close(pixels_of(image), opaque(NOISE), 1 / 255)
