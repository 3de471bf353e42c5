"""The paper's claims, on the figures of the gallery's experiments."""

import experiments
import pytest


@pytest.fixture
def figures(request, tmp_path):
    """Runs and draws the experiment that the test is named after."""
    result = getattr(experiments, request.node.name.removeprefix("test_"))()
    result.save(tmp_path / "picture.png")
    assert (tmp_path / "picture.png").stat().st_size > 5000
    return result.figures


def test_every_experiment_is_tested():
    assert {f"test_{experiment.__name__}" for experiment in experiments.ALL} <= set(globals())


def test_smoothing(figures):
    for shape in ("hemisphere", "plate"):
        natural, neumann, hessian = (figures[f"{shape}, error on the border, {e}"] for e in experiments.common.THREE)
        assert natural > 0.9 * 0.15  # The noise that was added.
        assert hessian < neumann / 3
    assert figures["heavy, spread, LAPLACIAN_NEUMANN"] < 1e-3 < 0.4 < figures["heavy, spread, HESSIAN"]
    assert figures["heavy, distance from a plane, HESSIAN"] < 1e-4
    assert figures["heavy, distance from a plane, LAPLACIAN_NATURAL"] > 0.1


def test_scattered(figures):
    for shape in ("flat", "curved"):
        error = {m: figures[f"{shape}, error beside the slit, {m}"] for m in ("spline", "LAPLACIAN_NEUMANN", "HESSIAN")}
        assert error["HESSIAN"] < min(error["LAPLACIAN_NEUMANN"] / 4, error["spline"] / 10)


def test_holes(figures):
    assert figures["change, HESSIAN"] < figures["change, LAPLACIAN_NEUMANN"] / 10


def test_clamped(figures):
    assert figures.pop("error with the slopes left free") > 0.3
    assert max(figures.values()) < 5e-3


def test_bar(figures):
    assert len(figures) == 6
    assert max(figures.values()) < 3e-4


def test_modes(figures):
    assert [figures[f"null modes of ten, {energy}"] for energy in experiments.common.THREE] == [10, 1, 3]
    assert figures["first three, distance from a plane, HESSIAN"] < 1e-8
    assert figures["first three, distance from a plane, LAPLACIAN_NEUMANN"] > 0.05


def test_sphere(figures):
    assert max(figures["relative error, HESSIAN"], figures["relative error, LAPLACIAN_NEUMANN"]) < 0.01
    assert figures["relative error, HESSIAN_PAPER"] == pytest.approx(12 / 2 - 1, rel=0.01)


def test_null_spaces(figures):
    assert [figures[f"null modes of twelve, {energy}"] for energy in experiments.common.LABELS] == [3, 7, 1, 12, 4, 3]
    for energy in ("HESSIAN", "CROUZEIX_RAVIART"):
        assert figures[f"error of Σ weight · handle, {energy}"] < 1e-5
    assert figures["error of Σ weight · handle, DEC"] > 0.1
    assert figures["deformation against Morley's, CROUZEIX_RAVIART"] < figures["deformation against Morley's, DEC"] / 3


def test_annulus(figures):
    assert figures["order, Morley"] > 1.9
    assert figures["order, Compact differences"] > 1
    assert min(figures["order, Central differences"], figures["order, Mixed elements"]) > 0.5
    assert figures["order, Crouzeix-Raviart"] < 0.2
    assert figures["finest error, Compact differences"] < 5e-4 < 0.03 < figures["finest error, Crouzeix-Raviart"]


def test_cactus(figures):
    assert figures["mean change, HESSIAN"] < 0.6 * figures["mean change, LAPLACIAN_NEUMANN"]
    assert figures["largest change, HESSIAN"] < figures["largest change, LAPLACIAN_NEUMANN"] / 3


def test_partial_scan(figures):
    assert figures["change, HESSIAN"] < figures["change, LAPLACIAN_NEUMANN"] / 3


def test_creases(figures):
    assert figures["error, L1"] <= 0.65 * figures["error, L2"]
    on_points = {name: figures[f"bending on 1% of the vertices, L1 {name}"] for name in ("Laplacian", "Hessian")}
    assert on_points["Laplacian"] > 3 * on_points["Hessian"]


def test_flow(figures):
    def share(part, name):
        return figures[f"bending on {part} of the vertices, {name}"]

    assert share("20%", "L1 Hessian, sharpened") > 2 * share("20%", "L2 Hessian")
    assert share("20%", "L1 Hessian, plain") < 1.2 * share("20%", "L2 Hessian")
    assert share("1%", "L1 Laplacian, sharpened") > 2 * share("1%", "L1 Hessian, sharpened")
