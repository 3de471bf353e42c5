import numpy as np
import pytest
import shapes

from hessian_tools.core import Grid, Solver, Surface
from hessian_tools.core.energies import surface_energy
from hessian_tools.core.energies.differences import grid_energy
from hessian_tools.core.minimise import l1
from hessian_tools.core.minimise.fitting import Smoother
from hessian_tools.core.tasks import run

POINTS, FACES = shapes.jittered_square(24)
SURFACE = Surface(POINTS, FACES)
NOISY = shapes.roof(POINTS) + shapes.noise(len(POINTS), 0.02)

ENERGIES = {
    "morley": surface_energy(SURFACE),
    "morley on quads": surface_energy(Surface(*shapes.quad_grid(24))),
    "morley, entry-wise": surface_energy(SURFACE, entrywise=True),
    "mixed": surface_energy(SURFACE, "HESSIAN_PAPER"),
    "mixed, entry-wise": surface_energy(SURFACE, "HESSIAN_PAPER", entrywise=True),
    "laplacian": surface_energy(SURFACE, "LAPLACIAN_NEUMANN"),
    "grid": grid_energy(Grid(np.ones((24, 24)), 1 / 23)),
}


@pytest.mark.parametrize(
    ("name", "channels", "radius"),
    [*((name, 1, 0.05) for name in ENERGIES), ("morley", 3, 0.05), ("morley", 1, 0.15), ("mixed", 2, 0.02)],
)
def test_objective_is_within_a_thousandth_of_clarabels(peers, name, channels, radius):
    energy, strength = ENERGIES[name], 0.02 * radius**2
    values = NOISY[:, None] + shapes.noise((len(POINTS), channels), 0.01, 1)
    solution = run(l1.smooth_l1(Smoother(energy, NOISY > 9), values, radius, strength=strength))
    best = peers.l1(energy, energy.domain.mass, values, strength)
    assert solution.converged
    assert (
        best * 0.99999 <= peers.l1(energy, energy.domain.mass, values, strength, held=solution.values) <= best * 1.001
    )


def test_units_of_the_mesh_and_the_data_do_not_matter(both_solvers):
    expected = Solver(SURFACE).smooth(NOISY, 0.05, norm="L1")
    result = Solver(Surface(POINTS * 1e3, FACES)).smooth(NOISY * 1e-4 + 7, 50, norm="L1")
    np.testing.assert_allclose((result - 7) * 1e4, expected, atol=1e-6)


def test_the_radius_means_about_what_it_does_under_l2():
    points, faces = shapes.quad_grid(301, 3, 10, 0.06)
    wave = np.cos(2 * np.pi * points[:, 0])
    result = Solver(Surface(points, faces)).smooth(wave, 1 / (2 * np.pi), norm="L1")
    assert result @ wave / (wave @ wave) == pytest.approx(0.5, abs=0.05)


def test_channels_share_their_creases():
    """A faint crease survives better beside a strong one in the same place."""
    points, faces = shapes.quad_grid(101, 3, 1, 0.02)
    ridge, energy = np.abs(points[:, :1]), surface_energy(Surface(points, faces))

    def faint_error(values):
        result = run(l1.smooth_l1(Smoother(energy, ridge[:, 0] > 9), values, 0.05, strength=2e-4)).values
        return np.abs(result - values)[:, 0].max()

    assert faint_error(ridge * [0.05, 1]) < 0.1 * faint_error(ridge * [0.05])


def test_an_unconverged_solve_says_so(monkeypatch):
    monkeypatch.setattr(l1, "MAX_ITERATIONS", 5)
    with pytest.warns(RuntimeWarning, match="before it converged"):
        Solver(SURFACE).smooth(NOISY, 0.05, norm="L1")
