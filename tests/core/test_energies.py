import igl
import numpy as np
import pytest
import shapes
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from hessian_tools.core import Grid, HessianError, Solver, Surface
from hessian_tools.core.energies import NAMES, surface_energy


def assembled(points, faces, name):
    rows = surface_energy(Surface(points, faces), name).operator
    return rows.T @ rows


def relative_difference(ours, theirs):
    return abs(ours - theirs).max() / abs(theirs).max()


@pytest.mark.parametrize("shape", [shapes.cheese(0.07), shapes.hemisphere(0.1), shapes.sphere(300)])
def test_mixed_hessian_and_neumann_laplacian_equal_libigl(shape):
    points, faces = shape[0], shape[1].astype(np.int64)
    assert relative_difference(assembled(*shape, "HESSIAN_PAPER"), igl.hessian_energy(points, faces)) <= 1e-10
    laplacian, mass = igl.cotmatrix(points, faces), igl.massmatrix(points, faces)
    squared = laplacian @ mass.power(-1) @ laplacian
    assert relative_difference(assembled(*shape, "LAPLACIAN_NEUMANN"), squared) <= 1e-10


@pytest.mark.parametrize("name", ["alligator.obj", "camelhead.obj"])
def test_mixed_hessian_equals_libigl_on_real_models(model, name):
    points, faces = igl.read_triangle_mesh(str(model(name)))
    assert relative_difference(assembled(points, faces, "HESSIAN_PAPER"), igl.hessian_energy(points, faces)) <= 1e-10


def test_morley_on_one_triangle_by_hand():
    # u = x² has slopes 0, 0 and 1/√2 across the three sides, and ‖H‖² = 4 over an area of ½.
    surface = Surface([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]])
    slopes = [2**-0.5 if set(edge) == {1, 2} else 0 for edge in surface.border]
    assert Solver(surface, slopes=slopes).energy([0, 1, 0]) == pytest.approx(2)


@given(st.integers(0, 1000), st.floats(0.05, 1), st.booleans())
def test_morley_integrates_quadratics_exactly(seed, alpha, quads):
    points, faces = shapes.quad_grid(5) if quads else shapes.jittered_square(5, seed)
    hessian = shapes.noise((2, 2), 1, seed)
    hessian += hessian.T
    surface, xy = Surface(points, faces), points[:, :2]
    middles = xy[surface.border].mean(axis=1)
    outward = np.sign(middles) * (np.abs(middles) == 0.5)
    solver = Solver(surface, alpha=alpha, slopes=((middles @ hessian) * outward).sum(axis=1))
    expected = alpha * (hessian**2).sum() + (1 - alpha) * np.trace(hessian) ** 2
    assert solver.energy(((xy @ hessian) * xy).sum(axis=1) / 2) == pytest.approx(expected)


@given(st.sampled_from(NAMES), st.integers(0, 1000), st.floats(-4, 4))
def test_energies_ignore_rigid_motion_and_winding_and_scale_as_an_inverse_area(name, seed, exponent):
    points, faces = shapes.hemisphere(0.3)
    values, scale = shapes.noise(len(points), 1, seed), 10**exponent
    flipped = np.where(shapes.noise((len(faces), 1), 1, seed) > 0, faces, faces[:, ::-1])
    moved = scale * (Rotation.random(random_state=seed).apply(points) + 100)
    before, after = (Solver(Surface(*shape), name).energy(values) for shape in ((points, faces), (moved, flipped)))
    assert after * scale**2 == pytest.approx(before, rel=1e-8)


def test_morley_ignores_bending():
    points, faces = shapes.quad_grid(9)
    folded = np.column_stack([np.minimum(points[:, 0], 0), points[:, 1], np.maximum(points[:, 0], 0)])
    values = shapes.noise(len(points), 1)
    flat, bent = (Solver(Surface(p, faces)).energy(values) for p in (points, folded))
    assert bent == pytest.approx(flat)


def test_the_mixed_energy_smooths_vertices_that_the_papers_matrix_leaves_out():
    points, quads = shapes.quad_grid(12)
    surface, spike = Surface(points, shapes.triangulated(quads)), np.arange(len(points)) == 11
    assert Solver(surface, "HESSIAN_PAPER").smooth(spike, 0.2)[11] == pytest.approx(1)
    assert Solver(surface, "HESSIAN_MIXED").smooth(spike, 0.2)[11] < 0.1


@pytest.mark.parametrize("name", ["HESSIAN", "HESSIAN_PAPER"])
def test_grid_hessian_of_a_quadratic(name):
    grid = Grid(np.ones((9, 9)), spacing=0.5)
    x, y, _ = grid.points.T
    assert Solver(grid, name).density(x * x + 3 * x * y - y * y)[40] == pytest.approx(4 + 2 * 9 + 4)


@pytest.mark.parametrize("name", ["HESSIAN", "HESSIAN_PAPER", "LAPLACIAN_NEUMANN", "LAPLACIAN_NATURAL"])
def test_density_of_a_paraboloid(name):
    points, faces = shapes.quad_grid(21)
    density = Solver(Surface(points, faces), name).density((points**2).sum(axis=1))
    assert density[220] == pytest.approx(8 if "HESSIAN" in name else 16, rel=1e-4)


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"energy": "X"}, "Unknown energy"), ({"alpha": 2}, "Alpha"), ({"slopes": [1.0]}, "one for each row")],
)
def test_bad_options(options, cause):
    with pytest.raises(HessianError, match=cause):
        Solver(Surface(*shapes.quad_grid(3)), **options)
