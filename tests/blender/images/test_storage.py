"""Images keep their values through Geometry Nodes, colour spaces, packing and Save."""

import struct

import bpy
import numpy as np
import pytest
import scenes
from checks import close
from PIL import Image
from scenes import as_rendered, pixels_of, save_and_reopen

ops = bpy.ops.image
SPACES = ["sRGB", "Display P3", "ACEScg", "AgX Base sRGB"]
Y, X = np.mgrid[:16, :16]
GRAIN = np.random.default_rng(0).integers(256, size=(16, 16, 4), dtype=np.uint8)
GRAIN[:3, :, 3] = 0
"""Random bytes, with colours under clear pixels too."""


def open_png(path, values=GRAIN, space="sRGB"):
    Image.fromarray(values[::-1]).save(path)
    image = bpy.data.images.load(str(path))
    image.name = "Image"
    image.use_fake_user = True
    image.colorspace_settings.name = space
    return image


def sample_with_nodes(image):
    obj = scenes.add_mesh(np.eye(3), [[0, 1, 2]], name="Sampler")
    tree = obj.modifiers.new("Nodes", "NODES").node_group = bpy.data.node_groups.new("Nodes", "GeometryNodeTree")
    for side in ("INPUT", "OUTPUT"):
        tree.interface.new_socket("Geometry", in_out=side, socket_type="NodeSocketGeometry")
    kinds = ("NodeGroupInput", "GeometryNodeImageTexture", "GeometryNodeSetPosition", "NodeGroupOutput")
    start, texture, move, end = map(tree.nodes.new, kinds)
    texture.inputs["Image"].default_value = image
    for node, goal in ((start, move.inputs[0]), (texture, move.inputs["Offset"]), (move, end.inputs[0])):
        tree.links.new(node.outputs[0], goal)
    scenes.shown(obj)
    assert image.is_float == (bpy.app.version < (5, 3)), "Blender gives such an image a shadow in other versions now"


def saved_bytes():
    """Those that a fresh load of the image gives."""
    copy = bpy.data.images["Image"].copy()
    assert not copy.is_float
    return np.round(255 * pixels_of(copy))


@pytest.mark.parametrize("space", [*SPACES, "Non-Color"])
@pytest.mark.parametrize("way_back", ["undo", "restore"])
def test_an_image_that_nodes_sample_comes_back_with_the_same_bytes(way_back, space, tmp_path):
    image = open_png(tmp_path / "a.png", space=space)
    sample_with_nodes(image)
    before = pixels_of(image)
    bpy.ops.ed.undo_push()
    for _ in range(2):
        ops.hessian_smooth("EXEC_DEFAULT", True, image="Image")
    assert np.abs(pixels_of(image) - before).max() > 0.1
    if way_back == "undo":
        bpy.ops.ed.undo()
        bpy.ops.ed.undo()
    else:
        ops.hessian_restore(image="Image")
    image = bpy.data.images["Image"]
    assert not image.is_dirty
    scenes.shown(bpy.data.objects["Sampler"])
    close(pixels_of(image), before, 0)


@pytest.mark.parametrize("space", [*SPACES, "Non-Color"])
def test_sampling_changes_no_result_and_packing_keeps_it_in_bytes(space, tmp_path):
    results = []
    for is_sampled in (False, True):
        scenes.reset()
        image = open_png(tmp_path / "a.png", space=space)
        if is_sampled:
            sample_with_nodes(image)
        ops.hessian_pad(image="Image", margin=1)
        ops.hessian_smooth(image="Image", radius=0.5)
        image.pack()
        save_and_reopen(tmp_path / "a.blend")
        results.append(saved_bytes())
    assert np.abs(results[0] - GRAIN).max() > 50
    close(results[1], results[0], 0)
    ops.hessian_restore(image="Image")
    bpy.data.images["Image"].pack()
    save_and_reopen(tmp_path / "a.blend")
    close(saved_bytes(), GRAIN, 0)


def test_what_is_painted_on_a_sampled_image_is_part_of_its_original(tmp_path):
    image = open_png(tmp_path / "a.png")
    sample_with_nodes(image)
    painted = pixels_of(image)
    painted[8:] = painted[8, 8]
    image.pixels.foreach_set(painted.ravel())
    ops.hessian_smooth(image="Image")
    ops.hessian_restore(image="Image")
    image.pack()
    save_and_reopen(tmp_path / "a.blend")
    close(saved_bytes(), np.where(Y[:, :, None] >= 8, GRAIN[8, 8], GRAIN), 0)


