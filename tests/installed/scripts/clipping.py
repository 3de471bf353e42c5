"""With a clipping region (Alt+B), the brush and the handle tool reach only what is drawn."""

import bpy
import numpy as np
import scenes
import shapes


def scenario(user):
    """Of two sheets, the region keeps the left half of the lower one. It is then seen from the top."""
    sheet, quads = shapes.quad_grid(41)
    points = np.concatenate([2 * sheet, 2 * sheet + (0, 0, 1)])
    obj = scenes.add_mesh(points, np.concatenate([quads, quads + len(sheet)]))
    scenes.set_group(obj, "Noise", 0.5 + shapes.noise(len(points), 0.1))
    yield from user.look("FRONT")
    yield from user.move(user.pixel((0, 0, 0.5)))
    yield from user.key("B", alt=True)
    yield from user.drag(user.pixel((-1.2, 0, -0.4)), user.pixel((0.025, 0, 0.4)))
    yield from user.send("LEFTMOUSE", "RELEASE")
    yield from user.idle()
    assert user.region().data.use_clip_planes
    yield from user.look("TOP")
    with user.here():
        bpy.ops.object.mode_set(mode="WEIGHT_PAINT")
        bpy.ops.paint.hessian_smooth_tool()
    yield from user.wait()

    before = scenes.weights_of(obj)[:, 0]
    for start, end in (((0.3, 0.5, 0), (0.6, 0.5, 0)), ((-0.4, 0, 0), (0.4, 0, 0))):
        yield from user.drag(user.pixel(start), user.pixel(end))
        yield from user.send("LEFTMOUSE", "RELEASE")
        yield from user.idle()
    yield from user.screenshot("clipping")
    has_changed = scenes.weights_of(obj)[:, 0] != before
    is_drawn = (points[:, 2] == 0) & (points[:, 0] < 0.025)
    assert not has_changed[~is_drawn].any()
    assert has_changed[is_drawn & (points[:, 0] > -0.4) & (np.abs(points[:, 1]) < 0.06)].all()

    with user.here():
        bpy.ops.view3d.hessian_handle_tool()
    yield from user.click(user.pixel((0.5, 0, 0)))
    assert not obj.hessian.handles
    scenes.activate(obj)
    yield from user.click(user.pixel((-0.5, 0, 0)))
    np.testing.assert_allclose(scenes.empties_of(obj)[0].location, (-0.5, 0, 0), atol=0.02)
