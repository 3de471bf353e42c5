"""The rigid solver's nodes and its packed tables, held to the solver in numpy."""

from dataclasses import fields

import bpy
import numpy as np
import pytest
import scenes
import shapes
from checks import close
from models.figures import FIGURE, PINS, club
from rigs import rigid_rig
from scenes import add_handles, empties_of, shown

from hessian_tools.core import Surface
from hessian_tools.core.handles.anchors import Anchor
from hessian_tools.core.handles.subspace import Material
from hessian_tools.core.task_solver import TaskSolver
from hessian_tools.core.tasks import run
from hessian_tools.operators.handles.rig.deformer import Deformer
from hessian_tools.operators.handles.rig.trees import tables
from hessian_tools.operators.scene.journal import Journal

ops = bpy.ops.object
SINGLE_PRECISION = 2e-5
CLUB = club(0.02)
CLUB_PINS = shapes.nearest(CLUB[0], [(0, 0.04, 1), (0, 0.13, 0), (0.13, 0, 0.25), (-0.13, 0, 0.25)])
BAR = shapes.quad_grid(31, 4, 1, 0.08)


def agreed_pose(obj):
    """What the nodes show, which must be what numpy computes."""
    pose = shown(obj)
    close(pose, Deformer(obj)([scenes.stored(obj)])[0], SINGLE_PRECISION)
    return pose


def check_random_poses(obj, axes, turned=()):
    """Move every handle along `axes`, give it a bend, and turn those that are `turned`."""
    rng = np.random.default_rng(0)
    rests = [np.array(empty.location) for empty in empties_of(obj)]
    for _ in range(4):
        for handle, rest in zip(obj.hessian.handles, rests, strict=True):
            handle.object.location = 0.85 * rest + 0.03 * rng.normal(size=3) * axes
            handle.bend = rng.uniform(-np.pi, np.pi)
        for index in turned:
            empties_of(obj)[index].rotation_euler = 0.5 * rng.normal(size=3) * [axes[2], axes[2], 1]
        agreed_pose(obj)


@pytest.mark.parametrize(
    ("shape", "pins", "place"), [(FIGURE, PINS, (0.27, 0.14, 0)), (CLUB, CLUB_PINS, (0.05, 0.04, 0.8))]
)
def test_a_pushed_limb_with_any_bend(shape, pins, place):
    obj, empties = rigid_rig(*shape, pins)
    empties[0].location = place
    poses = []
    for obj.hessian.handles[0].bend in (0, 1, np.pi):
        poses.append(agreed_pose(obj))
    assert np.abs(poses[-1] - poses[0]).max() > 0.1
    check_random_poses(obj, (1, 1, 1))


def test_held_points_and_a_region_in_the_plane_and_out_of_it():
    points, faces = FIGURE
    obj, _ = rigid_rig(points, faces, [PINS[0], *PINS[3:]])
    scenes.select(obj, points[:, 1] > 0.3)
    ops.hessian_handles_from_selection(kind="REGIONS")
    ops.hessian_hold_rotation(index=0)
    for axes in ((1, 1, 0), (1, 1, 0.3), (1, 1, 1)):
        check_random_poses(obj, axes, turned=(0, 5))


def test_several_bodies_of_which_one_leaves_the_plane():
    points, faces = shapes.joined(*((BAR[0] + [0, y, 0], BAR[1]) for y in (0, 0.3, 0.6)))
    places = [(-0.5, 0, 0), (0.5, 0, 0), (-0.5, 0.3, 0), (0, 0.3, 0), (0.5, 0.3, 0), (0, 0.6, 0)]
    obj, empties = rigid_rig(points, faces, shapes.nearest(points, places))
    check_random_poses(obj, (1, 1, 0))
    empties[3].location.z = 0.2
    agreed_pose(obj)


def test_overlaps_spread_the_depths():
    obj = scenes.add_mesh(*FIGURE)
    obj.hessian.overlap_gap = 1
    hand, *_ = add_handles(obj, FIGURE[0][PINS])
    ops.hessian_bind(posing="RIGID")
    for hand.location, is_overlapping in (((0.25, 0.48, 0), False), ((0.03, 0, 0), True)):
        assert (np.ptp(agreed_pose(obj)[:, 2]) > 1e-3) == is_overlapping


@pytest.mark.parametrize(("shape", "pins"), [(FIGURE, PINS), (CLUB, CLUB_PINS)])
def test_the_image_gives_back_every_field_of_every_table(shape, pins):
    anchors = [Anchor((int(pin),), (1.0,)) for pin in pins]
    material = Material(np.zeros(len(shape[0])), None, loose_follow=True)
    held = [index == 1 for index in range(len(pins))]
    written = run(TaskSolver(Surface(*shape)).bind_rigid(anchors, held, material, front=None)).tables
    image = tables.write(written, Journal())
    image.buffers_free()  # So that the pixels come from the packed file.
    assert tables.is_current(image)
    assert tables.counts(image) == (len(pins), len(written.carriers), written.is_flat)
    read = tables.read(image)
    for table in fields(written):
        for field in fields(getattr(written, table.name)):
            before, after = (getattr(getattr(each, table.name), field.name) for each in (written, read))
            assert (after.shape, after.dtype.kind) == (before.shape, before.dtype.kind)
            np.testing.assert_allclose(after, before, rtol=1e-6, atol=1e-30)
