"""Automatic weights and transfers, ours and the peers'."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scenes
import shapes
from bpy.types import Object
from models import characters
from shapes import Array

from .timing import Times, ops, seconds


def _starfish() -> tuple[Object, Object]:
    """About 300,000 vertices around ten arms of five bones."""
    arms = shapes.sphere(10)[0]
    balls = [(0.35 * shapes.sphere(500)[0], shapes.sphere(500)[1])]
    ball, faces = shapes.sphere(100)
    balls += [(ball * (0.15 - 0.06 * reach) + reach * arm, faces) for arm in arms for reach in np.linspace(0.3, 1, 30)]
    obj = scenes.add_mesh(*shapes.joined(*balls))
    obj.data.remesh_voxel_size = 0.0056
    ops.voxel_remesh()
    joints = np.linspace(0.1, 1, 6)
    bones = {f"{a} {j}": (arm * joints[j], arm * joints[j + 1]) for a, arm in enumerate(arms) for j in range(5)}
    return obj, scenes.add_armature(bones, chain=False)


def _skinning(action: Callable[[], Any], merge: bool) -> Times:
    """One large mesh, and the sum over the characters. Blender gets each of those joined and merged, at no charge."""
    obj, armature = _starfish()
    scenes.activate(armature, obj)
    times = {"large": seconds(action), "characters": 0.0}
    for path in filter(None, map(characters.path_of, characters.NAMES)):
        model = characters.load(path)
        meshes = [model.merged()] if merge else model.meshes
        times["characters"] += seconds(action, 3, lambda: [obj.vertex_groups.clear() for obj in meshes])  # noqa: B023
    return times


def skin() -> Times:
    return _skinning(ops.hessian_auto_weights, merge=False)


def automatic_weights() -> Times:
    return _skinning(lambda: ops.parent_set(type="ARMATURE_AUTO"), merge=True)


def _dressed() -> tuple[Object, Object]:
    """A body of 13,000 vertices, and a dress of 50,000 whose lower third flares away from it."""
    points, faces = shapes.tube(0.2, 2, 100, 130)
    body, (cloth, quads) = scenes.add_mesh(points, faces), shapes.tube(0.21, 1.5, 224, 224)
    cloth[:, :2] *= 1 + 3 * np.maximum(0.5 - cloth[:, 2:], 0)
    return body, scenes.add_mesh(cloth + np.array([0, 0, 0.2]), quads)


def _blobs(body: Object, count: int) -> Array:
    """(vertices, count) smooth bumps that cover the body."""
    points = scenes.stored(body)
    gaps = np.linalg.norm(points[:, None] - points[shapes.far_apart(points, count)], axis=2)
    return np.asarray(np.maximum(1 - (gaps / (1.3 * gaps.min(axis=1).max())) ** 2, 0) ** 2)


def _transferring_groups(action: Callable[[], Any]) -> Times:
    body, dress = _dressed()
    blobs = _blobs(body, 50)
    for index, column in enumerate((blobs / blobs.sum(axis=1, keepdims=True)).T):
        scenes.set_group(body, str(index), column, column > 0)
    bones = {str(index): ((0, 0, index), (0, 1, index)) for index in range(50)}
    body.modifiers.new("Armature", "ARMATURE").object = scenes.add_armature(bones)
    scenes.activate(body, dress)
    return {"": seconds(action, 3, dress.vertex_groups.clear)}


def transfer() -> Times:
    times = _transferring_groups(ops.hessian_transfer_weights)
    body, dress = _dressed()
    scenes.activate(body, dress)
    points, blobs = scenes.stored(body), _blobs(body, 100)
    body.shape_key_add()
    for index, column in enumerate(blobs.T):
        moved = points + 0.15 * column[:, None] * points * [1, 1, 0]
        body.shape_key_add(from_mix=False).data.foreach_set("co", moved.ravel())
        if index in (0, 99):
            times[f"{index + 1} keys"] = seconds(ops.hessian_transfer_shape_keys, 2, dress.shape_key_clear)
    return times


def data_transfer() -> Times:
    return _transferring_groups(scenes.data_transfer)
