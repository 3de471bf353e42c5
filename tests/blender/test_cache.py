"""The cache is used, is bounded, and never gives a stale result."""

import bpy
import numpy as np
import pytest
import scenes
import shapes
from checks import close, undoable

from hessian_tools.core import Solver, Surface
from hessian_tools.core.linalg import cholesky
from hessian_tools.operators.common import cache

POINTS, FACES = shapes.jittered_square(8)
VALUES = shapes.noise(64, 1)


def smoothed(radius=0.2):
    scenes.set_attribute(bpy.context.object, "Data", VALUES)
    bpy.ops.object.hessian_smooth_attribute(attribute="Data", radius=radius)
    return scenes.attribute_of(bpy.context.object, "Data")


def assert_fresh():
    obj = bpy.context.object
    close(smoothed(), Solver(Surface(scenes.shown(obj), scenes.triangles_of(obj))).smooth(VALUES, 0.2))


def move(obj):
    obj.data.vertices[27].co.z = 0.2


def rescale(obj):
    obj.scale = (1, -3, 1)


def delete_a_face(obj):
    scenes.select(obj, np.isin(np.arange(64), FACES[40]))
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.mesh.delete(type="ONLY_FACE")
    bpy.ops.object.mode_set(mode="OBJECT")


@pytest.mark.parametrize("edit", [move, rescale, delete_a_face])
def test_an_edit_and_its_undo_get_fresh_results(edit):
    obj = scenes.add_mesh(POINTS, FACES)
    first = smoothed()
    undoable(lambda: edit(obj))
    assert_fresh()
    assert np.abs(smoothed() - first).max() > 1e-3
    bpy.ops.ed.undo()
    close(smoothed(), first, 1e-6)


def test_the_factor_is_reused_until_the_radius_changes_or_a_file_loads(monkeypatch):
    factored, factor = [], cholesky.Cholesky.factor
    monkeypatch.setattr(cholesky.Cholesky, "factor", lambda self, shift: factored.append(factor(self, shift)))
    scenes.add_mesh(POINTS, FACES)
    assert [(smoothed(radius), len(factored))[1] for radius in (0.2, 0.2, 0.3)] == [1, 1, 2]
    scenes.reset()
    scenes.add_mesh(POINTS, FACES)
    smoothed(0.3)
    assert len(factored) == 3


def test_old_entries_make_room_and_huge_ones_are_not_kept():
    built = []
    for key, share in [("a", 0.6), ("a", 0.6), ("b", 0.6), ("a", 0.6), ("huge", 2), ("huge", 2)]:
        cache.fetch(key, share * cache.BUDGET, lambda key=key: built.append(key))
    assert built == ["a", "b", "a", "huge", "huge"]
