"""The stopwatch, and the scenes that several workloads share."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import bpy
import numpy as np
import scenes
import shapes
from bpy.types import Object
from shapes import Array

Times = dict[str, float]
ops = bpy.ops.object


def seconds(action: Callable[[], Any], repeats: int = 1, before: Callable[[], Any] = lambda: None) -> float:
    """The best of several runs, with the scene's update included."""
    times = []
    for _ in range(repeats):
        before()
        bpy.context.view_layer.update()
        start = time.perf_counter()
        action()
        bpy.context.view_layer.update()
        times.append(time.perf_counter() - start)
    return min(times)


def cold(action: Callable[[], Any], repeats: int = 3) -> float:
    from hessian_tools.operators.common import cache

    return seconds(action, repeats, cache.clear)


def terrain(side: int) -> Object:
    points, quads = shapes.quad_grid(side)
    points[:, 2] = 0.1 * np.sin(7 * points[:, 0]) * np.cos(5 * points[:, 1])
    return scenes.add_mesh(points, shapes.triangulated(quads))


def mountain() -> Object:
    """In the vertex order of `igl.upsample`, in which libigl is at its fastest."""
    import igl

    path = shapes.model_path("mountain.obj")
    if path is None:
        return terrain(319)
    return scenes.add_mesh(*igl.upsample(*igl.read_triangle_mesh(str(path))))


def camel() -> tuple[Object, Array]:
    """A curved mesh with one border, and eight of its vertices."""
    path = shapes.model_path("camelhead.obj")
    obj = scenes.import_model(path)[0] if path else scenes.add_mesh(*shapes.hemisphere(0.0166))
    return obj, np.array(shapes.far_apart(scenes.stored(obj), 8))


def noisy_groups(obj: Object, count: int = 1) -> float:
    """Returns a radius of 2% of the mesh's size."""
    for index in range(count):
        scenes.set_group(obj, f"Group {index}", 0.5 + shapes.noise(len(obj.data.vertices), 0.1, index))
    return 0.02 * float(obj.dimensions.length)
