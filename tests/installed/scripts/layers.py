"""Make a puppet of a layered file, move a joint, wave, reset a handle, cut with the knife, and set up the camera."""

import bpy
import numpy as np
import scenes

PINS = [(140, 120), (130, 220), (118, 365), (174, 270)]
"""On the canvas of the generated figure: the chest, the hips, a foot and the fist."""


def place(x, y):
    """Where a pixel of the canvas, which is 300 by 400, stands in the front view."""
    return np.array([x - 150, 0, 200 - y]) / 200


def stroke(user, start, end):
    yield from user.stroke(place(*start), place(*end))


def scenario(user):
    objects = bpy.data.objects
    yield from user.open_sidebar()
    with user.here():
        bpy.ops.object.hessian_puppet_from_image("INVOKE_DEFAULT", True, filepath=str(user.folder / "figure.ora"))
    yield from user.idle()
    rig = objects["trunk"].hessian
    assert len(rig.meshes) == len(rig.ties) == 8
    assert not user.area.spaces.active.overlay.show_relationship_lines

    rig.show_ties = True
    yield from user.screenshot("joints")
    joints = {tie.vertices[:] for tie in rig.ties}
    yield from stroke(user, (194, 195), (192, 208))
    assert len(rig.ties) == 8 and len(joints - {tie.vertices[:] for tie in rig.ties}) == 1, "The elbow has not moved"
    rig.show_ties = False

    for pin in PINS:
        yield from user.click(user.pixel(place(*pin)))
    thigh, forearm = (scenes.shown(objects[name]) for name in ("thigh", "forearm"))
    yield from stroke(user, PINS[-1], (290, 110))
    yield from user.screenshot("fist")
    assert np.abs(scenes.shown(objects["forearm"]) - forearm).max() > 0.5
    np.testing.assert_allclose(scenes.shown(objects["thigh"]), thigh, atol=0.05)
    yield from user.key("G", alt=True)
    yield from user.idle()
    np.testing.assert_allclose(scenes.shown(objects["forearm"]), forearm, atol=1e-3)
    yield from user.key("A")
    yield from user.idle()
    assert set(bpy.context.selected_objects) == set(scenes.empties_of(objects["trunk"]))

    with user.here():
        bpy.ops.view3d.hessian_puppet_knife("INVOKE_DEFAULT")
    yield from stroke(user, (150, 15), (150, 50))
    assert objects["head"].hessian_puppet.cuts != "[]"
    assert len(objects["trunk"].hessian.handles) == len(PINS)

    for is_locked in (True, False):
        user.region().data.lock_rotation = is_locked
        with user.here():
            assert bpy.ops.object.hessian_puppet_stage("INVOKE_DEFAULT", True) == {"FINISHED"}
    yield from user.screenshot("camera")
    assert user.region().data.view_perspective == "CAMERA"
