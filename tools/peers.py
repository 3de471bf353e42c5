"""Other people's solvers, as outside truth for the tests and as the pace for the benchmarks."""

from __future__ import annotations

from typing import Any

import clarabel
import numpy as np
from scipy import sparse
from shapes import Array


def _clarabel(quadratic: Any, linear: Array, rows: Any, limits: Array, cones: list[Any], gap: float) -> Array:
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs, settings.tol_gap_rel = 1e-14, gap
    problem = sparse.triu(quadratic, format="csc"), linear, sparse.csc_matrix(rows), limits, cones
    solution = clarabel.DefaultSolver(*problem, settings).solve()
    if "Solved" not in str(solution.status):
        raise RuntimeError(f"Clarabel ended with {solution.status}")
    return np.array(solution.x)


def bounded(
    operator: Any, values: Array, known: Array, lower: float, upper: float, weights: Array | None = None
) -> Array:
    """Minimise ‖operator · x‖² + Σ weights · (x − values)² within bounds on the first len(values) unknowns."""
    count, total, height = len(values), operator.shape[1], operator.shape[0]
    weights = np.zeros(count) if weights is None else weights
    nodes = sparse.eye(count, total + height, format="csr")
    # The rows are unknowns too, which spares Clarabel the conditioning of the assembled matrix.
    rows = sparse.vstack([sparse.hstack([operator, -sparse.eye(height)]), nodes[known], nodes[~known], -nodes[~known]])
    free = int((~known).sum())
    limits = np.concatenate([np.zeros(height), values[known], np.full(free, upper), np.full(free, -lower)])
    quadratic = sparse.diags(np.concatenate([weights, np.zeros(total - count), np.ones(height)]))
    cones = [clarabel.ZeroConeT(height + count - free), clarabel.NonnegativeConeT(2 * free)]
    return _clarabel(quadratic, -(nodes.T @ (weights * values)), rows, limits, cones, 1e-11)[:count]


def l1(energy: Any, mass: Array, values: Array, strength: float, gap: float = 1e-8, held: Array | None = None) -> float:
    """The least ½ Σ mass · ‖u − values‖² + strength · Σ area · ‖H‖, with u = `held` if that is given."""
    (count, channels), cells = values.shape, len(energy.areas)
    operator = sparse.kron(energy.operator, sparse.eye(channels), format="csr")
    total, width, used = operator.shape[1], energy.width * channels, count * channels
    order = np.column_stack([np.arange(cells), cells + np.arange(cells * width).reshape(cells, width)]).ravel()
    stacked = sparse.bmat([[None, sparse.eye(cells)], [operator, None]], format="csr")[order]
    # The unknowns are the changes to the values, so that the relative gap is that of the whole objective.
    limits = stacked[:, :used] @ (values if held is None else held).ravel()
    diagonal = np.concatenate([mass.repeat(channels), np.zeros(total - used + cells)])
    linear = np.concatenate([np.zeros(total), strength * np.sqrt(energy.areas)])
    first, scale = 0 if held is None else used, 1 / (mass @ values.var(axis=0).sum().repeat(count) * 1e-3)
    cones = [clarabel.SecondOrderConeT(width + 1)] * cells
    x = _clarabel(
        sparse.diags(scale * diagonal[first:]), scale * linear[first:], -stacked[:, first:], limits, cones, gap
    )
    moved = 0.0 if held is None else 0.5 * mass @ ((held - values) ** 2).sum(axis=1)
    return float(moved + 0.5 * diagonal[first:] @ x**2 + linear[first:] @ x)


def meshlib_filled(points: Array, faces: Array, edge: float) -> tuple[Array, Array]:
    """Every hole closed by MeshLib's `fillHoleNicely`, at about the density of a mesh with this mean `edge`."""
    from meshlib import mrmeshnumpy, mrmeshpy

    mesh = mrmeshnumpy.meshFromFacesVerts(faces.astype(np.int32), points.astype(np.float32))
    settings = mrmeshpy.FillHoleNicelySettings()
    settings.triangulateParams.metric = mrmeshpy.getUniversalMetric(mesh)
    settings.subdivideSettings.maxEdgeLen = 1.5 * edge
    settings.subdivideSettings.maxEdgeSplits = 10**7
    for hole in mesh.topology.findHoleRepresentiveEdges():
        mrmeshpy.fillHoleNicely(mesh, hole, settings)
    return mrmeshnumpy.getNumpyVerts(mesh), mrmeshnumpy.getNumpyFaces(mesh.topology)
