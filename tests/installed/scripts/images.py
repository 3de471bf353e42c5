"""Smooth an image twice, redo and undo, in each mode whose own undo steps hold only pixels or only a mesh."""

import bpy
import numpy as np
import scenes
import shapes


def pixels():
    return scenes.pixels_of(bpy.data.images["Image"])


def scenario(user):
    image = scenes.add_image(np.dstack([0.5 + shapes.noise((64, 64, 3), 0.1), np.ones((64, 64))]))
    with user.here():
        bpy.ops.mesh.primitive_grid_add()
    user.area.ui_type = "IMAGE_EDITOR"
    user.area.spaces.active.image, user.area.spaces.active.use_image_pin = image, True
    yield from user.open_sidebar()
    bpy.ops.ed.undo_push()
    for mode, editor in (("OBJECT", "PAINT"), ("TEXTURE_PAINT", "PAINT"), ("EDIT", "UV")):
        user.area.ui_type = "UV" if editor == "UV" else "IMAGE_EDITOR"
        user.area.spaces.active.mode = editor
        with user.here():
            bpy.ops.object.mode_set("EXEC_DEFAULT", True, mode=mode)
        user.area.spaces.active.image = bpy.data.images["Image"]
        yield from user.wait()
        states = [pixels()]
        for _ in range(2):
            yield from user.press("image.hessian_smooth")
            states.append(pixels())
        assert np.abs(states[2] - states[1]).max() > 1e-3
        yield from user.screenshot(f"image_{mode.lower()}")
        with user.here():
            bpy.ops.ed.undo_redo("EXEC_DEFAULT", True)
        yield from user.idle()
        np.testing.assert_allclose(pixels(), states[2], atol=1e-6, err_msg=f"Redo in {mode}")
        for expected in states[1::-1]:
            yield from user.move((user.area.x + 400, user.area.y + 400))
            yield from user.key("Z", ctrl=True)
            yield from user.idle()
            np.testing.assert_array_equal(pixels(), expected, err_msg=f"Undo in {mode}")
            assert bpy.context.object.mode == mode

    with user.here():
        bpy.ops.object.mode_set("EXEC_DEFAULT", True, mode="OBJECT")
    ground = 800 + np.sum(np.indices((64, 64)), axis=0, dtype=float)
    voided = ground.copy()
    voided[20:30, 20:30] = -9999
    heights = scenes.add_image(np.dstack([voided] * 3 + [np.ones((64, 64))]), "Heights", is_data=True)
    user.area.spaces.active.image = heights
    yield from user.find("use_no_data=True")
    yield from user.key("LEFTMOUSE")
    yield from user.screenshot("no_data")
    yield from user.key("RET")
    yield from user.until(lambda: scenes.pixels_of(heights).min() > 0)
    np.testing.assert_allclose(scenes.pixels_of(heights)[:, :, 0], ground, atol=0.05)
