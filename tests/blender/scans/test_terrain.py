"""Terrain from Contours on the kinds of object that importers leave."""

import bpy
import numpy as np
import pytest
import scenes
import shapes
from checks import close, refused, undoable

ops = bpy.ops.object
LEVELS = (0.0, 1.0, 2.0, 3.0)


def dome(places):
    return 3.8 - (places[:, :2] ** 2).sum(axis=1)


def circle(level):
    return shapes.flat(shapes.circle(np.sqrt(3.8 - level), 0.1))


def as_edges(level):
    count = len(circle(level))
    return scenes.add_mesh(circle(level), [], [(k, (k + 1) % count) for k in range(count)])


def as_face(level):
    return scenes.add_mesh(circle(level), [list(range(len(circle(level))))])


def as_thick_curve(level):
    curve = bpy.data.curves.new("Contour", "CURVE")
    curve.dimensions, curve.fill_mode, curve.bevel_depth, curve.extrude = "2D", "BOTH", 0.2, 0.3
    spline = curve.splines.new("POLY")
    spline.points.add(len(circle(level)) - 1)
    spline.points.foreach_set("co", np.pad(circle(level), ((0, 0), (0, 1)), constant_values=1).ravel())
    spline.use_cyclic_u = True
    return scenes.add_object("Contour", curve)


def as_bezier(level):
    bpy.ops.curve.primitive_bezier_circle_add(radius=np.sqrt(3.8 - level))
    return bpy.context.object


@pytest.mark.parametrize("make", [as_edges, as_face, as_thick_curve, as_bezier])
def test_contours_of_any_kind_give_the_dome(make):
    contours = [make(level) for level in LEVELS]
    for obj, level in zip(contours, LEVELS, strict=True):
        obj.location.z = level
    scenes.activate(*contours)
    counts = len(bpy.data.objects) + 1, len(bpy.data.curves)
    ops.hessian_terrain(resolution=60)
    terrain = bpy.context.object
    assert bpy.context.selected_objects == [terrain]
    assert (len(bpy.data.objects), len(bpy.data.curves)) == counts
    assert not terrain.data.validate()
    assert min(face.normal.z for face in terrain.data.polygons) > 0
    points = scenes.shown(terrain)
    inside = points[dome(points) > 1]
    close(inside[:, 2], dome(inside), 0.06)


def test_a_far_origin_loses_no_detail():
    points = shapes.quad_grid(9)[0]
    points[:, 2] = 0.3 * points[:, 0] + 0.1 * points[:, 1] ** 2
    origin = np.array([650_000, 5_200_000, 800])
    scenes.add_mesh(points, []).location = origin
    ops.hessian_terrain(resolution=9)
    close(scenes.shown(bpy.context.object) - origin, points, 1e-3)


def test_two_heights_at_one_place_are_averaged_and_reported(capfd):
    points = np.vstack([shapes.quad_grid(3)[0], [0, 0, 2]])
    scenes.add_mesh(points, [])
    ops.hessian_terrain(resolution=11)
    assert "1 place(s) had two or more heights" in capfd.readouterr().out
    close(scenes.shown(bpy.context.object)[60], (0, 0, 1), 0.01)


def test_empties_are_points_but_their_parent_is_not():
    layer = scenes.add_object("Layer", None)
    marks = [scenes.add_object("Point", None) for _ in range(3)]
    for mark, place in zip(marks, [(5, 5, 1), (7, 5, 3), (5, 6, 1)], strict=True):
        mark.location, mark.parent = place, layer
    scenes.activate(layer, *marks)
    undoable(lambda: ops.hessian_terrain(resolution=5))
    points = scenes.shown(bpy.context.object)
    assert len(points) == 15
    close(points[:, 2], points[:, 0] - 4)
    bpy.ops.ed.undo()
    assert "Terrain" not in bpy.data.objects


@pytest.mark.parametrize(
    ("points", "resolution", "cause"),
    [
        ([(0, 0, 0), (1, 1, 1), (2, 2, 0)], 9, "one straight line"),
        ([(0, 0, 0)], 9, "one straight line"),
        ([(0, 0, 0), (1, 0, np.nan), (0, 1, 0)], 9, "NaN"),
        ([(0, 0, 0), (1, 0, 1), (0, 1, 0)], 100_000, "Lower the Resolution"),
    ],
)
def test_refusals(points, resolution, cause):
    scenes.add_mesh(np.array(points, dtype=float), [])
    with refused(cause):
        ops.hessian_terrain(resolution=resolution)
