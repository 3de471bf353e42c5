"""Smoothing under the L1 norm, which gathers bending into creases. Solved by ADMM on one factor."""

import numpy as np

from ..arrays import Array, lengths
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
HALVING = np.sqrt(2)
"""With λ = HALVING · r² · (what L2 smoothing removes), both norms about halve a wave of wavelength 2πr."""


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
    yield 0.0
    system.factor(system.regularized(smoother.weights))
    yield 0.0
    problem = _ADMM(system, values, mass, radius)
    smooth = problem.result() if smoother.stiffness < STIFF else (yield from subtask(smoother.solve(values), 0.0, 0.05))
    removed = ((smooth - values)[system.nodes] ** 2).sum(axis=1)
    # Data that L2 leaves as it is, but for the rounding of 32-bit floats, has nothing to lose.
    if np.sqrt(removed.max(initial=0)) <= 3e-7 * np.ptp(values, axis=0).max(initial=0) or not len(energy.areas):
        return Solution(smooth)
    deviation = np.sqrt(np.average(removed, weights=mass[system.nodes]))
    strength = strength or HALVING * radius**2 * deviation
    if gap < ROUGH_GAP:
        yield 0.05
        problem = _ADMM(system, values, mass, np.sqrt(strength / deviation))
    return (yield from subtask(problem.solve(strength, gap), 0.05, 1.0))


class _ADMM:
    """ADMM, as a fixed-point map on one array: the rows' target z plus the scaled multiplier w.

    Its penalty is radius⁴, so its first iterate is the L2 solution. Adapting that or Anderson mixing gains nothing.
    """

    def __init__(self, system: System, values: Array, mass: Array, radius: float) -> None:
        domain = system.energy.domain
        self.system = system
        self.mean = domain.piece_mean(values)[domain.piece]
        self.values = values - self.mean
        self.target, self.bias = system.to_unknowns(self.values), system.fixed_rows(self.values)
        # Small pieces get a smaller penalty, which changes the path to the minimum and not its place.
        inverse = data_weights(system.energy, radius, np.ones(domain.size))
        self.weights = system.to_unknowns(data_weights(system.energy, radius, mass))[:, None]
        self.unit_limits = inverse[system.energy.nodes[:, 0]] * np.sqrt(system.energy.areas)
        self.pull = self.weights * self.target - system.rows.T @ self.bias
        system.factor(system.regularized(self.weights[:, 0]))
        self.x = system.solve(self.pull)

    def result(self) -> Array:
        """(nodes, k) the present iterate."""
        return np.asarray(self.system.to_nodes(self.x, self.values) + self.mean)

    def solve(self, strength: float, goal: float) -> Task[Solution]:
        """Iterate until the relative duality gap is at most `goal`."""
        system, limits = self.system, strength * self.unit_limits
        state, progress, converged = RELAXATION * (system.rows @ self.x + self.bias), 0.0, False
        for iteration in range(1, MAX_ITERATIONS):
            yield progress
            cells = state.reshape(len(limits), -1)
            w = (cells * (limits / np.maximum(lengths(cells), limits))[:, None]).reshape(state.shape)
            z = state - w
            self.x = system.solve(self.pull + system.rows.T @ (z - w))
            rows = system.rows @ self.x + self.bias
            change = rows - z
            if iteration % (2 if iteration < 20 else 5) == 0:
                gap = self._duality_gap(limits, rows, w + change)
                progress = max(progress, min(np.log(max(gap, goal)) / np.log(goal), 1.0))
                if converged := gap <= goal:
                    break
            state += RELAXATION * change
        return Solution(self.result(), converged)

    def _duality_gap(self, limits: Array, rows: Array, multiplier: Array) -> float:
        """The relative duality gap. The linear solve makes `multiplier` stationary, though not feasible.

        Its excess over the limits is charged at the current rows, which stand in for the optimal ones.
        """
        bends = lengths(rows.reshape(len(limits), -1))
        sizes = np.maximum(lengths(multiplier.reshape(len(limits), -1)), limits)
        moves = self.x - self.target
        objective = 0.5 * np.vdot(self.weights * moves, moves) + limits @ bends
        return float((sizes @ bends - np.vdot(multiplier, rows)) / objective)
