"""The fast paths for images, against the one exact solve."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from hessian_tools.core import Grid, Solver
from hessian_tools.core.images import smoothing, tiling
from hessian_tools.core.images.morphology import dilate, erode
from hessian_tools.core.images.padding import pad_islands
from hessian_tools.core.task_solver import TaskSolver
from hessian_tools.core.tasks import run


def close(actual, expected, tolerance=1e-5):
    np.testing.assert_allclose(actual, expected, atol=tolerance, rtol=0)


Y, X = np.mgrid[:150, :170]
DISC = np.hypot(X - 80, Y - 75) < 72
ALPHAS = {
    "whole": X >= 0,
    "holes": DISC & (np.hypot(X - 40, Y - 60) > 9) & ((X != 120) | (Y != 90)),
    "slit": (X != 85) | (Y > 90),
    "thin parts": (X < 90) | (Y % 9 == 0) | ((X > 140) & ((X + Y) % 2 == 0)),
    "strips": (Y % 5 > 2) | (X < 10),
    "islands": (X % 60 > 1) & (np.hypot(X % 60 - 30, Y % 75 - 37) < 36),
    "faint": np.clip((170 - X) / 40, 0, 1) * DISC,
}


@pytest.mark.parametrize("radius", [0.5, 2, 9, 1000])
@pytest.mark.parametrize("name", ALPHAS)
def test_smoothing_agrees_with_the_exact_solve_and_keeps_ramps(name, radius, monkeypatch):
    monkeypatch.setattr(tiling, "BATCH_LOAD", 1500)
    alpha = ALPHAS[name].astype(np.float32)
    mask, noise = alpha > 0, np.random.default_rng(0).random(X.shape)
    ramps = (X / 300 + Y / 400) * np.cos(ndimage.label(mask)[0]) / 2
    colors = (np.dstack([noise, (X > 85) * 1.0, ramps]) * mask[:, :, None]).astype(np.float32)
    result, grid = run(smoothing.smooth_image(colors, alpha, radius)), Grid(mask)
    exact = run(TaskSolver(grid).smooth(colors[mask], radius, mass=grid.mass * alpha[mask])).values
    close(result[mask], exact, 1e-3)
    close(result[:, :, 2], colors[:, :, 2], 1e-5)


@settings(max_examples=10)
@given(st.integers(0, 1000), st.integers(1, 12))
def test_padding_reaches_its_margin_in_each_islands_own_colour(seed, margin):
    seeds = np.zeros((40, 90), dtype=int)
    rng = np.random.default_rng(seed)
    seeds[rng.integers(40, size=5), rng.integers(20, size=5)] = 1
    seeds[rng.integers(40, size=5), rng.integers(70, 90, size=5)] = 2
    colors = np.array([(9, 9, 9), (1, 0, 0), (0, 0, 1)], dtype=np.float32)[seeds]
    padded = run(pad_islands(colors, seeds > 0, margin, seeds == 0))
    assert np.array_equal(padded | (seeds > 0), ndimage.maximum_filter(seeds > 0, 2 * margin + 1))
    close(colors, np.array([(9, 9, 9), (1, 0, 0), (0, 0, 1)])[ndimage.maximum_filter(seeds, 2 * margin + 1)])


@settings(max_examples=20)
@given(st.integers(0, 1000), st.integers(1, 30))
def test_dilation_and_erosion_agree_with_scipy(seed, reach):
    flags = np.random.default_rng(seed).random((25, 70)) < 0.005
    assert np.array_equal(dilate(flags, reach), ndimage.maximum_filter(flags, 2 * reach + 1))
    assert np.array_equal(erode(~flags, reach), ndimage.minimum_filter(~flags, 2 * reach + 1, mode="constant"))


@pytest.mark.parametrize("shape", [(1, 1), (1, 90), (90, 2), (7, 7), (13, 200)])
def test_narrow_images_agree_with_the_exact_solve(shape):
    colors, alpha = np.random.default_rng(0).random((*shape, 1), dtype=np.float32), np.ones(shape, dtype=np.float32)
    exact = Solver(Grid(alpha)).smooth(colors.ravel(), 4)
    close(run(smoothing.smooth_image(colors, alpha, 4)).ravel(), exact, 1e-3)


@pytest.mark.parametrize(("radius", "width"), [(1, 2), (3, 2), (3, 8), (9, 40)])
def test_an_island_that_is_cut_into_tiles_agrees_with_the_exact_solve(radius, width, monkeypatch):
    monkeypatch.setattr(tiling, "MAX_LOAD", 1000)
    y, x = np.mgrid[:width, :1500]
    colors = ((y - width / 2 + 0.5) * np.sin(x / 23) > 0).astype(np.float32)[:, :, None]
    alpha = np.ones(x.shape, dtype=np.float32)
    assert len(list(tiling.plan_tiles(alpha.astype(int), alpha > 0, 180))) > 2
    exact = Solver(Grid(alpha)).smooth(colors.ravel(), radius)
    close(run(smoothing.smooth_image(colors, alpha, radius)).ravel(), exact, 1e-3)


def test_tiles_overlap_further_where_the_image_is_faint(monkeypatch):
    monkeypatch.setattr(tiling, "MAX_LOAD", 1000)
    x = np.mgrid[:3, :2400][1]
    colors, alpha = (np.sin(x / 97) > 0).astype(np.float32)[:, :, None], np.full(x.shape, 1 / 256, dtype=np.float32)
    exact = Solver(Grid(alpha)).smooth(colors.ravel(), 4 * 12)
    close(run(smoothing.smooth_image(colors, alpha, 12)).ravel(), exact, 1e-3)


@pytest.mark.parametrize("radius", [2, 300, 1e9])
def test_a_ramp_at_a_great_height_stays(radius):
    y, x = np.mgrid[:300, :400]
    colors = (1000 + x / 512 + y / 1024).astype(np.float32)[:, :, None]
    close(run(smoothing.smooth_image(colors, np.ones(x.shape, dtype=np.float32), radius)), colors, 2e-4)


def test_a_sun_at_the_border_leaves_the_distant_sky_alone():
    colors = np.full((*X.shape, 1), 0.05, dtype=np.float32)
    colors[:2, :2] = 1e5
    close(run(smoothing.smooth_image(colors, 1.0 * (DISC | (X < 80)), 2))[:, 80:], 0.05, 1e-4)
