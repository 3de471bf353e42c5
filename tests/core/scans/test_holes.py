"""Patches against exact surfaces, and against the counts that any closed surface must have."""

import numpy as np
import pytest
import shapes
from hypothesis import given, settings
from hypothesis import strategies as st
from models import scans

from hessian_tools.core.holes import planar
from hessian_tools.core.holes.continuation import Continuation
from hessian_tools.core.holes.filling import Choice, fill_holes
from hessian_tools.core.tasks import run

SPHERE = shapes.sphere(3000)


def filled(points, faces, keeps_creases=False):
    """The outcome, all faces, and the new points."""
    filling = run(fill_holes(points, faces, Choice(np.zeros(len(points), dtype=bool)), keeps_creases))
    if not filling.patches:
        return filling, faces, points[:0]
    new = Continuation(filling.scan, filling.patches)
    return filling, np.concatenate([faces, new.triangles]), new.new_positions


def is_a_sphere(faces):
    return scans.open_edges(faces) == 0 and len(np.unique(faces)) - len(faces) / 2 == 2


def off_sphere(points):
    return np.abs(np.linalg.norm(points, axis=1) - 1).max()


@pytest.mark.parametrize(
    ("is_gone", "tolerance"),
    [
        pytest.param(lambda p: p[:, 2] > 0.866, 0.002, id="a cap"),
        pytest.param(lambda p: p[:, 2] > 0.5, 0.03, id="a deep cap"),
        pytest.param(lambda p: abs(p[:, 2] - 0.85) < 0.07, 0.002, id="an island"),
        pytest.param(lambda p: (abs(p[:, 2]) < 0.12) & (p[:, 0] < 0.8), 0.005, id="a crack most of the way round"),
    ],
)
def test_a_sphere_is_restored(is_gone, tolerance, both_solvers):
    filling, faces, new = filled(*scans.without(*SPHERE, is_gone))
    assert len(filling.patches) == 1
    assert is_a_sphere(faces)
    assert off_sphere(new) < tolerance
    assert len(faces) == pytest.approx(len(SPHERE[1]), rel=0.06)


@settings(max_examples=8)
@given(st.integers(0, 10_000), st.floats(0.05, 0.6))
def test_ragged_holes_close(seed, share):
    """Faces go at random from around a hole, which leaves teeth, pinches and islands."""
    random = np.random.default_rng(seed)

    def is_gone(middles):
        return (middles[:, 2] > 0.95) | ((middles[:, 2] > 0.88) & (random.random(len(middles)) < share))

    filling, faces, new = filled(*scans.without(*SPHERE, is_gone))
    assert not filling.failed
    assert is_a_sphere(faces)
    assert off_sphere(new) < 0.01


@given(st.integers(0, 10_000), st.integers(4, 60))
def test_triangles_cover_a_star_exactly(seed, count):
    random = np.random.default_rng(seed)
    radii = random.uniform(0.1, 1, count)
    angles = 2 * np.pi * (np.arange(count) + random.random(count) / 2) / count
    star = radii * (np.cos(angles) + 1j * np.sin(angles))
    sides = np.column_stack([np.arange(count), np.roll(np.arange(count), -1)])
    a, b, c = star[planar.triangulate(star, sides).T]
    areas = ((b - a).conj() * (c - a)).imag
    assert len(areas) == count - 2
    assert areas.min() > 0
    assert areas.sum() == pytest.approx((star.conj() * np.roll(star, -1)).imag.sum())


def test_a_polygon_that_crosses_itself_is_refused():
    with pytest.raises(planar.NotSimple):
        planar.triangulate(np.array([0, 1 + 1j, 1, 1j]), np.array([[0, 1], [1, 2], [2, 3], [3, 0]]))


@pytest.mark.parametrize("centre", [(1, 0.9, 0.1), (1, 1, 1)], ids=["an edge", "a corner"])
def test_creases_are_carried_across(centre):
    holed = scans.punched(*scans.box(20), np.array([centre]), 0.5)
    _, faces, new = filled(*holed, keeps_creases=True)
    assert is_a_sphere(faces)
    points = np.concatenate([holed[0], new])
    assert np.abs(np.abs(points[faces].mean(axis=1)).max(axis=1) - 1).max() < 1e-3
    assert np.abs(np.abs(filled(*holed)[2]).max(axis=1) - 1).max() > 0.03


def test_preserve_creases_leaves_a_round_shape_round():
    assert off_sphere(filled(*scans.without(*SPHERE, lambda p: p[:, 2] > 0.866), keeps_creases=True)[2]) < 0.002


@pytest.mark.parametrize("turn", [0.01, 3, 5.5])
def test_a_sheet_keeps_its_border_however_it_is_rolled(turn):
    points, quads = shapes.quad_grid(25)
    points, faces = scans.punched(points, shapes.triangulated(quads), np.zeros((1, 3)), 0.15)
    rolled = np.column_stack([np.sin(turn * points[:, 0]) / turn, points[:, 1], np.cos(turn * points[:, 0]) / turn])
    filling, faces, _ = filled(rolled, faces)
    assert (len(filling.patches), filling.borders_left, scans.open_edges(faces)) == (1, 1, 96)


def test_seams_are_no_holes():
    assert not filled(*shapes.torn(*shapes.sphere(200)))[0].patches
    # One triangle is cut in two, and its neighbour across the cut side is not: a T-junction.
    points, faces = shapes.sphere(200)
    a, b, c = faces[0]
    faces = np.concatenate([faces[1:], [[a, 200, c], [200, b, c]]])
    filling = filled(np.vstack([points, (points[a] + points[b]) / 2]), faces)[0]
    assert not filling.patches
    assert not filling.failed


def test_a_hole_in_loose_triangles_is_filled():
    filling, _, new = filled(*shapes.torn(*scans.without(*SPHERE, lambda p: p[:, 2] > 0.9)))
    assert len(filling.patches) == 1
    assert off_sphere(new) < 0.002


def test_flipped_faces_on_the_rim_do_not_matter():
    points, faces = scans.without(*SPHERE, lambda p: p[:, 2] > 0.9)
    faces[::7] = faces[::7, ::-1]
    assert off_sphere(filled(points, faces)[2]) < 0.003


def test_a_sheet_that_floats_over_a_hole_is_no_island():
    points, quads = shapes.quad_grid(3, width=0.1, height=0.1)
    cover = points + np.array([0, 0, 1.3]), shapes.triangulated(quads)
    points, faces = shapes.joined(scans.without(*SPHERE, lambda p: p[:, 2] > 0.9), cover)
    filling, _, new = filled(points, np.array(faces))
    assert filling.borders_left == 1
    assert off_sphere(new) < 0.002


def test_a_long_rim_gets_a_bounded_patch(monkeypatch):
    monkeypatch.setattr("hessian_tools.core.holes.patch.MOST_POINTS", 500)
    _, faces, new = filled(*scans.ring(600))
    assert scans.open_edges(faces) == 600
    assert len(new) < 5000  # At the rim's density it would be 33,000.
    assert off_sphere(new) < 0.005
