import igl
import numpy as np
import pytest
import shapes
from scipy import sparse
from scipy.spatial.transform import Rotation

from hessian_tools.core import HessianError, Solver, Surface

pytestmark = pytest.mark.usefixtures("both_solvers")


def annulus_error(spacing, **options):
    points, faces = shapes.annulus(spacing)
    surface, radii = Surface(points, faces), np.linalg.norm(points, axis=1)
    exact = shapes.annulus_minimiser(options.get("alpha", 1))(radii)
    return len(points), np.abs(Solver(surface, **options).interpolate(exact, surface.border.ravel()) - exact).max()


def test_annulus_converges_at_second_order():
    (coarse_count, coarse), (count, error), (fine_count, fine) = map(annulus_error, (0.04, 0.0203, 0.01))
    assert 6500 < count < 7500
    assert error <= 1e-4
    assert np.log(coarse / fine) / np.log(np.sqrt(fine_count / coarse_count)) > 1.8


@pytest.mark.parametrize(("energy", "allowed"), [("HESSIAN", 5e-4), ("HESSIAN_MIXED", 1e-2)])
@pytest.mark.parametrize("alpha", [0.3, 0.7])
def test_alpha_family_on_the_annulus(energy, allowed, alpha):
    assert annulus_error(0.03, energy=energy, alpha=alpha)[1] < allowed


@pytest.mark.parametrize("energy", ["HESSIAN", "HESSIAN_MIXED"])
def test_a_ramp_on_the_alligator_survives_any_radius(model, energy):
    points, faces = igl.read_triangle_mesh(str(model("alligator.obj")))
    size = np.linalg.norm(np.ptp(points, axis=0))
    solver, ramp = Solver(Surface(points, faces), energy), points @ [1, 0.6, 0] / size
    for share in (0.05, 0.5, 5, 100):
        assert np.abs(solver.smooth(ramp, share * size) - ramp).max() <= 1e-5


def test_a_huge_radius_gives_the_best_plane_on_a_dense_mesh():
    points, faces = shapes.quad_grid(200)
    surface = Surface(points, faces)
    values = points @ [1, 2, 0] + np.sin(9 * points[:, 0]) + shapes.noise(len(points), 0.3)
    basis, root = np.column_stack([np.ones(len(points)), points[:, :2]]), np.sqrt(surface.mass)
    plane = basis @ np.linalg.lstsq(basis * root[:, None], values * root, rcond=None)[0]
    assert np.abs(Solver(surface).smooth(values, 1e6) - plane).max() < 1e-5


@pytest.mark.parametrize("energy", ["HESSIAN", "HESSIAN_MIXED", "LAPLACIAN_NEUMANN"])
@pytest.mark.parametrize("columns", [401, 801])
def test_a_wave_of_wavelength_two_pi_r_is_halved(energy, columns):
    points, faces = shapes.quad_grid(columns, 9, 8, 0.16)
    wave, middle = np.cos(2 * np.pi * points[:, 0]), np.abs(points[:, 0]) <= 1
    result = Solver(Surface(points, faces), energy).smooth(wave, 1 / (2 * np.pi))
    expected = 0.5 if energy != "HESSIAN_MIXED" else 1 / (1 + 7 / 8)  # Its border rows carry no energy.
    assert result[middle] @ wave[middle] / (wave[middle] @ wave[middle]) == pytest.approx(expected, rel=0.01)


def test_smoothing_equals_libigls_solve():
    points, faces = shapes.hemisphere(0.1)
    values, fixed = shapes.noise((len(points), 2), 1), np.arange(0, len(points), 17)
    mass = igl.massmatrix(points, faces.astype(np.int64))
    matrix = sparse.csc_matrix(mass + 0.2**4 * igl.hessian_energy(points, faces.astype(np.int64)))
    free = sparse.csc_matrix((0, len(points))), np.zeros((0, 2))
    expected = igl.min_quad_with_fixed(matrix, -(mass @ values), fixed, values[fixed], *free, True)
    result = Solver(Surface(points, faces), "HESSIAN_PAPER").smooth(values, 0.2, fixed=fixed)
    np.testing.assert_allclose(result, expected, atol=1e-9)


