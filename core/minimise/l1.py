"""Smoothing under the L1 norm, which gathers bending into creases. Solved by ADMM on one factor."""

import numpy as np

from ..arrays import Array, lengths
from ..tasks import Solution, Task, subtask
from .fitting import Smoother, data_weights
from .system import System

NORMS = ("L2", "L1")
GAP = 7e-4
"""Stop when the objective is within this share of its minimum, by the duality gap."""
MAX_ITERATIONS = 2000
RELAXATION = 1.8
HALVING = np.sqrt(2)
"""With λ = HALVING · r² · (what L2 smoothing removes), both norms about halve a wave of wavelength 2πr."""
PENALTY = 1.0
"""ADMM's step, in units of (λ / deviation)². Adapting it and Anderson mixing both fail to beat this."""


def smooth_l1(
    smoother: Smoother,
    values: Array,
    radius: float,
    mass: Array | None = None,
    strength: float | None = None,
    gap: float = GAP,
) -> Task[Solution]:
    """Minimise ½ Σ mass · ‖u − f‖² + λ Σ area · ‖H‖ for `values` (nodes, k). Columns share creases.

    λ is `strength` if given. Otherwise it follows from the radius and from the root mean square of what
    L2 smoothing removes, so it scales with the units of both the mesh and the data.
    """
    system = smoother.system
    energy, domain = system.energy, system.energy.domain
    mass = domain.mass if mass is None else mass
    smoother.set_weights(data_weights(energy, radius, mass))
    smooth = yield from subtask(smoother.solve(values), 0.0, 0.05)
    removed = ((smooth - values)[system.nodes] ** 2).sum(axis=1)
    # Data that L2 leaves as it is, but for the rounding of 32-bit floats, has nothing to lose.
    if np.sqrt(removed.max(initial=0)) <= 3e-7 * np.ptp(values, axis=0).max(initial=0) or not len(energy.areas):
        return Solution(smooth)
    deviation = np.sqrt(np.average(removed, weights=mass[system.nodes]))
    strength = strength or HALVING * radius**2 * deviation
    problem = _ADMM(smoother.system, values, mass, strength, PENALTY * (strength / deviation) ** 2)
    return (yield from subtask(problem.solve(gap), 0.05, 1.0))


class _ADMM:
    """ADMM, as a fixed-point map on one array: the rows' target z plus the scaled multiplier w."""

    def __init__(self, system: System, values: Array, mass: Array, strength: float, penalty: float) -> None:
        domain = system.energy.domain
        self.system = system
        self.mean = domain.piece_mean(values)[domain.piece]
        self.values = values - self.mean
        self.target, self.bias = system.to_unknowns(self.values), system.fixed_rows(self.values)
        # Small pieces get a smaller penalty, which changes the path to the minimum and not its place.
        inverse = data_weights(system.energy, penalty**0.25, np.ones(domain.size))
        self.weights = system.to_unknowns(mass * inverse)[:, None]
        self.limits = strength * inverse[system.energy.nodes[:, 0]] * np.sqrt(system.energy.areas)

    def solve(self, goal: float) -> Task[Solution]:
        """Iterate until the relative duality gap is at most `goal`."""
        system, limits = self.system, self.limits
        system.factor(system.regularized(self.weights[:, 0]))
        pull = self.weights * self.target - system.rows.T @ self.bias
        state, x = np.zeros_like(self.bias), self.target
        progress, converged = 0.0, False
        for iteration in range(MAX_ITERATIONS):
            yield progress
            cells = state.reshape(len(limits), -1)
            w = (cells * (limits / np.maximum(lengths(cells), limits))[:, None]).reshape(state.shape)
            z = state - w
            x = system.solve(pull + system.rows.T @ (z - w))
            rows = system.rows @ x + self.bias
            change = rows - z
            if iteration % 5 == 4:
                gap = self._duality_gap(x, rows, w + change)
                progress = max(progress, min(np.log(max(gap, goal)) / np.log(goal), 1.0))
                if converged := gap <= goal:
                    break
            state += RELAXATION * change
        return Solution(system.to_nodes(x, self.values) + self.mean, converged)

    def _duality_gap(self, x: Array, rows: Array, multiplier: Array) -> float:
        """The relative duality gap. The linear solve makes `multiplier` stationary, though not feasible.

        Its excess over the limits is charged at the current rows, which stand in for the optimal ones.
        """
        bends = lengths(rows.reshape(len(self.limits), -1))
        sizes = np.maximum(lengths(multiplier.reshape(len(self.limits), -1)), self.limits)
        objective = 0.5 * np.vdot(self.weights * (x - self.target), x - self.target) + self.limits @ bends
        return float((sizes @ bends - np.vdot(multiplier, rows)) / objective)
