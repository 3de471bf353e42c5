"""Smoothing under the L1 norm, which gathers bending into creases.

It is solved by the alternating direction method of multipliers (ADMM), each of whose iterations is one L2 smoothing on
the same factor. The norm is taken over each *cell* of the energy: the group of its rows that hold one Hessian.
"""

import numpy as np

from ..arrays import Floats, lengths
from ..solution import Solution
from ..tasks import Task, subtask
from .fitting import STIFF, Smoother, data_weights
from .system import System

NORMS = ("L2", "L1")
GAP = 7e-4
"""Stop when the objective is within this share of its minimum, by the duality gap."""
ROUGH_GAP = 0.01
"""Down to this gap the L2 solve's factor serves. Below it, a second with a penalty of (λ / deviation)² pays."""
MAX_ITERATIONS = 2000
RELAXATION = 1.8
"""Each iteration goes this many times as far as plain ADMM would. Any factor below 2 converges."""
HALVING = np.sqrt(2)
"""With λ = HALVING · r² · (what L2 smoothing removes), both norms about halve a wave of wavelength 2πr."""
FLOAT32_NOISE = 3e-7
"""A change of this share of the data's range is no more than the rounding of 32-bit floats."""
EARLY_ITERATIONS = 20
EARLY_CHECK_INTERVAL = 2
LATE_CHECK_INTERVAL = 5
"""The gap takes time to measure, so it is checked at intervals: short ones at first, when a loose goal may be met."""


def smooth_l1(
    smoother: Smoother,
    values: Floats,
    radius: float,
    mass: Floats | None = None,
    strength: float | None = None,
    gap: float = GAP,
) -> Task[Solution]:
    """(nodes, k) the u that minimises ½ Σ mass · ‖u − f‖² + λ Σ area · ‖H‖ for f = `values`. Columns share creases.

    λ is `strength` if given. Otherwise it follows from the radius and from the *deviation*, the root mean square of
    what L2 smoothing removes, so it scales with the units of both the mesh and the data.
    """
    system = smoother.system
    energy = system.energy
    if mass is None:
        mass = energy.domain.mass
    smoother.set_weights(data_weights(energy, radius, mass))
    yield 0.0
    system.factor(system.regularized(smoother.weights))
    yield 0.0
    admm = _ADMM(system, values, mass, radius)
    if smoother.stiffness < STIFF:
        l2_solution = admm.result()
    else:  # The first iterate is not refined, and so is not exact enough.
        l2_solution = yield from subtask(smoother.solve(values), 0.0, 0.05)

    squared_changes = ((l2_solution - values)[system.nodes] ** 2).sum(axis=1)
    largest_change = np.sqrt(squared_changes.max(initial=0))
    is_smooth_already = largest_change <= FLOAT32_NOISE * np.ptp(values, axis=0).max(initial=0)
    if is_smooth_already or not len(energy.areas):
        return Solution(l2_solution)

    deviation = np.sqrt(np.average(squared_changes, weights=mass[system.nodes]))
    if not strength:
        strength = HALVING * radius**2 * deviation
    if gap < ROUGH_GAP:
        yield 0.05
        admm = _ADMM(system, values, mass, np.sqrt(strength / deviation))
    return (yield from subtask(admm.solve(strength, gap), 0.05, 1.0))


class _ADMM:
    """Over-relaxed ADMM, with the energy's rows B x + bias split off as a variable z that must come to equal them.

    It runs as a fixed-point map on one array, the *state* z + w, where w is the scaled multiplier. The penalty on
    B x + bias − z is radius⁴, so the first iterate is the L2 solution at that radius. Adapting the penalty gains
    nothing, and nor does Anderson mixing.
    """

    def __init__(self, system: System, values: Floats, mass: Floats, radius: float) -> None:
        energy = system.energy
        domain = energy.domain
        self._system = system
        self._mean = domain.piece_mean(values)[domain.piece]
        self._centred = values - self._mean
        self._data = system.to_unknowns(self._centred)
        self._bias = system.bias_of(self._centred)
        # The radius is capped on small pieces. Their smaller penalty changes the path to the minimum, not its place.
        inverse_penalty = data_weights(energy, radius, np.ones(domain.size))
        self._weights = system.to_unknowns(data_weights(energy, radius, mass))[:, None]
        self._unit_thresholds = inverse_penalty[energy.nodes[:, 0]] * np.sqrt(energy.areas)
        """(cells,) the soft thresholds for λ = 1. A cell's rows are √area · H, which leaves one √area to weigh them."""
        self._pull = self._weights * self._data - system.rows.T @ self._bias
        system.factor(system.regularized(self._weights[:, 0]))
        self._unknowns = system.solve(self._pull)

    def result(self) -> Floats:
        """(nodes, k) the present iterate."""
        return self._system.to_nodes(self._unknowns, self._centred) + self._mean

    def solve(self, strength: float, goal: float) -> Task[Solution]:
        """(nodes, k) the first iterate for λ = `strength` that is seen to have a relative duality gap within `goal`."""
        system = self._system
        thresholds = strength * self._unit_thresholds
        state = RELAXATION * (system.rows @ self._unknowns + self._bias)
        progress = 0.0
        for iteration in range(1, MAX_ITERATIONS):
            yield progress
            # Soft thresholding: w takes each cell's state up to its threshold, and z is what is left.
            multiplier = _clamp_cells(state, thresholds)
            split_rows = state - multiplier
            self._unknowns = system.solve(self._pull + system.rows.T @ (split_rows - multiplier))
            rows = system.rows @ self._unknowns + self._bias
            mismatch = rows - split_rows

            interval = EARLY_CHECK_INTERVAL if iteration < EARLY_ITERATIONS else LATE_CHECK_INTERVAL
            if iteration % interval == 0:
                gap = self._duality_gap(thresholds, rows, multiplier + mismatch)
                if gap <= goal:
                    return Solution(self.result())
                share_of_digits = np.log(gap) / np.log(goal)
                progress = max(progress, min(share_of_digits, 1.0))
            state += RELAXATION * mismatch
        return Solution(self.result(), converged=False)

    def _duality_gap(self, thresholds: Floats, rows: Floats, multiplier: Floats) -> float:
        """The duality gap, as a share of the objective. The linear solve makes `multiplier` stationary, not feasible.

        Its excess over the thresholds is charged at the current rows, which stand in for the optimal ones.
        """
        cell_count = len(thresholds)
        bends = lengths(rows.reshape(cell_count, -1))
        charges = np.maximum(lengths(multiplier.reshape(cell_count, -1)), thresholds)
        moves = self._unknowns - self._data
        objective = 0.5 * np.vdot(self._weights * moves, moves) + thresholds @ bends
        return float((charges @ bends - np.vdot(multiplier, rows)) / objective)


def _clamp_cells(rows: Floats, limits: Floats) -> Floats:
    """`rows` (rows, k), with each cell's block scaled down to a Frobenius norm of at most its entry of `limits`."""
    cells = rows.reshape(len(limits), -1)
    factors = limits / np.maximum(lengths(cells), limits)
    return (cells * factors[:, None]).reshape(rows.shape)
