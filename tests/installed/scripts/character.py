"""Rig a character of several objects from its Empty, pose it, flip a bend, and cut and add ties."""

import bpy
import numpy as np
import scenes
from models import shells


def contacts(owner):
    """(contacts, 4) two vertices, whether they are tied, and whether the user has chosen that."""
    return np.reshape(owner.hessian["contacts"], (-1, 4))


def scenario(user):
    figure = shells.figure(shells.Build())
    root = scenes.add_object("Root", None)
    for name in dict.fromkeys(figure.part):
        is_own = figure.part[figure.faces[:, 0]] == name
        used, faces = np.unique(figure.faces[is_own], return_inverse=True)
        scenes.add_mesh(figure.points[used], faces.reshape(-1, 3), name=str(name)).parent = root
    scenes.activate(root)
    bpy.ops.ed.undo_push()
    yield from user.look("FRONT", distance=2.2)
    yield from user.open_sidebar()
    yield from user.press("hessian_handle_tool")
    owner = bpy.context.object
    meshes = [owner, *(entry.object for entry in owner.hessian.meshes)]
    assert len(meshes) == len(set(figure.part))

    def shown():
        return np.concatenate([scenes.shown(mesh) for mesh in meshes])

    def centre(name):
        return scenes.shown(bpy.data.objects[name]).mean(axis=0)

    for place in (centre("head"), (0, 0, 0.22), (0, 0, 0.03), centre("shoe.L"), centre("shoe.R"), centre("hand.L")):
        yield from user.click(user.pixel(place))
    assert len(owner.hessian.handles) == 6
    assert owner.hessian.hold_together
    rest = shown()
    hand = centre("hand.L")
    move = np.array([-0.03, 0, 0.2])
    yield from user.drag(user.pixel(hand), user.pixel(hand + move))
    yield from user.send("LEFTMOUSE", "RELEASE")
    yield from user.idle()
    np.testing.assert_allclose(centre("hand.L"), hand + move, atol=0.03)
    yield from user.screenshot("character")
    posed = shown()
    yield from user.key("F")
    yield from user.idle()
    assert np.abs(shown() - posed).max() > 0.03, "F did not flip the elbow"
    yield from user.key("Z", ctrl=True)
    yield from user.idle()
    owner = scenes.activate(bpy.data.objects[bpy.context.object.parent.name])
    meshes = [owner, *(entry.object for entry in owner.hessian.meshes)]
    np.testing.assert_allclose(shown(), posed, atol=1e-5)
    yield from user.press("hessian_reset_pose")
    np.testing.assert_allclose(shown(), rest, atol=1e-4)

    owner.hessian.show_ties = True
    tied = contacts(owner)[contacts(owner)[:, 2] == 1]
    highest = tied[rest[tied[:, 0], 2].argmax()]
    neck = user.pixel(rest[highest[:2]].mean(axis=0))
    yield from user.click(neck)
    assert [tie.is_tied for tie in owner.hessian.ties] == [False]
    yield from user.drag(user.pixel(centre("hand.R")), user.pixel(centre("shoe.R")))
    yield from user.send("LEFTMOUSE", "RELEASE")
    yield from user.idle()
    assert [tie.is_tied for tie in owner.hessian.ties] == [False, True]
    yield from user.move(neck)
    screen = yield from user.screenshot("ties")
    x, y = neck.astype(int)
    assert screen[y, x, 0] > screen[y, x, 2] + 100, "The cut contact is not red"

    yield from user.drag(user.pixel((-0.3, 0, -0.55)), user.pixel((0.3, 0, -0.35)))
    yield from user.send("LEFTMOUSE", "RELEASE")
    yield from user.idle()
    low = contacts(owner)[rest[contacts(owner)[:, :2], 2].mean(axis=1) < -0.36]
    assert len(low) > 1
    assert not low[:, 2].any()
    assert len(owner.hessian.handles) == 6