def test_a_sampled_image_can_be_restored_after_blender_has_saved_it_with_16_bits(tmp_path):
    image = open_png(tmp_path / "a.png", GRAIN[:, :, :3])
    before = as_rendered(image)
    sample_with_nodes(image)
    ops.hessian_smooth(image="Image")
    image.save(filepath=str(tmp_path / "b.png"))
    image.filepath = str(tmp_path / "b.png")
    ops.hessian_restore(image="Image")
    close(as_rendered(image), before, 1e-4)


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("alpha", [255, 100])
def test_make_float_renders_as_the_bytes_did(space, alpha, tmp_path):
    image = open_png(tmp_path / "a.png", np.full((16, 16, 4), (204, 77, 51, alpha), dtype=np.uint8), space)
    opaque = open_png(tmp_path / "b.png", np.full((16, 16, 3), (204, 77, 51), dtype=np.uint8), space)
    opaque.name = "Opaque"
    image.name = "Image"
    expected = as_rendered(opaque) * alpha / 255
    ops.hessian_smooth(image="Image", make_float=True)
    close(pixels_of(bpy.data.images["Image"]), expected, 1e-3)
    save_and_reopen(tmp_path / "a.blend")
    close(pixels_of(bpy.data.images["Image"]), expected, 1e-3)


def open_deep_png(path, space):
    deep = scenes.add_image(0.2 + 0.6 * GRAIN / 255, "Deep", is_data=True)
    deep.file_format = "PNG"
    deep.save(filepath=str(path))
    image = bpy.data.images.load(str(path))
    image.use_fake_user = True
    image.colorspace_settings.name = space
    assert image.is_float
    return image


@pytest.mark.parametrize("space", SPACES)
def test_a_16_bit_image_keeps_its_colours_through_packing_and_restoring(space, tmp_path):
    image = open_deep_png(tmp_path / "a.png", space)
    original = pixels_of(image)
    ops.hessian_smooth(image="a.png")
    smoothed = pixels_of(image)
    image.pack()
    save_and_reopen(tmp_path / "a.blend")
    close(pixels_of(bpy.data.images["a.png"]), smoothed, 1e-4)  # Blender's sRGB curve is no closer than that.
    ops.hessian_restore(image="a.png")
    bpy.data.images["a.png"].pack()
    save_and_reopen(tmp_path / "a.blend")
    close(pixels_of(bpy.data.images["a.png"]), original, 2e-4)


def test_a_mended_image_still_reads_its_file_on_disk_rightly(tmp_path):
    image = open_deep_png(tmp_path / "a.png", "sRGB")
    original = pixels_of(image)
    ops.hessian_smooth(image="a.png")
    image.pack()
    save_and_reopen(tmp_path / "a.blend")
    image = bpy.data.images["a.png"]
    image.unpack(method="REMOVE")
    image.filepath = str(tmp_path / "a.png")
    close(pixels_of(image), original, 0)


@pytest.mark.skipif(bpy.app.version < (5, 0), reason="Blender 5 is the first to offer other working spaces")
def test_an_original_follows_a_change_of_the_working_space(tmp_path):
    image = open_deep_png(tmp_path / "a.png", "sRGB")
    before = pixels_of(image)
    ops.hessian_smooth(image="a.png")
    image.save()
    assert bpy.ops.wm.set_working_color_space(working_space="ACEScg", convert_colors=True) == {"FINISHED"}
    expected = pixels_of(open_deep_png(tmp_path / "b.png", "sRGB"))
    assert np.abs(expected - before).max() > 0.05
    ops.hessian_restore(image="a.png")
    close(pixels_of(image), expected, 1e-4)


@pytest.mark.parametrize("make_float", [False, True])
def test_a_flat_premultiplied_file_keeps_its_colour(make_float, tmp_path):
    image = open_png(tmp_path / "a.png", np.full((16, 16, 4), (100, 60, 30, 128), dtype=np.uint8))
    image.alpha_mode = "PREMUL"
    before = as_rendered(image)
    ops.hessian_smooth(image="Image", make_float=make_float)
    close(as_rendered(bpy.data.images["Image"]), before, 1e-3)


def test_a_picture_that_was_exported_anew_gets_its_own_original(tmp_path):
    image = open_png(tmp_path / "a.png")
    ops.hessian_smooth(image="Image")
    Image.fromarray(GRAIN[:, ::-1]).save(tmp_path / "a.png")
    image.reload()
    expected = pixels_of(image)
    ops.hessian_smooth(image="Image")
    ops.hessian_restore(image="Image")
    close(pixels_of(image), expected, 0)


