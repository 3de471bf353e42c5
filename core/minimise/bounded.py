"""Minimise an energy between lower and upper bounds, by a primal-dual interior point method."""

import numpy as np

from ..arrays import Array
from ..errors import HessianError
from ..solution import Solution
from ..tasks import Task, equal_subtask, subtask
from .fitting import Fit
from .system import System

MAX_ITERATIONS = 80
TOLERANCE = 1e-3
"""The last step starts when the solution is predicted this near, as a share of the values' range."""


def solve_bounded(
    fit: Fit,
    values: Array,
    lower: Array | float,
    upper: Array | float,
    max_iterations: int = MAX_ITERATIONS,
    load: Array | None = None,
) -> Task[Solution]:
    """Solve `fit` for `values` (nodes, k) within bounds, which broadcast to them and may be infinite.

    Fixed nodes keep their values. The others lie within the bounds however early the search stops.
    """
    low, high = np.broadcast_to(lower, values.shape), np.broadcast_to(upper, values.shape)
    if not ((low <= high) & (low < np.inf) & (high > -np.inf)).all():
        raise HessianError("The lower bound lies above the upper one, or is not a number. Correct the bounds")
    if np.isinf(lower).all() and np.isinf(upper).all():
        return Solution((yield from fit.solve(values, load)))
    if load is not None:
        raise HessianError("A load cannot be combined with bounds. Leave one of them out")
    result = yield from subtask(fit.solve(values, rough=True), 0.0, 0.1)
    free, converged = fit.system.nodes, True
    # Where the bounds may turn out not to matter, the start is the answer and has to be exact.
    overshoot = np.abs(np.clip(result, low, high) - result)[free].max(axis=0, initial=0)
    slight = overshoot <= 0.01 * np.ptp(result, axis=0)
    result[:, slight] = yield from subtask(fit.solve(values[:, slight]), 0.1, 0.1)
    for index in range(values.shape[1]):
        box = low[free, index], high[free, index]
        task = enforce_bounds(fit.system, fit.weights, values[:, index], result[:, index], box, max_iterations)
        solution = yield from subtask(equal_subtask(task, index, values.shape[1]), 0.1, 1.0)
        result[free, index], converged = solution.values, converged and solution.converged
    return Solution(result, converged)


def enforce_bounds(
    system: System,
    weights: Array,
    values: Array,
    start: Array,
    box: tuple[Array, Array],
    max_iterations: int = MAX_ITERATIONS,
) -> Task[Solution]:
    """The bounded values of `system.nodes` for one column, given `start`, the solution without bounds."""
    inside = np.clip(start[system.nodes], *box)
    overshoot = np.abs(inside - start[system.nodes]).max(initial=0)
    scale = float(np.ptp(np.append(inside, start[system.fixed & (system.energy.domain.mass > 0)])))
    if overshoot <= 1e-6 * scale or (box[0] == box[1]).all():
        return Solution(inside, True)
    search = _InteriorPoint(system, weights, values, start, box, scale or overshoot)
    converged = False
    for iteration in range(max_iterations):
        yield 1 - 0.8**iteration
        if converged := search.step():
            break
    return Solution(np.clip(search.x[system.is_node], *box), converged)


class _InteriorPoint:
    """Mehrotra's predictor and corrector. Only the diagonal changes, so a step is one numeric factor."""

    def __init__(
        self, system: System, weights: Array, values: Array, start: Array, box: tuple[Array, Array], scale: float
    ) -> None:
        self.system, self.weights, self.scale = system, weights, scale
        # A box with no inside has no central path.
        room = np.maximum(1e-7 * scale - (box[1] - box[0]), 0)
        bounds = np.concatenate([box[0] - room, box[1] + room])
        finite = np.isfinite(bounds)
        self.bounds, self.signs = bounds[finite], np.repeat([1.0, -1.0], len(system.nodes))[finite]
        self.where = np.tile(np.flatnonzero(system.is_node), 2)[finite]
        self.bias, self.target = system.fixed_rows(values), system.to_unknowns(values)
        self.held = system.fixed_part(values)

        domain, nodes = system.energy.domain, system.free[self.where]
        stiffness = 5e3 * domain.mass[nodes] / domain.piece_size[domain.piece[nodes]] ** 4
        self.x = system.to_unknowns(start)
        self.slack = np.maximum(self.signs * (self.x[self.where] - self.bounds), 0.0) + 0.02 * scale
        self.dual = scale**2 * (stiffness + 1e-3 * weights[self.where]) / self.slack
        # Each product of slack and dual aims at a share of its first value, which suits graded meshes.
        self.shares = self.slack * self.dual / (self.slack @ self.dual)
        self.infeasibility = 1.0

    def step(self) -> bool:
        """Take one Newton step, and return whether it met the stopping test."""
        system, x, slack, dual = self.system, self.x, self.slack, self.dual
        system.factor(self.weights + self._scatter(dual / slack))
        force = self.weights * (self.target - x) - system.gradient(x, self.bias)
        if system.extra is not None:
            force -= system.to_unknowns(system.extra @ system.to_nodes(x, self.held))
        excess = self.signs * (x[self.where] - self.bounds) - slack

        def newton(aim: Array | float) -> tuple[Array, Array, Array]:
            move = system.solve(force + self._scatter(self.signs * (aim - dual * excess) / slack))
            slack_move = self.signs * move[self.where] + excess
            return move, slack_move, (aim - dual * slack_move) / slack - dual

        move, slack_move, dual_move = newton(0.0)
        close = np.abs(move[system.is_node]).max() <= TOLERANCE * self.scale and self.infeasibility < 1e-2
        predicted = (slack + _step_to_boundary(slack, slack_move) * slack_move) @ (
            dual + _step_to_boundary(dual, dual_move) * dual_move
        )
        gap = slack @ dual
        goal = (predicted / gap) ** 3 * gap * self.shares
        aim = goal - slack_move * dual_move
        move, slack_move, dual_move = newton(aim)
        reaches = _step_to_boundary(slack, slack_move), _step_to_boundary(dual, dual_move)
        if min(reaches) < 0.9 and not close:
            # Gondzio's correction mends the products that block a longer step, for a solve instead of a factor.
            primal_trial, dual_trial = (min(1.3 * reach + 0.2, 1) for reach in reaches)
            products = (slack + primal_trial * slack_move) * (dual + dual_trial * dual_move)
            mended = newton(aim + np.maximum(np.clip(products, 0.1 * goal, 10 * goal) - products, -10 * goal))
            if _step_to_boundary(slack, mended[1]) + _step_to_boundary(dual, mended[2]) > sum(reaches):
                move, slack_move, dual_move = mended
        # Separate step lengths save a third of the iterations.
        primal_reach, dual_reach = _step_to_boundary(slack, slack_move, 0.99), _step_to_boundary(dual, dual_move, 0.99)
        self.x = x + (1.0 if close else primal_reach) * move
        self.slack, self.dual = slack + primal_reach * slack_move, dual + dual_reach * dual_move
        self.infeasibility *= 1 - primal_reach
        return bool(close)

    def _scatter(self, amounts: Array) -> Array:
        """Sum an amount for each bound onto the unknown that it constrains."""
        return np.bincount(self.where, amounts, len(self.x))


def _step_to_boundary(positive: Array, move: Array, margin: float = 1.0) -> float:
    """The longest step up to 1 along `move` that keeps `positive` so, times `margin`."""
    return margin / max(float((-move / positive).max()), margin)
