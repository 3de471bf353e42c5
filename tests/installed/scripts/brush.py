"""Paint with the smoothing brush on a posed, subdivided limb: a stroke, a cancelled one, undo, and colours."""

import bpy
import numpy as np
import scenes
import shapes


def weights():
    return scenes.weights_of(bpy.context.object)


def colors():
    return scenes.attribute_of(bpy.context.object, "Paint")


def scenario(user):
    points, faces = shapes.tube(0.25, 2, 24, 41)
    armature = scenes.add_armature({"A": ((0, 0, 0), (0, 0, 1)), "B": ((0, 0, 1), (0, 0, 2))})
    limb, upper = scenes.add_mesh(points, faces, name="Limb"), points[:, 2] > 1.01
    for name, own in (("A", ~upper), ("B", upper)):
        scenes.set_group(limb, name, own * 1.0, own)
    scenes.set_attribute(limb, "Paint", np.where(upper[:, None], (1, 0, 0, 1), 1), "FLOAT_COLOR")
    limb.data.attributes.active_color_name = "Paint"
    limb.modifiers.new("Armature", "ARMATURE").object = armature
    limb.modifiers.new("Subdivision", "SUBSURF")
    armature.pose.bones["A"].location.x = -0.8
    armature.pose.bones["B"].rotation_quaternion = (0.92, 0, 0, 0.39)
    yield from user.look("FRONT", target=(-0.4, 0, 1))
    yield from user.open_sidebar()
    with user.here():
        bpy.ops.object.mode_set(mode="WEIGHT_PAINT")
    brush = bpy.context.scene.hessian
    brush.brush_groups = "DEFORM"
    yield from user.wait()
    yield from user.press("paint.hessian_smooth_tool")

    start, end = user.pixel((-1.0, 0, 1)), user.pixel((-0.6, 0, 1))
    yield from user.move(start)
    yield from user.key("F")
    yield from user.move(start + np.array([30, 0]))
    yield from user.key("RET")
    yield from user.idle()
    assert 70 < brush.brush_size < 90
    yield from user.key("F", shift=True)
    yield from user.type("1")
    yield from user.key("RET")
    yield from user.idle()
    assert brush.brush_strength == 1
    bpy.ops.ed.undo_push()

    before, posed = weights(), scenes.shown(limb)
    yield from user.move(start)
    yield from user.screenshot("brush_before")
    yield from user.drag(start, end)
    assert np.abs(scenes.shown(limb) - posed).max() > 0.01, "The mesh does not follow during the stroke"
    yield from user.key("ESC")
    yield from user.send("LEFTMOUSE", "RELEASE")
    yield from user.idle()
    assert np.array_equal(weights(), before)

    yield from user.drag(start, end)
    yield from user.send("LEFTMOUSE", "RELEASE")
    yield from user.idle()
    after, is_front = weights(), points[:, 1] < -0.2
    yield from user.screenshot("brush")
    np.testing.assert_allclose(after.sum(axis=1), 1, atol=1e-5)
    assert np.abs(after - 0.5)[is_front & (np.abs(points[:, 2] - 1.02) < 0.05)].max() < 0.2
    assert np.array_equal(after[np.abs(points[:, 2] - 1) > 0.7], before[np.abs(points[:, 2] - 1) > 0.7])
    for keys, expected in (({}, before), ({"shift": True}, after)):
        yield from user.key("Z", ctrl=True, **keys)
        yield from user.idle()
        assert np.array_equal(weights(), expected)

    # One of Blender's own edits comes first, since those make undo steps of another kind.
    with user.here():
        bpy.ops.object.mode_set("EXEC_DEFAULT", True, mode="VERTEX_PAINT")
    yield from user.wait(5)
    plain = colors()
    with user.here():
        bpy.ops.paint.vertex_color_invert("EXEC_DEFAULT", True)
    yield from user.idle()
    assert not np.array_equal(colors(), plain)
    yield from user.press("paint.hessian_smooth_tool")
    states = []
    for _ in range(2):
        states.append(colors())
        yield from user.drag(start, end)
        yield from user.send("LEFTMOUSE", "RELEASE")
        yield from user.idle()
        assert np.abs(colors() - states[-1]).max() > 0.01
    yield from user.screenshot("brush_color")
    for state in reversed(states):
        yield from user.key("Z", ctrl=True)
        yield from user.idle()
        assert np.array_equal(colors(), state)