def test_a_lossy_save_does_not_pass_for_a_new_picture(tmp_path):
    image = open_png(tmp_path / "a.jpg", GRAIN[:, :, :3])
    expected = pixels_of(image)
    ops.hessian_smooth(image="Image", radius=1)
    image.save()
    image.reload()
    ops.hessian_smooth(image="Image")
    ops.hessian_restore(image="Image")
    close(pixels_of(image), expected, 0)


def test_undoing_another_step_after_the_first_save_keeps_unsaved_pixels(tmp_path):
    image = open_png(tmp_path / "a.png")
    bpy.ops.ed.undo_push()
    ops.hessian_smooth("EXEC_DEFAULT", True, image="Image")
    smoothed = pixels_of(image)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    bpy.ops.object.empty_add("EXEC_DEFAULT", True)
    bpy.ops.ed.undo()
    close(pixels_of(bpy.data.images["Image"]), smoothed, 0)


def test_another_packed_picture_in_its_place_is_not_mended(tmp_path):
    other = scenes.add_image(np.dstack([GRAIN[:, :, :3] / 255, X >= 0]), "Other", is_data=True)
    other.pack()
    image = open_png(tmp_path / "a.png")
    ops.hessian_smooth(image="Image")
    image.pack(data=other.packed_file.data, data_len=other.packed_file.size)
    image.buffers_free()
    expected = pixels_of(image)
    save_and_reopen(tmp_path / "a.blend")
    assert bpy.data.images["Image"].is_float
    close(pixels_of(bpy.data.images["Image"]), expected, 0)


def write_tiff(path, values, order="<", is_big=False):
    """One strip with no compression, as map software writes it. `values` are (height, width, bands)."""
    height, width, bands = values.shape
    offset, count = ("Q", "Q") if is_big else ("I", "H")
    header = b"II" if order == "<" else b"MM"
    header += struct.pack(f"{order}HHH", 43, 8, 0) if is_big else struct.pack(f"{order}H", 42)
    slot = struct.calcsize(offset)
    body = values[::-1].astype(values.dtype.newbyteorder(order)).tobytes()
    fields = {256: [width], 257: [height], 258: [8 * values.itemsize] * bands, 259: [1], 262: [1 + (bands > 1)]}
    fields |= {273: [2 * slot], 277: [bands], 278: [height], 279: [len(body)]}
    fields[339] = [" uif".index(values.dtype.kind)] * bands
    entries = struct.pack(order + count, len(fields))
    for tag, shorts in fields.items():
        packed = struct.pack(f"{order}{len(shorts)}H", *shorts)
        if len(packed) > slot:
            place = 2 * slot + len(body)
            body += packed
            packed = struct.pack(order + offset, place)
        entries += struct.pack(f"{order}HH{offset}", tag, 3, len(shorts)) + packed.ljust(slot, b"\0")
    path.write_bytes(header + struct.pack(order + offset, 2 * slot + len(body)) + body + entries + bytes(slot))
    image = bpy.data.images.load(str(path))
    image.use_fake_user = True
    image.colorspace_settings.name = "Non-Color"
    return image


GROUND = (800.0 + 30 * X - 90 * Y + GRAIN[:, :, 0] / 50)[:, :, None]
TIFFS = {
    "floats": (GROUND.astype("f4"), {}),
    "floats from 0 to 1": ((0.5 + GROUND / 1e4).astype("f4"), {}),
    "three bands": (GROUND.repeat(3, axis=2).astype("f4"), {}),
    "signed": (GROUND.astype("i2"), {}),
    "big-endian": (GROUND.astype("f4"), {"order": ">"}),
    "BigTIFF": (GROUND.astype("f4"), {"is_big": True}),
}


@pytest.mark.parametrize("kind", TIFFS)
def test_a_tiff_that_save_would_clip_moves_to_an_exr(kind, tmp_path, capfd):
    values, layout = TIFFS[kind]
    image = write_tiff(tmp_path / "ground.tif", values, **layout)
    contents = (tmp_path / "ground.tif").read_bytes()
    (tmp_path / "ground.exr").write_bytes(b"Somebody's work")
    before = pixels_of(image)
    ops.hessian_smooth(image=image.name)
    assert '"ground.001.exr"' in capfd.readouterr().out
    smoothed = pixels_of(image)
    assert not np.array_equal(smoothed, before)
    image.save()
    image.reload()
    close(pixels_of(image), smoothed, 0)
    assert (tmp_path / "ground.tif").read_bytes() == contents
    assert (tmp_path / "ground.exr").read_bytes() == b"Somebody's work"
    ops.hessian_restore(image=image.name)
    close(pixels_of(image), before, 0)


