"""Smooth from operator search and the sidebar, redo, preview, and stop a long solve."""

from importlib import import_module

import bpy
import numpy as np
import scenes
import shapes


def weights():
    return scenes.weights_of(bpy.context.object)[:, 0]


def scenario(user):
    # On a busy machine the first job could count as slow, and the redo panel would then wait for Update.
    import_module("bl_ext.user_default.hessian_tools.operators.common.redo").SLOW = float("inf")
    points, faces = shapes.cheese(0.03)
    ramp = 0.5 + points @ [0.3, 0.16, 0]
    noisy = ramp + shapes.noise(len(points), 0.04)
    scenes.set_group(scenes.add_mesh(points, faces, name="Plate"), "Ramp", noisy)
    bpy.ops.ed.undo_push()
    yield from user.look()
    yield from user.open_sidebar()

    yield from user.search("Hessian Smooth Weights")
    yield from user.idle()
    smoothed = weights()
    assert (smoothed - ramp).std() < 0.015
    hud = user.region("HUD")
    yield from user.click((hud.x + 15, hud.y + 10))
    yield from user.click((hud.x + 0.7 * hud.width, hud.y + hud.height - 68))
    yield from user.type("5")
    yield from user.key("RET")
    yield from user.idle()
    np.testing.assert_allclose(weights(), ramp, atol=0.005)

    preview = bpy.context.window_manager.hessian_preview
    preview.source = "GROUP"
    screen = yield from user.screenshot("preview")
    (ax, ay), (bx, by) = (user.pixel(place).astype(int) for place in ((-0.5, -0.7, 0), (0.9, 0.1, 0)))
    assert screen[ay, ax, 2] > screen[ay, ax, 0] + 40, "Low values are not blue"
    assert screen[by, bx, 1] > screen[by, bx, 2] + 20, "High values are not light green"

    yield from user.move(user.pixel((0, 0, 0)))
    yield from user.key("Z", ctrl=True)
    yield from user.idle()
    np.testing.assert_allclose(weights(), noisy, atol=1e-6)
    for mode in ("WEIGHT_PAINT", "SCULPT", "EDIT", "OBJECT"):
        with user.here():
            bpy.ops.object.mode_set("EXEC_DEFAULT", True, mode=mode)
            if mode == "EDIT":
                bpy.ops.mesh.select_all("EXEC_DEFAULT", True, action="SELECT")
        yield from user.wait()
        yield from (user.press("groups='ACTIVE'") if mode == "OBJECT" else user.search("Hessian Smooth Weights"))
        yield from user.idle()
        assert bpy.context.object.mode == mode
        bpy.context.object.update_from_editmode()
        np.testing.assert_allclose(weights(), smoothed, atol=1e-6, err_msg=mode)
        yield from user.screenshot(mode.lower())
        yield from user.key("Z", ctrl=True)
        yield from user.idle()
        bpy.context.object.update_from_editmode()
        np.testing.assert_allclose(weights(), noisy, atol=1e-6, err_msg=f"Undo in {mode}")
    preview.source = "NONE"

    with user.here():
        bpy.ops.object.hessian_smooth_shape("INVOKE_DEFAULT", True, steps=10_000)
    yield from user.screenshot("progress")
    assert user.window.modal_operators
    yield from user.key("ESC")
    yield from user.idle()
    assert (scenes.stored(bpy.context.object) == points.astype(np.float32)).all()

    with user.here():
        bpy.ops.mesh.primitive_ico_sphere_add(calc_uvs=False)
        bpy.ops.object.mode_set(mode="SCULPT")
        bpy.ops.sculpt.dynamic_topology_toggle()
        assert bpy.ops.object.hessian_smooth_shape("INVOKE_DEFAULT", True, radius=0.5) == {"FINISHED"}
        bpy.ops.object.mode_set(mode="OBJECT")
    assert np.linalg.norm(scenes.stored(bpy.context.object), axis=1).max() < 0.95

    pixels = np.dstack([0.5 + shapes.noise((200, 200, 3), 0.1), np.ones((200, 200))])
    user.area.ui_type = "IMAGE_EDITOR"
    image = user.area.spaces.active.image = scenes.add_image(pixels)
    bpy.ops.ed.undo_push()
    yield from user.open_sidebar()
    yield from user.press("image.hessian_smooth")
    assert scenes.pixels_of(image)[..., :3].std() < 0.03
    yield from user.screenshot("image")
    yield from user.key("Z", ctrl=True)
    yield from user.idle()
    np.testing.assert_allclose(scenes.pixels_of(bpy.data.images["Image"]), pixels, atol=1e-6)
