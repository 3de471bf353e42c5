import numpy as np
import pytest
import shapes

from hessian_tools.core import HessianError, Solver, Surface, cholesky, limits


def smoothed():
    points, faces = shapes.hemisphere(0.05)
    return Solver(Surface(points, faces)).smooth(shapes.noise((len(points), 3), 1), 0.2)


def test_both_solvers_agree(monkeypatch):
    monkeypatch.delenv("HESSIAN_TOOLS_SOLVER", raising=False)
    assert cholesky.accelerator() is not None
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
    monkeypatch.setattr(cholesky.accelerator().cholmod, routine, refuse if routine == "numeric" else lambda *_: None)
    np.testing.assert_allclose(smoothed(), expected, atol=1e-9)
    assert "CHOLMOD" in cholesky.fallback_reason()


def test_the_limit_is_above_two_million_and_says_what_to_do(monkeypatch, both_solvers):
    monkeypatch.setattr(limits, "free_bytes", lambda: 1e12)
    limits.require_room(2_000_000)
    with pytest.raises(HessianError, match=r"limit.*Work on a selection"):
        limits.require_room(5_000_000)
