"""Binding and playing handles, ours and the peers'."""

from __future__ import annotations

from collections.abc import Callable

import bpy
import numpy as np
import scenes
import shapes
from bpy.types import Object
from models import figures, shells
from shapes import Array

from .timing import Times, camel, cold, mountain, ops, seconds


def _frame(empties: list[Object], axis: int = 2) -> float:
    for index, empty in enumerate(empties):
        for frame in (1, 20):
            empty.keyframe_insert("location", frame=frame)
            empty.location[axis] += 0.02 * bpy.context.object.dimensions.length * np.cos(index)
    frames = iter(range(2, 20))
    return float(np.median([seconds(lambda: bpy.context.scene.frame_set(next(frames))) for _ in range(18)]))


def handles(posing: str = "LINEAR", mesh: Callable[[], Object] = mountain) -> Times:
    obj = mesh()
    *held, extra = shapes.far_apart(scenes.stored(obj), 21)
    obj.data.vertices.foreach_set("select", np.isin(np.arange(len(obj.data.vertices)), held))
    binds, additions = [], []
    for _ in range(3):
        obj.hessian.posing = posing
        binds.append(cold(ops.hessian_handles_from_selection, 1))
        location = scenes.shown(obj)[extra]
        additions.append(seconds(lambda: ops.hessian_handle_add(location=location)))  # noqa: B023
        ops.hessian_remove_rig()
    obj.hessian.posing = posing
    ops.hessian_handles_from_selection()
    return {"bind": min(binds), "one more": min(additions), "frame": _frame(scenes.empties_of(obj))}


def rigid() -> Times:
    return handles("RIGID")


def _character(figure: shells.Figure, object_count: int = 1) -> Times:
    """Bind a figure with eleven handles and play it, rigid and then linear. Its shells go to objects by height."""
    _, shell = np.unique(figure.part, return_inverse=True)
    heights = np.bincount(shell, figure.points[:, 2]) / np.bincount(shell)
    by_height = np.argsort(heights)
    vertices_below = np.empty_like(by_height)
    vertices_below[by_height] = np.cumsum(np.bincount(shell)[by_height]) - 1
    object_of_face = (vertices_below * object_count // len(shell))[shell[figure.faces[:, 0]]]
    objects = []
    for index in range(object_count):
        objects.append(scenes.add_mesh(*shapes.compact(figure.points, figure.faces[object_of_face == index])))
    owner = scenes.activate(*objects)
    if object_count > 1:
        ops.hessian_add_meshes()
    empties = scenes.add_handles(owner, figure.points[list(figure.pins.values())])
    times = {}
    for posing in ("rigid", "linear"):
        ops.hessian_bind(posing=posing.upper(), hold_together=True)
        times[f"{posing} bind"] = cold(ops.hessian_bind, 2)
        times[f"{posing} frame"] = _frame(empties)
    return times


def one_shell() -> Times:
    return _character(shells.one_shell())


def many_shells() -> Times:
    return _character(shells.many_shells())


def ten_objects() -> Times:
    return _character(shells.many_shells(), object_count=10)


def _grid() -> Object:
    return scenes.add_mesh(*shapes.quad_grid(317))


def grid_handles() -> Times:
    return handles(mesh=_grid)


def laplacian_grid() -> Times:
    return laplacian_deform(_grid)


def _puppet() -> tuple[Object, Array]:
    """The cartoon, with about 5,000 vertices, and the seven that are pinned."""
    ops.hessian_puppet_from_image(image=scenes.add_image(figures.cartoon(1024)).name, size=1, resolution=146)
    obj = bpy.context.object
    return obj, shapes.nearest(scenes.stored(obj), [(*place, 0) for place in figures.CARTOON_PINS.values()])


def puppet() -> Times:
    obj, pins = _puppet()
    obj.hessian.posing = "RIGID"
    return {"": _frame(scenes.add_handles(obj, scenes.stored(obj)[pins]), 0)}


def laplacian_puppet() -> Times:
    return _laplacian_deform(*_puppet(), axis=0)


def laplacian_deform(mesh: Callable[[], Object] = mountain) -> Times:
    obj = mesh()
    return _laplacian_deform(obj, np.array(shapes.far_apart(scenes.stored(obj), 20)), axis=2)


def _laplacian_deform(obj: Object, pins: Array, axis: int) -> Times:
    points, anchors, empties = scenes.shown(obj), obj.vertex_groups.new(name="Anchors"), []
    for vertex in pins.tolist():
        empties.append(scenes.add_object("Hook", None))
        empties[-1].location = points[vertex]
        scenes.activate(obj)
        hook = obj.modifiers.new("Hook", "HOOK")
        hook.object = empties[-1]
        hook.vertex_indices_set([vertex])
        anchors.add([vertex], 1, "REPLACE")
    obj.modifiers.new("Deform", "LAPLACIANDEFORM").vertex_group = "Anchors"
    return {"bind": seconds(lambda: ops.laplaciandeform_bind(modifier="Deform")), "frame": _frame(empties, axis)}


def bounded() -> Times:
    obj, held = camel()
    scenes.add_handles(obj, scenes.shown(obj)[held])
    return {"": cold(lambda: ops.hessian_bind(bounded=True), 2)}


def libigl_bbw() -> Times:
    import igl

    obj, held = camel()
    points, faces = scenes.stored(obj), scenes.triangles_of(obj)
    return {"": seconds(lambda: igl.bbw(points, faces, held, np.eye(len(held))))}
