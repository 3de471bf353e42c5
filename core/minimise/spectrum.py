"""The lowest eigenmodes of an energy, and where a field spends that energy."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..arrays import TINY, Floats
from ..energies.energy import Energy
from ..errors import HessianError
from ..geometry.domain import Domain
from ..tasks import Task
from .system import System

SHIFT = 100
"""Over the largest piece's size⁴. Added to every eigenvalue, it makes the matrix definite. It is small beside a bar's
first bending eigenvalue, which is 500 in these units, so it slows the iteration little."""
SPARE_VECTORS = 8
"""The subspace has twice as many vectors as modes are wanted, and these. A mode converges by the ratio of its
eigenvalue to the first one outside the subspace."""
MAX_ITERATIONS = 100
TOLERANCE = 1e-8
"""The iteration stops when no wanted eigenvalue changes by more than this share of its shifted value."""
EIGENVALUE_ROUNDING = 1e-14
"""A change of this share of the subspace's largest eigenvalue is rounding, and is allowed too."""
NULL_EIGENVALUE = 1e-7
"""An eigenvalue below this share of the shift counts as zero."""


class Modes(NamedTuple):
    """Eigenmodes of an energy, from the lowest up."""

    eigenvalues: Floats  # (count,)
    fields: Floats  # (nodes, count) mass-orthonormal
    converged: bool


def lowest_modes(energy: Energy, count: int) -> Task[Modes]:
    """The `count` lowest eigenmodes of E(u) = λ ∫u², by shifted inverse subspace iteration.

    Iterating on a whole subspace finds repeated eigenvalues, which Lanczos methods can skip.
    """
    domain = energy.domain
    system = System(energy, fixed=np.zeros(domain.size, dtype=bool))
    mode_count = len(system.nodes)
    if not 1 <= count <= mode_count:
        raise HessianError(f"This mesh has {mode_count} modes. Ask for 1 to {mode_count} of them")
    mass = system.to_unknowns(domain.mass)[:, None]
    shift = SHIFT / domain.piece_size.max() ** 4
    system.factor(system.regularized(shift * mass[:, 0]))

    subspace_size = min(2 * count + SPARE_VECTORS, mode_count)
    vectors: Floats = np.random.default_rng(0).normal(size=(len(mass), subspace_size))
    eigenvalues = np.full(subspace_size, np.inf)
    converged = False
    for iteration in range(MAX_ITERATIONS):
        yield 1 - 0.85**iteration  # The number of steps is not known, so the progress only nears 1.
        vectors = system.solve(mass * vectors)
        vectors = _mass_orthonormal(system, vectors, mass)
        # Rayleigh-Ritz: the best modes within the subspace are those of the energy's small matrix on it.
        last_eigenvalues = eigenvalues
        eigenvalues, rotation = np.linalg.eigh(_energy_matrix(system, vectors))
        vectors = vectors @ rotation
        changes = np.abs(eigenvalues - last_eigenvalues)[:count]
        allowed = TOLERANCE * (eigenvalues[:count] + shift) + EIGENVALUE_ROUNDING * eigenvalues[-1]
        converged = bool((changes <= allowed).all())
        if converged:
            break

    fields = system.to_nodes(vectors, np.zeros((domain.size, subspace_size)))
    null_modes = fields[:, eigenvalues < NULL_EIGENVALUE * shift]
    fields[:, : null_modes.shape[1]] = _sorted_by_slope(domain, null_modes)
    return Modes(np.maximum(eigenvalues[:count], 0), _with_positive_peaks(fields[:, :count]), converged)


def _mass_orthonormal(system: System, vectors: Floats, mass: Floats) -> Floats:
    """(free, k) a basis of the same subspace that is orthonormal under `mass` (free, 1), by QR factorisation.

    Slopes have no mass, so they are left out of the factorisation, and then mixed as the nodes' values are.
    """
    triangle = np.linalg.qr((np.sqrt(mass) * vectors)[system.is_node], mode="r")
    return linalg.solve_triangular(triangle, vectors.T, trans="T").T


def _energy_matrix(system: System, vectors: Floats) -> Floats:
    """(k, k) the energy's matrix in the basis `vectors` (free, k)."""
    rows = system.rows @ vectors
    return rows.T @ rows


def _sorted_by_slope(domain: Domain, null_modes: Floats) -> Floats:
    """(nodes, k) the mixes of `null_modes` that are the eigenmodes of the Dirichlet energy among them, lowest first.

    Any mix of null modes is one too. This choice puts the constant first.
    """
    _, rotation = np.linalg.eigh(null_modes.T @ (domain.dirichlet @ null_modes))
    return null_modes @ rotation


def _with_positive_peaks(fields: Floats) -> Floats:
    """`fields` (nodes, k), each with the sign that makes its largest entry positive. A mode's own sign is arbitrary."""
    peak_nodes = np.abs(fields).argmax(axis=0)
    peaks = fields[peak_nodes, np.arange(fields.shape[1])]
    return fields * np.sign(peaks)


def cell_energies(energy: Energy, values: Floats) -> Floats:
    """(cells,) area × ‖H‖² of `values` (nodes, k), summed over the columns, with the slopes that make it least."""
    domain = energy.domain
    centred = values - domain.piece_mean(values)[domain.piece]  # A large constant would only add rounding errors.
    has_slopes = energy.unknowns != len(values) or energy.offset is not None
    rows = _rows_with_best_slopes(energy, centred) if has_slopes else energy.operator @ centred
    row_energies = (rows**2).sum(axis=1)
    return row_energies.reshape(-1, energy.width).sum(axis=1)


def _rows_with_best_slopes(energy: Energy, values: Floats) -> Floats:
    """(rows, k) the energy's rows for the node `values`, with the free slopes found by least squares."""
    system = System(energy, fixed=np.ones(len(values), dtype=bool))
    system.factor(np.zeros(len(system.free)))
    bias = system.bias_of(values)
    return bias - system.rows @ system.solve(system.rows.T @ bias)


def density(energy: Energy, values: Floats) -> Floats:
    """(nodes,) the mean of ‖H‖² over the cells at each node, by area, or 0 where there is none."""
    node_energies = _sum_at_nodes(energy, cell_energies(energy, values))
    node_areas = _sum_at_nodes(energy, energy.areas)
    return node_energies / np.maximum(node_areas, TINY)


def _sum_at_nodes(energy: Energy, amounts: Floats) -> Floats:
    """(nodes,) the sum of `amounts` (cells,) over the cells at each node."""
    node_count = energy.domain.size
    sums = np.bincount(energy.nodes.ravel(), amounts.repeat(energy.nodes.shape[1]), node_count)
    # Cells with fewer nodes are padded with one past the last.
    return sums[:node_count].astype(np.float64, copy=False)
