"""Click handles onto a mesh, drag one, cancel a drag, undo, remove, and mend a stale bind."""

import bpy
import numpy as np
import scenes
import shapes


def plate():
    return bpy.data.objects["Plate"]


def scenario(user):
    points, faces = shapes.cheese(0.04)
    scenes.add_mesh(points, faces, name="Plate")
    bpy.ops.ed.undo_push()
    yield from user.look()
    yield from user.open_sidebar()
    yield from user.screenshot("start")
    yield from user.press("hessian_handle_tool")

    places = np.array([(0.9, 0.1, 0), (-0.45, 0.75, 0), (-0.5, -0.7, 0)])
    for place in places:
        yield from user.click(user.pixel(place))
        if len(plate().hessian.handles) == 1:
            assert plate().hessian.posing == "RIGID"
            yield from user.press("posing='LINEAR'", across=0.6)
    assert bpy.context.selected_objects == [bpy.context.object] == scenes.empties_of(plate())[2:]
    rests = np.array([empty.location for empty in scenes.empties_of(plate())])
    np.testing.assert_allclose(rests, places, atol=0.01)
    np.testing.assert_allclose(scenes.shown(plate()), points, atol=1e-5)

    # Three handles on a flat mesh give an affine map, which is known without the add-on.
    shares = np.linalg.solve(np.column_stack([rests[:, :2], np.ones(3)]).T, (points + np.array([0, 0, 1])).T)
    move = np.array([0.2, 0.4, 0])
    yield from user.drag(user.pixel(places[0]), user.pixel(places[0] + move))
    np.testing.assert_allclose(scenes.shown(plate()), points + np.outer(shares[0], move), atol=0.015)
    yield from user.screenshot("dragging")
    yield from user.send("LEFTMOUSE", "RELEASE")
    yield from user.idle()
    posed = scenes.shown(plate())

    for cancel in ("ESC", "RIGHTMOUSE"):
        yield from user.drag(user.pixel(places[1]), user.pixel(places[1] - move))
        assert np.abs(scenes.shown(plate()) - posed).max() > 0.3
        yield from user.key(cancel)
        yield from user.send("LEFTMOUSE", "RELEASE")
        yield from user.idle()
        np.testing.assert_allclose(scenes.shown(plate()), posed, atol=1e-6)

    yield from user.key("Z", ctrl=True)
    yield from user.idle()
    np.testing.assert_allclose(scenes.shown(plate()), points, atol=1e-5)
    assert len(plate().hessian.handles) == 3
    yield from user.key("Z", ctrl=True)
    yield from user.idle()
    assert len(plate().hessian.handles) == 2
    for _ in range(2):
        yield from user.key("Z", ctrl=True, shift=True)
        yield from user.idle()
    np.testing.assert_allclose(scenes.shown(plate()), posed, atol=1e-6)

    yield from user.click(user.pixel((0, 0.1, 0)))
    assert len(plate().hessian.handles) == 4
    np.testing.assert_allclose(scenes.shown(plate()), posed, atol=1e-4)
    yield from user.drag(user.pixel((0, 0.1, 0)), user.pixel((0.1, -0.1, 0)))
    yield from user.send("LEFTMOUSE", "RELEASE")
    assert bpy.context.selected_objects == scenes.empties_of(plate())[3:]
    plate().hessian.show_influence = True
    yield from user.move(user.pixel(places[1]))
    screen = yield from user.screenshot("tool")
    x, y = user.pixel((0.17, -0.1, 0)).astype(int)
    assert screen[y, x, 0] > screen[y, x, 2] + 50, "The active handle's surroundings are not red"
    plate().hessian.show_influence = False

    distance = user.region().data.view_distance
    yield from user.key("WHEELDOWNMOUSE")
    yield from user.idle()
    assert user.region().data.view_distance > distance

    yield from user.click(user.pixel((0.1, -0.1, 0)), ctrl=True)
    assert len(plate().hessian.handles) == 3
    yield from user.move(user.pixel(places[1]))
    yield from user.key("X")
    yield from user.idle()
    assert [empty.name for empty in scenes.empties_of(plate())] == ["Handle 1", "Handle 3"]

    plate().data.vertices[0].co.z += 0.01
    yield from user.screenshot("stale")
    assert plate().hessian.is_stale
    yield from user.press("hessian_bind")
    assert not plate().hessian.is_stale
    yield from user.press("hessian_reset_pose")
    np.testing.assert_allclose(scenes.shown(plate()), scenes.stored(plate()), atol=1e-5)
