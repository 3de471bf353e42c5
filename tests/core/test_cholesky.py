import numpy as np
import pytest
import shapes

from hessian_tools.core import HessianError, Solver, Surface
from hessian_tools.core.energies import surface_energy
from hessian_tools.core.linalg import cholesky, limits, substructures
from hessian_tools.core.minimise.fitting import Smoother, data_weights
from hessian_tools.core.tasks import run


def smoothed():
    points, faces = shapes.hemisphere(0.05)
    return Solver(Surface(points, faces)).smooth(shapes.noise((len(points), 3), 1), 0.2)


def test_both_solvers_agree(monkeypatch):
    monkeypatch.delenv("HESSIAN_TOOLS_SOLVER", raising=False)
    assert cholesky.has_cholmod()
    expected = smoothed()
    monkeypatch.setenv("HESSIAN_TOOLS_SOLVER", "scipy")
    np.testing.assert_allclose(smoothed(), expected, atol=1e-9)


@pytest.mark.parametrize("routine", ["solve", "numeric"])
def test_a_faulty_cholmod_is_caught_and_replaced(monkeypatch, routine):
    def refuse(*_):
        raise ArithmeticError

    monkeypatch.delenv("HESSIAN_TOOLS_SOLVER", raising=False)
    expected = smoothed()
    monkeypatch.setattr(cholesky, "_faults", [])
    faulty = {"numeric": refuse} if routine == "numeric" else dict.fromkeys(["solve", "spsolve"], lambda _, b, **__: b)
    for name, fault in faulty.items():
        monkeypatch.setattr(cholesky.load_cvxopt().cholmod, name, fault)
    np.testing.assert_allclose(smoothed(), expected, atol=1e-9)
    assert "CHOLMOD" in cholesky.fallback_reason()


@pytest.mark.usefixtures("both_solvers")
@pytest.mark.parametrize("name", ["HESSIAN", "HESSIAN_MIXED"])
@pytest.mark.parametrize("shape", [shapes.cheese(0.04), shapes.joined(*[shapes.quad_grid(12)] * 16)])
def test_factoring_in_parts_gives_the_same_result(monkeypatch, name, shape):
    def results():
        solver, values = Solver(Surface(*shape, weld=False), name), shapes.noise((len(shape[0]), 2), 1)
        smoothed = [solver.smooth(values, radius) for radius in (0.05, 50)]
        fields = [*smoothed, solver.interpolate(values, values[:, 0] > 1)]
        # The first three eigenvalues of each flat piece are zero, whatever solves for them.
        eigenvalues, _ = solver.modes(3 * solver.domain.piece_count + 1)
        return fields, eigenvalues

    expected_fields, expected_eigenvalues = results()
    assert expected_eigenvalues[-1] > 1
    monkeypatch.setattr(cholesky, "MAX_UNKNOWNS_IN_ONE_FACTOR", 0)
    monkeypatch.setattr(substructures, "LEAF_SIZE", 300)
    fields, eigenvalues = results()
    np.testing.assert_allclose(fields, expected_fields, atol=1e-6)
    np.testing.assert_allclose(eigenvalues, expected_eigenvalues, atol=1e-6)
    assert not cholesky.fallback_reason()


def test_the_limit_is_above_two_million_and_says_what_to_do(monkeypatch, both_solvers):
    monkeypatch.setattr(limits, "free_bytes", lambda: 1e12)
    limits.require_memory(2_000_000)
    with pytest.raises(HessianError, match=r"limit.*Work on a selection"):
        limits.require_memory(5_000_000)


@pytest.mark.parametrize(("nodes", "what", "peak"), [(2048**2, "pixels", 13.7e9), (1450**2, "vertices", 10.2e9)])
def test_a_solve_is_refused_with_a_tenth_less_than_its_measured_peak(monkeypatch, nodes, what, peak):
    monkeypatch.delenv("HESSIAN_TOOLS_SOLVER", raising=False)
    monkeypatch.setattr(limits, "free_bytes", lambda: 0.9 * peak)
    with pytest.raises(HessianError, match="GB is free"):
        limits.require_memory(nodes, what=what)


def test_columns_that_cancel_are_not_taken_for_a_wrong_answer(monkeypatch):
    monkeypatch.delenv("HESSIAN_TOOLS_SOLVER", raising=False)
    points, faces = shapes.quad_grid(12)
    weights = np.random.default_rng(0).dirichlet(np.ones(3), len(points))
    Solver(Surface(points, faces)).smooth(weights, 0.1)
    assert cholesky.has_cholmod()


@pytest.mark.usefixtures("both_solvers")
@pytest.mark.parametrize("shape", [shapes.hemisphere(0.1), shapes.quad_grid(12)], ids=["same pattern", "new pattern"])
def test_a_smoother_that_takes_another_energy_gives_what_a_new_one_does(shape):
    first = Surface(*shape)
    second, fixed = first.with_points(first.points + shapes.noise(first.points.shape, 0.01)), first.points[:, 0] > 0.4

    def solved(smoother):
        smoother.set_weights(data_weights(smoother.system.energy, 0.2))
        return run(smoother.solve(shapes.noise((first.size, 5), 1)))

    reused = Smoother(surface_energy(first), fixed)
    solved(reused)
    reused.replace_energy(surface_energy(second))
    np.testing.assert_allclose(solved(reused), solved(Smoother(surface_energy(second), fixed)), atol=1e-9)
