"""Terrain against exact hills, and against Delaunay's triangulation of the same data."""

import numpy as np
import pytest
import shapes
from hypothesis import given
from hypothesis import strategies as st
from models import scans
from scipy.interpolate import LinearNDInterpolator, RegularGridInterpolator

from hessian_tools.core.tasks import run
from hessian_tools.core.terrain.heights import fit_terrain
from hessian_tools.core.terrain.samples import Survey, merge_repeats

NO_LINES = np.zeros((0, 2), dtype=np.int64)


def ground(points, lines=NO_LINES, resolution=80, radius=0.0):
    """(rows, columns, 3)"""
    terrain = run(fit_terrain(merge_repeats(Survey(points, lines)).survey, resolution, radius))
    rows, columns = np.indices(terrain.heights.shape)
    return np.dstack([terrain.corner + terrain.spacing * np.dstack([columns, rows]), terrain.heights])


def height_at(grid, places):
    return RegularGridInterpolator((grid[:, 0, 1], grid[0, :, 0]), grid[..., 2], bounds_error=False)(places[:, 1::-1])


def contours_of(height, interval):
    points, quads = shapes.quad_grid(61)
    points[:, 2] = height(np.linalg.norm(points, axis=1))
    return scans.contours(points, shapes.triangulated(quads), interval)


@pytest.mark.parametrize("seed", [3, 4])
def test_hills_come_back_better_than_by_delaunay(seed, both_solvers):
    points, lines = scans.hill_contours(seed=seed)
    nodes = ground(points, lines, 120).reshape(-1, 3)
    errors = np.array([nodes[:, 2], LinearNDInterpolator(points[:, :2], points[:, 2])(nodes[:, :2])])
    errors -= scans.hills(nodes, seed)
    ours, delaunay = np.sqrt((errors[:, np.isfinite(errors[1])] ** 2).mean(axis=1))
    assert ours < 0.4 * delaunay


def test_a_summit_rises_above_its_last_contour():
    grid = ground(*contours_of(lambda r: 1.2 - 4 * r**2, 0.5))  # The last contour is at 0.75.
    assert grid[..., 2].max() == pytest.approx(1.2, abs=0.05)


def test_a_flat_floor_is_no_pit():
    """The walls' slope would carry on to six intervals below the floor."""
    grid = ground(*contours_of(lambda r: np.maximum(10 * (r - 0.3), 0), 0.2))
    assert grid[..., 2].min() > -0.11


@given(st.integers(0, 10_000), st.integers(3, 200), st.integers(2, 30), st.sampled_from([0, 30, 1e9]))
def test_a_plane_is_exact_far_from_the_origin(seed, count, resolution, radius):
    origin = np.array([6.5e5, 5.2e6])
    places = np.random.default_rng(seed).uniform(0, [900, 500], (count, 2))
    grid = ground(np.column_stack([places + origin, 700 + places @ [0.1, -0.2]]), NO_LINES, resolution, radius)
    np.testing.assert_allclose(grid[..., 2], 700 + (grid[..., :2] - origin) @ [0.1, -0.2], atol=1e-4)


def test_a_radius_passes_near_noisy_points_and_none_through_them():
    places = np.random.default_rng(0).uniform(-500, 500, (600, 2))
    points = np.column_stack([places, scans.hills(places) + shapes.noise(600, 2.0)])
    through, near = (height_at(ground(points, resolution=150, radius=radius), places) for radius in (0, 20))
    assert np.nanmedian(np.abs(through - points[:, 2])) < 0.02
    assert np.nanstd(near - scans.hills(places)) < 1.2


def test_a_long_line_counts_all_along():
    """Three lines with only their ends given: a ridge between two valleys."""
    points = np.array([[x, y, 1.0 - abs(y)] for y in (-1, 0, 1) for x in (-5, 5)])
    middles = np.array([[0.0, -1], [0, 0], [0, 1]])
    np.testing.assert_allclose(
        height_at(ground(points, np.arange(6).reshape(3, 2), 101), middles), [0, 1, 0], atol=0.01
    )
