"""What the panels say when unpacked files are replaced, and Image > Save on a float TIFF."""

import struct
from pathlib import Path

import bpy
import numpy as np
import scenes
import shapes


def float_tiff(path, heights):
    fields = {256: 64, 257: 64, 258: 32, 259: 1, 262: 1, 273: 134, 277: 1, 278: 64, 279: heights.nbytes, 339: 3}
    entries = b"".join(struct.pack("<HHII", tag, 4, 1, value) for tag, value in fields.items())
    path.write_bytes(struct.pack("<2sHIH", b"II", 42, 8, len(fields)) + entries + bytes(4) + heights.tobytes())
    return bpy.data.images.load(str(path))


def has_warning_box(before, after, region):
    """Whether the sidebar has gained several lines."""
    columns = slice(region.x, region.x + region.width)
    return (before[:, columns] != after[:, columns]).any(axis=(1, 2)).sum() > 40


def scenario(user):
    sheet = scenes.add_mesh(*shapes.quad_grid(11))
    sheet.hessian.posing = "RIGID"
    with user.here():
        scenes.add_handles(sheet, [(-0.5, -0.5, 0), (0.5, -0.5, 0), (0, 0.5, 0)])[2].location.x = 0.3
    image = float_tiff(user.folder / "ground.tif", (800 + shapes.noise((64, 64), 5)).astype("<f4"))
    image.colorspace_settings.name = "Non-Color"
    user.area.ui_type = "IMAGE_EDITOR"
    user.area.spaces.active.image = image
    yield from user.open_sidebar()
    yield from user.press("image.hessian_smooth")
    smoothed = scenes.pixels_of(image)
    whole = yield from user.screenshot("tiff_moved")
    with user.here():
        bpy.ops.image.save()
        bpy.ops.image.reload()
    np.testing.assert_array_equal(scenes.pixels_of(image), smoothed)

    bpy.ops.wm.save_as_mainfile(filepath=str(user.folder / "shot.blend"))
    bpy.ops.file.unpack_all(method="USE_LOCAL")
    for stored in (image.hessian.original, sheet.hessian.tables):
        Path(bpy.path.abspath(stored.filepath)).write_bytes((user.folder / "ground.exr").read_bytes())
    foreign = yield from user.screenshot("foreign_original")
    assert has_warning_box(whole, foreign, user.region("UI"))

    user.area.ui_type = "VIEW_3D"
    sheet.data.update()  # This has the rig checked, as opening the file would.
    yield from user.open_sidebar()
    yield from user.screenshot("foreign_tables")
    assert bpy.data.objects["Mesh"].hessian.is_stale
    yield from user.press("hessian_bind()")
    assert not bpy.data.objects["Mesh"].hessian.is_stale
