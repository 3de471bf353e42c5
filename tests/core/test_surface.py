import numpy as np
import pytest
import shapes

from hessian_tools.core import HessianError, Solver, Surface

POINTS, QUADS = shapes.quad_grid(9)
TRIANGLES = shapes.triangulated(QUADS)


def with_needles(aspect):
    points = POINTS.copy()
    points[4::9, 0] = points[3, 0] + aspect / 8
    return points, TRIANGLES


def with_cap():
    """A T-junction, closed by a face of no area."""
    a, b, c = TRIANGLES[40]
    middle = len(POINTS)
    faces = [*np.delete(TRIANGLES, 40, axis=0).tolist(), [a, b, middle], [middle, b, c], [a, middle, c]]
    return np.vstack([POINTS, (POINTS[a] + POINTS[c]) / 2]), faces


def with_ngon():
    corners = [[0, 0], [1, 0], [2, 0], [3, 0], [3, 3], [2, 3], [2, 1], [1, 1], [1, 3], [0, 3], [4, 1.5], [3.3, 1.5]]
    return shapes.flat(np.array(corners)) / 4, [list(range(10)), [3, 10, 4, 11]]


FLAT = {
    "torn": shapes.torn(POINTS, QUADS),
    "flipped": (POINTS, np.where(np.arange(64)[:, None] % 3, QUADS, QUADS[:, ::-1])),
    "duplicate faces": (POINTS, np.vstack([QUADS, QUADS[::5, ::-1]])),
    "double-sided": shapes.joined((POINTS, QUADS), (POINTS, QUADS[:, ::-1])),
    "needles": with_needles(1e-5),
    "zero-length edges": with_needles(0),
    "zero-area face": with_cap(),
    "concave polygons": with_ngon(),
    "strip": shapes.quad_grid(30, 2, 1, 0.03),
    "one triangle": (POINTS[[0, 1, 9]], [[0, 1, 2]]),
    "bow tie": shapes.joined((POINTS, QUADS), (POINTS + np.array([1, 1, 0]), QUADS)),
    "loose vertices": (np.vstack([POINTS, [[3, 3, 0], [0.01, 0, 0]]]), QUADS),
    "many pieces": shapes.joined(*[(POINTS * 0.1**k + [2 * k, 0, 0], QUADS) for k in range(4)]),
}


@pytest.mark.usefixtures("both_solvers")
@pytest.mark.parametrize("energy", ["HESSIAN", "HESSIAN_MIXED"])
@pytest.mark.parametrize("name", FLAT)
def test_messy_flat_meshes_keep_a_ramp_and_lose_noise(name, energy):
    points, faces = FLAT[name]
    solver, ramp = Solver(Surface(points, faces), energy), points @ [1, 0.7, 0]
    for radius in (0.05, 100):
        assert np.abs(solver.smooth(ramp, radius) - ramp).max() < 1e-5
    noise = shapes.noise(len(points), 1)
    assert solver.energy(solver.smooth(noise, 1)) <= 1e-2 * solver.energy(noise) + 1e-12


@pytest.mark.parametrize(("scale", "shift"), [(1e-6, 0), (1e6, 0), (1, 1e6), (-1, 0)])
def test_scale_and_place_do_not_matter(scale, shift):
    points, faces = shapes.torn(POINTS, QUADS)
    noise = shapes.noise(len(points), 1)
    expected = Solver(Surface(points, faces)).smooth(noise, 0.2)
    result = Solver(Surface(scale * points + shift, faces)).smooth(noise, 0.2 * abs(scale))
    np.testing.assert_allclose(result, expected, atol=1e-7)


def test_welding_gives_the_whole_meshs_result_and_can_be_turned_off():
    values, torn = shapes.noise(len(POINTS), 1), shapes.torn(POINTS, QUADS)
    expected = Solver(Surface(POINTS, QUADS)).smooth(values, 0.2)[QUADS.ravel()]
    np.testing.assert_allclose(Solver(Surface(*torn)).smooth(values[QUADS.ravel()], 0.2), expected, atol=1e-10)
    assert Surface(*torn, weld=False).piece_count == len(QUADS)


def test_a_fin_does_not_hinge_the_sheet_beneath_it():
    spine = np.arange(4, 81, 9)
    points = np.vstack([POINTS, POINTS[spine] + [0, 0, 0.2]])
    fin = np.column_stack([spine[:-1], spine[1:], 82 + np.arange(8), 81 + np.arange(8)])
    result = Solver(Surface(points, np.vstack([QUADS, fin]))).smooth(np.abs(points[:, 0]), 10)
    assert np.ptp(result[:81]) < 1e-5


def test_concave_polygons_have_their_true_area():
    assert Surface(*with_ngon()).mass.sum() == pytest.approx((7 + 1.05) / 16)


def test_wires_are_smoothed_along_their_length_with_free_ends():
    turns = np.linspace(0, 1, 400) ** 1.3 * 12
    helix = np.column_stack([np.cos(turns), np.sin(turns), turns])
    length = np.append(0, np.cumsum(np.linalg.norm(np.diff(helix, axis=0), axis=1)))
    solver = Solver(Surface(helix, edges=np.arange(399)[:, None] + [0, 1]))
    np.testing.assert_allclose(solver.smooth(length, 5), length, atol=1e-7)
    wave = np.sin(length / 0.5)
    np.testing.assert_allclose(solver.smooth(wave, 0.5)[200:260], wave[200:260] / 2, atol=5e-3)


@pytest.mark.parametrize(
    ("points", "faces", "cause"),
    [
        (POINTS, [], "no faces"),
        (POINTS * np.nan, QUADS, "NaN"),
        (POINTS, QUADS + 1, "indices"),
        (POINTS * 0, QUADS, "one point"),
        (POINTS[:, :1], QUADS, "shape"),
    ],
)
def test_bad_meshes(points, faces, cause):
    with pytest.raises(HessianError, match=cause):
        Surface(points, faces)
