"""Sizes at which a product of two indices passes 2³¹. On Windows, numpy 1's default integer has 32 bits."""

import numpy as np
import pytest
import shapes
from scipy import sparse
from scipy.sparse.linalg import splu

from hessian_tools.core import Grid, Solver, Surface
from hessian_tools.core.energies.differences import grid_energy
from hessian_tools.core.linalg import cholesky, ordering


def test_nested_dissection_keeps_the_fill_of_a_large_grid_low(monkeypatch):
    monkeypatch.setenv("HESSIAN_TOOLS_SOLVER", "scipy")
    grid = Grid(np.ones((300, 300)))
    order = np.argsort(ordering.rank_nodes(grid.points, grid.links))
    matrix = (grid.dirichlet + sparse.identity(grid.size))[order][:, order].tocsc()
    fill = splu(matrix, "NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True}).L.nnz
    assert fill < 31 / 8 * grid.size * np.log2(grid.size) * 0.6  # George's bound is for nine-point stencils.


def test_ordering_by_cells_fills_no_more_than_ordering_by_their_links(monkeypatch):
    monkeypatch.setattr(ordering, "MOST_LINKS", 0)
    grid = Grid(np.ones((120, 120)))
    rows = grid_energy(grid).operator
    matrix = rows.T @ rows + sparse.identity(grid.size)
    links = np.column_stack(sparse.triu(matrix, 1).nonzero())

    def fill(rank):
        ordered = matrix[np.argsort(rank)][:, np.argsort(rank)].tocsc()
        return splu(ordered, "NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True}).L.nnz

    assert fill(ordering.rank_by_cells(grid.points, rows)) < 1.1 * fill(ordering.rank_nodes(grid.points, links))


def test_a_large_image_halves_a_wave():
    wave = np.tile(np.cos(np.arange(300) / 4), 300)
    smoothed = Solver(Grid(np.ones((300, 300)))).smooth(wave, 4).reshape(300, 300)
    np.testing.assert_allclose(smoothed[:, 60:-60], wave.reshape(300, 300)[:, 60:-60] / 2, atol=0.005)


@pytest.mark.parametrize(("energy", "in_parts"), [("HESSIAN", False), ("HESSIAN_MIXED", True)])
def test_a_large_split_mesh_welds_and_halves_a_wave(monkeypatch, energy, in_parts):
    if in_parts:
        monkeypatch.setattr(cholesky, "MAX_UNKNOWNS_IN_ONE_FACTOR", 0)
    points, quads = shapes.quad_grid(260)
    points, faces = shapes.torn(points, quads)
    surface = Surface(points, faces)
    assert (surface.size, len(surface.border)) == (260**2, 4 * 259)
    wave, inside = np.cos(points[:, 0] / 0.03), np.abs(points[:, :2]).max(axis=1) < 0.25
    np.testing.assert_allclose(Solver(surface, energy).smooth(wave, 0.03)[inside], wave[inside] / 2, atol=0.01)
