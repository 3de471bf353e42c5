"""The lowest eigenmodes of an energy, and where a field spends that energy."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..arrays import Array, Floats
from ..energies.energy import Energy
from ..errors import HessianError
from ..tasks import Task
from .system import System


class Modes(NamedTuple):
    """Eigenmodes of an energy, from the lowest up."""

    eigenvalues: Floats  # (count,)
    fields: Floats  # (nodes, count) mass-orthonormal
    converged: bool


def lowest_modes(energy: Energy, count: int) -> Task[Modes]:
    """Eigenvalues (count,) and mass-orthonormal modes (nodes, count) of E(u) = λ ∫u².

    Iterating on a whole subspace finds repeated eigenvalues, which Lanczos methods can skip.
    """
    domain = energy.domain
    system = System(energy, np.zeros(domain.size, dtype=bool))
    if not 1 <= count <= len(system.nodes):
        raise HessianError(f"This mesh has {len(system.nodes)} modes. Ask for 1 to {len(system.nodes)} of them")
    mass, shift = system.to_unknowns(domain.mass)[:, None], 100 / domain.piece_size.max() ** 4
    system.factor(system.regularized(shift * mass[:, 0]))
    vectors = np.random.default_rng(0).normal(size=(len(mass), min(2 * count + 8, len(system.nodes))))
    values, converged = np.full(vectors.shape[1], np.inf), False
    for iteration in range(100):
        yield 1 - 0.85**iteration
        vectors = system.solve(mass * vectors)
        triangle = np.linalg.qr((np.sqrt(mass) * vectors)[system.is_node], mode="r")
        vectors = linalg.solve_triangular(triangle, vectors.T, trans="T").T
        rows = system.rows @ vectors
        before, (values, rotation) = values, np.linalg.eigh(rows.T @ rows)
        vectors = vectors @ rotation
        allowed = 1e-8 * (values[:count] + shift) + 1e-14 * values[-1]
        if converged := bool((np.abs(values - before)[:count] <= allowed).all()):
            break
    modes = system.to_nodes(vectors, np.zeros((domain.size, vectors.shape[1])))
    # Any mix of the null modes is one too. Sorting by slope puts the constant first.
    null = modes[:, values < 1e-7 * shift]
    modes[:, : null.shape[1]] = null @ np.linalg.eigh(null.T @ (domain.dirichlet @ null))[1]
    modes = modes[:, :count] * np.sign(modes[np.abs(modes[:, :count]).argmax(axis=0), np.arange(count)])
    return Modes(np.maximum(values[:count], 0), modes, converged)


def cell_energies(energy: Energy, values: Array) -> Array:
    """(cells,) area × ‖H‖² of `values` (nodes, k), summed over the columns, with the best slopes."""
    values = values - energy.domain.piece_mean(values)[energy.domain.piece]
    if energy.unknowns == len(values) and energy.offset is None:
        rows = energy.operator @ values
    else:
        system = System(energy, np.ones(len(values), dtype=bool))
        system.factor(np.zeros(len(system.free)))
        rows = system.fixed_rows(values)
        rows = rows - system.rows @ system.solve(system.rows.T @ rows)
    return np.asarray((rows**2).sum(axis=1).reshape(-1, energy.width).sum(axis=1))


def density(energy: Energy, values: Array) -> Array:
    """(nodes,) the mean of ‖H‖² over the cells at each node, or 0 where there is none."""
    nodes, each, count = energy.nodes.ravel(), energy.nodes.shape[1], energy.domain.size
    spent, area = (
        np.bincount(nodes, a.repeat(each), count)[:count] for a in (cell_energies(energy, values), energy.areas)
    )
    return np.asarray(spent / np.maximum(area, 1e-300))
