import numpy as np
import pytest
import shapes
from hypothesis import example, given
from hypothesis import strategies as st

from hessian_tools.core import Solver, Surface
from hessian_tools.core.energies import surface_energy
from hessian_tools.core.minimise.bounded import solve_bounded
from hessian_tools.core.minimise.fitting import Interpolator
from hessian_tools.core.skin.normalize import normalize
from hessian_tools.core.tasks import run


def handle_problem(shape, seed=0):
    points, faces = shape
    known = np.isin(np.arange(len(points)), shapes.far_apart(points + shapes.noise(points.shape, 0.2, seed), 6))
    return Surface(points, faces), 1.0 * (np.arange(len(points)) == np.flatnonzero(known)[seed % 6]), known


@pytest.mark.usefixtures("both_solvers")
@pytest.mark.parametrize("name", ["HESSIAN", "HESSIAN_MIXED", "LAPLACIAN_NEUMANN", "CROUZEIX_RAVIART"])
@pytest.mark.parametrize("shape", [shapes.cheese(0.08), shapes.sphere(500)])
def test_interpolation_agrees_with_clarabel_and_is_no_clamp(peers, name, shape):
    surface, values, known = handle_problem(shape)
    expected = peers.bounded(surface_energy(surface, name).operator, values, known, 0, 1)
    solver = Solver(surface, name)
    assert np.abs(solver.interpolate(values, known, lower=0, upper=1) - expected).max() <= 1e-3
    assert np.abs(solver.interpolate(values, known).clip(0, 1) - expected).max() > 1e-2


@given(st.integers(0, 1000), st.floats(0.02, 0.5), st.floats(-4, 4), st.booleans())
def test_smoothing_agrees_with_clarabel_in_any_units(peers, seed, radius, exponent, quads):
    points, faces = shapes.quad_grid(12) if quads else shapes.jittered_square(12, seed)
    values, unit = np.sign(np.sin(points @ shapes.noise(3, 5, seed) + 0.1)), 10**exponent
    surface = Surface(points, faces)
    expected = peers.bounded(surface_energy(surface).operator, values, values > 9, -0.5, 1, surface.mass / radius**4)
    result = Solver(Surface(points / unit, faces)).smooth(values * unit, radius / unit, lower=-0.5 * unit, upper=unit)
    assert np.abs(result / unit - expected).max() <= 1.5e-3


@given(st.integers(0, 1000))
def test_random_handles_agree_with_clarabel(peers, seed):
    surface, values, known = handle_problem(shapes.cheese(0.12), seed)
    expected = peers.bounded(surface_energy(surface).operator, values, known, 0, 1)
    assert np.abs(Solver(surface).interpolate(values, known, lower=0, upper=1) - expected).max() <= 1e-3


@pytest.mark.parametrize("iterations", [0, 1, 3])
def test_bounds_hold_when_it_stops_early(iterations):
    surface, values, known = handle_problem(shapes.cheese(0.1))
    solution = run(solve_bounded(Interpolator(surface_energy(surface), known), values[:, None], 0, 1, iterations))
    assert not solution.converged
    assert solution.values.min() >= 0
    assert solution.values.max() <= 1


def test_one_sided_and_equal_bounds(peers):
    surface, values, known = handle_problem(shapes.cheese(0.1))
    solver = Solver(surface)
    expected = peers.bounded(surface_energy(surface).operator, values, known, 0, 100)
    assert np.abs(solver.interpolate(values, known, lower=0) - expected).max() <= 1e-3
    assert (solver.interpolate(values, known, lower=0.5, upper=0.5)[~known] == 0.5).all()


@given(st.integers(0, 1000), st.integers(2, 4))
@example(448, 2)
def test_limiting_bones_leaves_no_step(seed, limit):
    def limited(along):
        waves = np.sin(along[:, None] * shapes.noise(6, 4, seed) + shapes.noise(6, 3, seed + 1))
        weights = np.exp(waves - 40 * (along[:, None] - np.arange(6) / 5) ** 2)
        return normalize(weights, weights[:, :0], limit)

    along = np.linspace(0, 1, 20_000)
    # Where three bones nearly tie the weights are steep. A closer look tells that from a step, which would remain.
    steep = np.flatnonzero(np.abs(np.diff(limited(along), axis=0)).max(axis=1) > 0.005)
    result = limited(np.union1d(along, np.linspace(along[steep], along[steep + 1], 200)))
    np.testing.assert_allclose(result.sum(axis=1), 1)
    assert (result > 0).sum(axis=1).max() <= limit
    assert np.abs(np.diff(result, axis=0)).max() < 0.01