@pytest.mark.parametrize("alpha", [1, 0.5])
def test_a_float_tiff_in_the_colour_space_that_it_opens_in_keeps_its_colours(alpha, tmp_path):
    image = write_tiff(tmp_path / "a.tif", np.dstack([GRAIN[:, :, :3] / 100, alpha + 0 * X]).astype("f4"))
    image.colorspace_settings.name = "sRGB"
    ops.hessian_smooth(image=image.name)
    smoothed = pixels_of(image)
    image.save()
    image.reload()
    close(pixels_of(image), smoothed, 1e-4 * smoothed.max())


@pytest.mark.parametrize("is_saved_while_packed", [False, True])
def test_a_packed_tiff_unpacks_as_an_exr(is_saved_while_packed, tmp_path, monkeypatch):
    # Saving a packed image drops its folder, and an unsaved .blend then unpacks into the working one.
    monkeypatch.chdir(tmp_path)
    image = write_tiff(tmp_path / "ground.tif", GROUND.astype("f4"))
    contents = (tmp_path / "ground.tif").read_bytes()
    image.pack()
    ops.hessian_smooth(image=image.name)
    smoothed = pixels_of(image)
    if is_saved_while_packed:
        with bpy.context.temp_override(edit_image=image):
            ops.save()
    image.unpack(method="WRITE_ORIGINAL")
    if image.is_dirty:
        image.save()
    image.reload()
    close(pixels_of(image), smoothed, 0)
    assert (tmp_path / "ground.tif").read_bytes() == contents


def test_a_tiff_of_16_unsigned_bits_stays_in_its_file(tmp_path):
    image = write_tiff(tmp_path / "ground.tif", (GROUND + 1000).astype("u2"))
    ops.hessian_smooth(image=image.name)
    smoothed = pixels_of(image)
    image.save()
    image.reload()
    close(pixels_of(image), smoothed, 1 / 65535)
    assert [path.name for path in tmp_path.iterdir()] == ["ground.tif"]


def test_undo_returns_to_the_tiff_with_nothing_to_save_and_redo_to_the_exr(tmp_path):
    before = pixels_of(write_tiff(tmp_path / "ground.tif", GROUND.astype("f4")))
    bpy.ops.ed.undo_push()
    for radius in (1, 3):  # As the redo panel does it.
        ops.hessian_smooth("EXEC_DEFAULT", True, image="ground.tif", radius=radius)
        smoothed = pixels_of(bpy.data.images["ground.tif"])
        bpy.ops.ed.undo()
        image = bpy.data.images["ground.tif"]
        assert (image.filepath, image.is_dirty) == (str(tmp_path / "ground.tif"), False)
        close(pixels_of(image), before, 0)
    bpy.ops.ed.redo()
    image = bpy.data.images["ground.tif"]
    image.save()
    image.reload()
    close(pixels_of(image), smoothed, 0)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["ground.exr", "ground.tif"]


def test_a_copy_that_cannot_be_written_gives_a_warning_and_leaves_the_path(tmp_path, capfd):
    image = write_tiff(tmp_path / "ground.tif", GROUND.astype("f4"))
    (tmp_path / "ground.exr").symlink_to(tmp_path / "no folder/ground.exr")
    ops.hessian_smooth(image=image.name)
    assert "Use Save As" in capfd.readouterr().out
    assert image.filepath == str(tmp_path / "ground.tif")


def write_psd(path, values):
    header = struct.pack(">4sH6xHIIHH", b"8BPS", 1, 3, *values.shape[:2], 8, 3)
    path.write_bytes(header + bytes(14) + values.transpose(2, 0, 1).tobytes())


@pytest.mark.parametrize("name", ["a.psd", "a.dds"])
def test_a_file_that_blender_cannot_write_moves_to_a_png(name, tmp_path):
    path = tmp_path / name
    write_psd(path, GRAIN[:, :, :3]) if name == "a.psd" else Image.fromarray(GRAIN).save(path)
    contents = path.read_bytes()
    image = bpy.data.images.load(str(path))
    ops.hessian_smooth(image=name)
    image.save()
    assert path.read_bytes() == contents
    close(np.array(Image.open(tmp_path / "a.png").convert("RGBA"))[::-1] / 255, pixels_of(image))