@pytest.mark.parametrize("energy", ["HESSIAN", "HESSIAN_MIXED", "LAPLACIAN_NEUMANN", "LAPLACIAN_NATURAL"])
def test_symmetric_input_on_quads_stays_symmetric(energy):
    points, faces = shapes.quad_grid(21)
    points[:, 2] = np.cos(4 * points[:, 0]) * points[:, 1] ** 2
    half = shapes.noise((21, 21), 1)
    result = Solver(Surface(points, faces), energy).smooth((half + half[:, ::-1]).ravel(), 0.1).reshape(21, 21)
    assert np.abs(result - result[:, ::-1]).max() <= 1e-5


def test_too_few_known_values_give_the_flattest_minimiser():
    points, faces = shapes.quad_grid(21)
    solver = Solver(Surface(points, faces))
    np.testing.assert_allclose(solver.interpolate(np.full(441, 7.0), [30]), 7)
    ramp = points[:, 0] + 3 * (points[:, 1] - points[105, 1])
    np.testing.assert_allclose(solver.interpolate(ramp, [107, 115]), points[:, 0], atol=1e-6)


def test_a_row_that_is_straight_but_for_rounding_does_not_tilt_the_result():
    points, faces = shapes.quad_grid(31)
    values, row = np.sin(5 * points[:, 0]), points[:, 1] == 0
    rounded = Rotation.from_rotvec([0.3, 0.5, 0.8]).apply(points).astype(np.float32)
    exact, result = (Solver(Surface(p, faces)).interpolate(values, row) for p in (points, rounded))
    np.testing.assert_allclose(result, exact, atol=5e-3)


def test_unknown_values_may_be_nan_and_pieces_with_nothing_known_stay():
    points, faces = shapes.quad_grid(4)
    values = np.concatenate([np.full(16, np.nan), np.arange(16)])
    values[0] = 2
    result = Solver(Surface(*shapes.joined((points, faces), (points + 5, faces)))).interpolate(values, [0])
    np.testing.assert_array_equal(result, np.concatenate([np.full(16, 2), np.arange(16)]))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda s: s.smooth(np.zeros(9), -1), "radius"),
        (lambda s: s.smooth(np.zeros(8), 1), "shape"),
        (lambda s: s.smooth(np.full(9, np.nan), 1), "NaN"),
        (lambda s: s.smooth(np.zeros(9), 1, norm="L3"), "norm"),
        (lambda s: s.interpolate(np.zeros(9), []), "nothing to interpolate from"),
        (lambda s: s.interpolate(np.zeros(9), [9]), "indices"),
        (lambda s: s.interpolate(np.zeros(9), [0], lower=1, upper=0), "lower bound"),
        (lambda s: s.modes(10), "has 9 modes"),
        (lambda s: s.handle_weights([1, 1]), "different vertices"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(HessianError, match=cause):
        call(Solver(Surface(*shapes.quad_grid(3))))


@pytest.mark.parametrize("kind", [bool, np.uint8])
def test_sets_of_vertices_may_be_masks_of_any_type(kind):
    points, faces = shapes.quad_grid(4)
    solver, mask = Solver(Surface(points, faces)), np.isin(np.arange(16), [0, 3, 12]).astype(kind)
    np.testing.assert_allclose(solver.handle_weights(mask) @ points[[0, 3, 12]], points, atol=1e-5)
    np.testing.assert_allclose(solver.interpolate(points * mask[:, None], mask), points, atol=1e-6)


def test_a_load_that_nothing_bears_and_a_flat_array_of_faces_are_refused():
    points, faces = shapes.quad_grid(4)
    with pytest.raises(HessianError, match="bear the load"):
        Solver(Surface(points, faces)).interpolate(np.zeros(16), [0], load=1)
    with pytest.raises(HessianError, match="Reshape"):
        Surface(points, faces.ravel())
