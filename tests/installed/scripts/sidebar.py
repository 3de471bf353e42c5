"""The sidebar in every mode, operator search by label, and the redo of a slow job."""

import bpy
import numpy as np
import scenes
import shapes
from bl_ext.user_default.hessian_tools.operators.common import redo
from bl_ext.user_default.hessian_tools.ui import CLASSES

FIRST = {
    "OBJECT": "hessian_handle_tool",
    "EDIT": "hessian_smooth_shape",
    "SCULPT": "hessian_smooth_shape",
    "WEIGHT_PAINT": "paint.hessian_smooth_tool",
    "VERTEX_PAINT": "paint.hessian_smooth_tool",
}


def shape():
    return scenes.stored(bpy.context.object)


def open_every_panel():
    """Blender remembers by a panel's name that it is closed, so each is registered again under another."""
    for panel in CLASSES:
        if "DEFAULT_CLOSED" in getattr(panel, "bl_options", ()):
            bpy.utils.unregister_class(panel)
            panel.bl_idname = f"{panel.__name__}_open"
            panel.bl_options = set()
            bpy.utils.register_class(panel)


def scenario(user):
    points, faces = shapes.quad_grid(30, 30, 2, 2)
    scenes.add_mesh(points + shapes.noise(points.shape, 0.01), faces, name="Plate")
    bpy.ops.ed.undo_push()
    yield from user.look()
    yield from user.open_sidebar()
    region = user.region("UI")
    for mode, command in FIRST.items():
        yield from user.set_mode(mode)
        yield from user.screenshot(f"sidebar_{mode.lower()}")
        yield from user.find(command)
        assert region.y + region.height - user.place[1] < 130, f"Another panel comes first in {mode}"
    with user.here():
        bpy.ops.object.mode_set("EXEC_DEFAULT", True, mode="OBJECT")

    redo.SLOW, noisy = 0.0, shape()
    yield from user.search("smooth shape, preserve creases")
    yield from user.idle()
    operator, first = bpy.context.window_manager.operators[-1], shape()
    assert (operator.norm, operator.steps) == ("L1", 4)
    hud = user.region("HUD")
    yield from user.click((hud.x + 15, hud.y + 10))

    def change(row, text):
        yield from user.click((hud.x + 0.7 * hud.width, hud.y + hud.height - 45 - 23 * row))
        yield from user.type(text)
        yield from user.key("RET")
        yield from user.idle()

    yield from change(0, "0.5")
    yield from user.screenshot("redo_waits")
    assert operator.radius == 0.5
    assert np.array_equal(shape(), first)
    yield from user.click((hud.x + hud.width / 2, hud.y + 20))
    yield from user.wait(10)
    yield from user.idle()
    second, memory = shape(), bpy.context.scene.hessian
    assert np.abs(second - first).max() > 1e-3
    assert (memory.shape_radius, memory.shape_auto) == (0.5, False)

    yield from change(2, "5000")
    yield from user.move((hud.x + hud.width / 2, hud.y + 20))
    yield from user.key("LEFTMOUSE")
    yield from user.until(lambda: user.window.modal_operators)
    yield from user.key("ESC")
    yield from user.idle()
    yield from user.wait(10)
    assert np.array_equal(shape(), second)
    yield from user.move(user.pixel((0.5, 0.5, 0)))
    yield from user.key("Z", ctrl=True)
    yield from user.idle()
    assert np.array_equal(shape(), noisy)

    # A value that Blender remembers but the job does not apply must not show in the redo panel.
    scenes.set_group(bpy.context.object, "Ramp", points[:, 0])
    for options in ({"limit": 3}, {}):
        with user.here():
            bpy.ops.object.hessian_smooth_weights("INVOKE_DEFAULT", True, interactive=True, **options)
        yield from user.idle()
        assert bpy.context.window_manager.operators[-1].limit == options.get("limit", 0)

    # A panel that fails to draw prints a traceback, which fails the test.
    open_every_panel()
    for mode in FIRST:
        yield from user.set_mode(mode)
        yield from user.screenshot(f"all_open_{mode.lower()}")
    yield from user.find("hessian_interpolate_weights")
