"""Smoothing in tiles, against the one exact solve."""

import numpy as np
import pytest
import shapes

from hessian_tools.core import HessianError, Solver, Surface, smooth_shape
from hessian_tools.core.linalg import limits
from hessian_tools.core.minimise import tiles


@pytest.fixture
def in_tiles(monkeypatch):
    def switch():
        monkeypatch.setattr(tiles, "MAX_UNTILED_NODES", 0)
        monkeypatch.setattr(limits, "TILE", 1500)

    return switch


def combed():
    """Quads with a slit, a hole and teeth one face wide, a wire that leaves a corner, and a loose vertex."""
    points, quads = shapes.quad_grid(80)
    x, y = np.round((points[quads].mean(axis=1)[:, :2] + 0.5) * 79 - 0.5).T
    quads = quads[~((x == 30) & (y < 50)) & ~((x > 55) & (y % 3 > 0)) & (np.hypot(x - 15, y - 60) > 7)]
    wire = np.linspace(points[0], (-1.5, -0.5, 0), 80)[1:]
    chain = np.append(0, len(points) + np.arange(len(wire)))
    return np.concatenate([points, wire]), quads, np.column_stack([chain[:-1], chain[1:]])


MESHES = {"holes": lambda: shapes.cheese(0.013), "combed": combed, "closed": lambda: shapes.sphere(6000)}


@pytest.mark.parametrize("edges", [0.3, 1.5])
@pytest.mark.parametrize("name", MESHES)
def test_tiles_agree_with_the_exact_solve_and_keep_ramps(name, edges, in_tiles):
    surface = Surface(*MESHES[name]())
    points, radius = surface.points[surface.node_of], edges * np.median(surface.graph.data)
    waves = np.sin(points[:, :2] / radius / 2) > 0
    values = np.column_stack([np.random.default_rng(0).random(len(points)), waves, points @ [0.3, 0.4, 0]])
    fixed = np.linalg.norm(points - points[900], axis=1) < 0.1
    exact = Solver(surface).smooth(values, radius, fixed=fixed)
    in_tiles()
    assert len(tiles.plan_tiles(surface, radius)) > 3
    result = Solver(surface).smooth(values, radius, fixed=fixed)
    np.testing.assert_allclose(result, exact, atol=1e-3, rtol=0)
    assert np.array_equal(result[fixed], values[fixed])
    if name != "closed":
        np.testing.assert_allclose(result[:, -1], values[:, -1], atol=1e-9)


@pytest.mark.parametrize("width", [1, 4, 10])
def test_a_twist_is_followed_along_a_strip_that_is_narrower_than_the_radius_reaches(width, in_tiles):
    points, quads = shapes.quad_grid(4000 // width, width + 1, 4000 // width - 1, width)
    surface, twist = Surface(points, quads), 1.0 * (points[:, 1] * np.sin(points[:, 0] / 23) > 0)
    exact = Solver(surface).smooth(twist, 5)
    in_tiles()
    assert len(tiles.plan_tiles(surface, 5)) > 3
    np.testing.assert_allclose(Solver(surface).smooth(twist, 5), exact, atol=1e-3, rtol=0)


@pytest.mark.parametrize("steps", [1, 2])
def test_a_shape_in_tiles_shows_no_seam(steps, in_tiles):
    points, faces = shapes.sphere(6000)
    surface = Surface(points + shapes.noise(points.shape, 0.004), faces)
    whole = smooth_shape(surface, 0.06, steps=steps)
    in_tiles()
    difference = np.abs(smooth_shape(surface, 0.06, steps=steps) - whole).max()
    assert 0 < difference < 1e-3 * np.ptp(points)


def test_only_what_tiles_can_do_gets_past_the_limit_of_one_solve(in_tiles, monkeypatch):
    points, quads = shapes.quad_grid(60)
    in_tiles()
    for name in ("MAX_NODES", "MAX_NODES_SUPERLU"):
        monkeypatch.setattr(limits, name, 3000)
    solver, ramp = Solver(Surface(points, quads)), points[:, 0]
    np.testing.assert_allclose(solver.smooth(ramp, 0.01), ramp, atol=1e-9)
    for options in ({"radius": 0.3}, {"radius": 0.01, "norm": "L1"}, {"radius": 0.01, "lower": 0}):
        with pytest.raises(HessianError, match="limit of 3,000"):
            solver.smooth(ramp, **options)
    monkeypatch.setattr(limits, "free_bytes", lambda: 1e6)
    with pytest.raises(HessianError, match="GB of memory"):
        Solver(solver.domain)
