"""Make a puppet of a cartoon, pin it with the tool, and animate a wave and a step."""

import bpy
import numpy as np
import scenes
from models import figures

PINS = {name: np.array([2 * x, 0, 2 * y]) for name, (x, y) in figures.CARTOON_PINS.items()}


def puppet():
    return bpy.data.objects["Child"]


def handle(name):
    return puppet().hessian.handles[list(PINS).index(name)]


def move(user, name, place):
    yield from user.stroke(handle(name).object.matrix_world.translation, place)


def scenario(user):
    scene = bpy.context.scene
    scenes.add_image(figures.cartoon(), "Child", is_float=False).pack()
    yield from user.open_sidebar()
    with user.here():
        bpy.ops.object.hessian_puppet_from_image("INVOKE_DEFAULT", True, image="Child")
    screen = yield from user.screenshot("puppet")
    column, row = user.pixel((0.1, 0, -0.28)).astype(int)
    assert screen[row, column, 2] - screen[row, column, 0] > 60, "The texture does not show"
    height = user.pixel(PINS["head"])[1] - user.pixel(PINS["foot"])[1]
    assert 0.5 < height / user.region().height < 0.9, "The puppet is not framed"

    rest = scenes.shown(puppet())
    for place in PINS.values():
        yield from user.click(user.pixel(place))
    assert (puppet().hessian.posing, len(puppet().hessian.handles)) == ("RIGID", 7)
    np.testing.assert_allclose(scenes.shown(puppet()), rest, atol=1e-4)

    scene.tool_settings.use_keyframe_insert_auto = True
    scene.frame_set(10)
    yield from move(user, "hand", (0.42, 0, 0.9))
    yield from user.screenshot("wave")
    raised = scenes.shown(puppet())
    yield from user.move(user.pixel((0.8, 0, 0.9)))
    yield from user.key("R")
    yield from user.wait()
    assert handle("hand").hold_rotation
    assert np.linalg.norm(scenes.shown(puppet()) - raised, axis=1).max() < 0.02, "Holding made the pose jump"
    yield from user.move(user.pixel((0.75, 0, 0.7)))
    yield from user.key("RET")
    yield from user.idle()
    assert np.linalg.norm(scenes.shown(puppet()) - raised, axis=1).max() > 0.04

    scene.frame_set(20)
    yield from move(user, "foot", (0.55, 0, -0.55))
    yield from move(user, "other hand", (0.02, 0, 0.1))
    assert abs(handle("other hand").object.location.y) < 1e-4
    yield from user.screenshot("step")

    yield from user.drag(user.pixel((-0.45, 0, 0.9)), user.pixel((0.15, 0, 0.22)))
    yield from user.screenshot("box")
    yield from user.send("LEFTMOUSE", "RELEASE")
    yield from user.idle()
    assert set(bpy.context.selected_objects) == {handle("head").object, handle("chest").object}
    yield from move(user, "head", PINS["head"] + (-0.1, 0, 0))
    np.testing.assert_allclose(handle("chest").object.location, PINS["chest"] + (-0.1, 0, 0), atol=0.01)
    handle("other hand").depth = -1
    yield from user.screenshot("behind")

    scene.frame_set(1)
    np.testing.assert_allclose(scenes.shown(puppet())[:, ::2], rest[:, ::2], atol=1e-4)
    yield from user.drag(user.pixel((-0.14, 0, -0.55)), user.pixel((-0.24, 0, -0.53)))
    yield from user.send("LEFTMOUSE", "RELEASE")
    yield from user.idle()
    np.testing.assert_allclose(puppet().hessian.handles[7].object.location, (-0.24, 0, -0.53), atol=0.01)
    yield from user.screenshot("knee")
