"""Minimise an energy between lower and upper bounds, by a primal-dual interior point method.

The problem is first solved without bounds. Each column that leaves them is then solved again on its own, by Mehrotra's
predictor and corrector with Gondzio's correction.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..errors import HessianError
from ..solution import Solution
from ..tasks import Task, equal_subtask, subtask
from .fitting import Fit

MAX_ITERATIONS = 80
TOLERANCE = 1e-3
"""The last step starts when the solution is predicted this near, as a share of the values' range."""
MAX_INFEASIBILITY = 1e-2
"""Nor does it start until no more than this share is left of the first mismatch between slacks and values."""
SLIGHT_OVERSHOOT = 0.01
"""A column whose rough solution leaves its bounds by no more than this share of its range may not need them."""
NEGLIGIBLE_OVERSHOOT = 1e-6
"""A column that leaves its bounds by no more than this share of its range is simply clamped."""
NARROWEST_BOX = 1e-7
"""Bounds that are nearer than this share of the range are moved apart. A box with no inside has no central path."""
START_MARGIN = 0.02
"""Every slack starts this share of the range above zero, at least, since the method must start inside."""
START_STIFFNESS = 5e3
START_DATA_SHARE = 1e-3
"""The first multipliers are a guess at the forces on the bounds. It adds the stiffness of a broad bend, which is
`START_STIFFNESS` · mass / size⁴ for a piece of that size, to `START_DATA_SHARE` of the data term's weight."""
BOUNDARY_FRACTION = 0.99
"""A step goes at most this share of the way to where a slack or a multiplier would be zero."""
SHORT_STEP = 0.9
"""Gondzio's correction is tried when less than this share of a Newton step can be taken."""
TRIAL_GROWTH = 1.3
TRIAL_GAIN = 0.2
"""It aims at a step of `TRIAL_GROWTH` times the possible length, plus `TRIAL_GAIN`."""
LEAST_PRODUCT = 0.1
GREATEST_PRODUCT = 10
"""It leaves alone the products of slack and multiplier that lie between these multiples of their goals."""


class _Box(NamedTuple):
    """The bounds of one column, which may be infinite."""

    lower: Floats  # (free nodes,) in the order of `System.nodes`
    upper: Floats  # (free nodes,)


class _Direction(NamedTuple):
    """A Newton step of the interior point method, at its full length."""

    unknowns: Floats  # (free,)
    slack: Floats  # (bounds,)
    dual: Floats  # (bounds,)


def solve_bounded(
    fit: Fit,
    values: Floats,
    lower: Floats | float,
    upper: Floats | float,
    max_iterations: int = MAX_ITERATIONS,
    load: Floats | None = None,
) -> Task[Solution]:
    """(nodes, k) what `fit` gives for `values` within bounds, which broadcast to them and may be infinite.

    Fixed nodes keep their values. The others lie within the bounds however early the search stops.
    """
    low = np.broadcast_to(lower, values.shape)
    high = np.broadcast_to(upper, values.shape)
    if not ((low <= high) & (low < np.inf) & (high > -np.inf)).all():
        raise HessianError("The lower bound lies above the upper one, or is not a number. Correct the bounds")
    if np.isinf(lower).all() and np.isinf(upper).all():
        unbounded = yield from fit.solve(values, load)
        return Solution(unbounded)
    if load is not None:
        raise HessianError("A load cannot be combined with bounds. Leave one of them out")

    free_nodes = fit.system.nodes
    result = yield from subtask(fit.solve(values, rough=True), 0.0, 0.1)
    # Where the bounds may turn out not to matter, the start is the answer and has to be exact.
    overshoot = np.abs(np.clip(result, low, high) - result)[free_nodes].max(axis=0, initial=0)
    is_slight = overshoot <= SLIGHT_OVERSHOOT * np.ptp(result, axis=0)
    result[:, is_slight] = yield from subtask(fit.solve(values[:, is_slight]), 0.1, 0.1)

    converged = True
    column_count = values.shape[1]
    for column in range(column_count):
        box = _Box(low[free_nodes, column], high[free_nodes, column])
        task = _enforce_bounds(fit, values[:, column], result[:, column], box, max_iterations)
        solution = yield from subtask(equal_subtask(task, column, column_count), 0.1, 1.0)
        result[free_nodes, column] = solution.values
        converged = converged and solution.converged
    return Solution(result, converged)


def _enforce_bounds(fit: Fit, values: Floats, start: Floats, box: _Box, max_iterations: int) -> Task[Solution]:
    """(free nodes,) the solution within `box` for one column of `values`, given `start`, the one without bounds."""
    system = fit.system
    clamped = np.clip(start[system.nodes], box.lower, box.upper)
    overshoot = np.abs(clamped - start[system.nodes]).max(initial=0)
    # Loose vertices are fixed too, but their values play no part.
    fixed_values = start[system.fixed & (system.energy.domain.mass > 0)]
    scale = float(np.ptp(np.append(clamped, fixed_values)))
    if overshoot <= NEGLIGIBLE_OVERSHOOT * scale or (box.lower == box.upper).all():
        return Solution(clamped)
    if scale == 0:
        scale = overshoot

    search = _InteriorPoint(fit, values, start, box, scale)
    converged = False
    for iteration in range(max_iterations):
        yield 1 - 0.8**iteration  # The number of steps is not known, so the progress only nears 1.
        converged = search.step()
        if converged:
            break
    return Solution(np.clip(search.unknowns[system.is_node], box.lower, box.upper), converged)


class _InteriorPoint:
    """The iterates of the search for one column. `scale` is the range of its values.

    Each finite bound is a constraint sign · (x − bound) = slack ≥ 0, with a multiplier `dual` ≥ 0. At the solution one
    of the two is zero. The method keeps both positive, and drives their products down together.

    With the slacks and multipliers eliminated, Newton's equations are the fit's own, plus dual / slack on the diagonal.
    So a step costs one numeric factorisation, and two or three solves.
    """

    def __init__(self, fit: Fit, values: Floats, start: Floats, box: _Box, scale: float) -> None:
        system = fit.system
        self._system = system
        self._weights = fit.weights
        self._scale = scale
        self._bias = system.bias_of(values)
        self._data = system.to_unknowns(values)
        self._fixed_values = system.fixed_part(values)

        widening = np.maximum(NARROWEST_BOX * scale - (box.upper - box.lower), 0)
        bounds = np.concatenate([box.lower - widening, box.upper + widening])
        is_finite = np.isfinite(bounds)
        self._bounds: Floats = bounds[is_finite]
        self._signs: Floats = np.repeat([1.0, -1.0], len(system.nodes))[is_finite]
        self._bounded: Ints = np.tile(np.flatnonzero(system.is_node), 2)[is_finite]
        """(bounds,) the free unknown that each bound constrains."""

        self.unknowns = system.to_unknowns(start)
        self._slack: Floats = np.maximum(self._clearance(), 0.0) + START_MARGIN * scale
        self._dual: Floats = scale**2 * self._guess_stiffness() / self._slack
        self._shares: Floats = self._slack * self._dual / (self._slack @ self._dual)
        """(bounds,) each product's share of their sum. It aims to keep its first one, which suits graded meshes."""
        self._infeasibility = 1.0
        """What is left of the first difference between the slacks and the clearances that they stand for."""

    def step(self) -> bool:
        """Take one Newton step, and return whether it met the stopping test."""
        slack = self._slack
        dual = self._dual
        self._system.factor(self._weights + self._sum_on_unknowns(dual / slack))
        force = self._force()
        mismatch = self._clearance() - slack

        # The predictor heads straight for products of zero, so it tells how far off the solution is.
        direction = self._newton(force, mismatch, 0.0)
        distance = np.abs(direction.unknowns[self._system.is_node]).max()
        is_last = bool(distance <= TOLERANCE * self._scale and self._infeasibility < MAX_INFEASIBILITY)

        # The corrector heads for the central path, and makes up for the predictor's second-order term.
        goal = self._centring_goal(direction)
        products = goal - direction.slack * direction.dual
        direction = self._newton(force, mismatch, products)

        # Gondzio's correction mends the products that block a longer step, for a solve instead of a factorisation.
        lengths = self._step_lengths(direction)
        if min(lengths) < SHORT_STEP and not is_last:
            corrected = self._newton(force, mismatch, products + self._gondzio_correction(direction, lengths, goal))
            if sum(self._step_lengths(corrected)) > sum(lengths):
                direction = corrected

        self._advance(direction, is_last)
        return is_last

    def _guess_stiffness(self) -> Floats:
        """(bounds,) roughly the force that it takes to move each bounded node by 1, together with those around it."""
        domain = self._system.energy.domain
        nodes = self._system.free[self._bounded]
        bending = START_STIFFNESS * domain.mass[nodes] / domain.piece_size[domain.piece[nodes]] ** 4
        return bending + START_DATA_SHARE * self._weights[self._bounded]

    def _clearance(self) -> Floats:
        """(bounds,) how far inside each bound its unknown lies. It is negative outside."""
        return self._signs * (self.unknowns[self._bounded] - self._bounds)

    def _force(self) -> Floats:
        """(free,) minus half the gradient of the objective."""
        system = self._system
        force = self._weights * (self._data - self.unknowns) - system.gradient(self.unknowns, self._bias)
        if system.extra is not None:
            force -= system.to_unknowns(system.extra @ system.to_nodes(self.unknowns, self._fixed_values))
        return force

    def _newton(self, force: Floats, mismatch: Floats, products: Floats | float) -> _Direction:
        """The step that, to first order, balances `force`, closes `mismatch` and makes slack · dual = `products`."""
        bound_forces = self._signs * (products - self._dual * mismatch) / self._slack
        move = self._system.solve(force + self._sum_on_unknowns(bound_forces))
        slack_move = self._signs * move[self._bounded] + mismatch
        dual_move = (products - self._dual * slack_move) / self._slack - self._dual
        return _Direction(move, slack_move, dual_move)

    def _centring_goal(self, predictor: _Direction) -> Floats:
        """(bounds,) the products to aim at. By Mehrotra's rule, the gap shrinks by the predictor's ratio cubed."""
        gap = self._slack @ self._dual
        slack, dual = self._moved(predictor, *self._step_lengths(predictor))
        predicted_gap = slack @ dual
        goal_gap = (predicted_gap / gap) ** 3 * gap
        return goal_gap * self._shares

    def _gondzio_correction(self, direction: _Direction, lengths: tuple[float, float], goal: Floats) -> Floats:
        """(bounds,) what would bring the products back near their `goal`, after a step longer than `lengths` allow."""
        trial_lengths = [min(TRIAL_GROWTH * length + TRIAL_GAIN, 1) for length in lengths]
        slack, dual = self._moved(direction, *trial_lengths)
        products = slack * dual
        correction = np.clip(products, LEAST_PRODUCT * goal, GREATEST_PRODUCT * goal) - products
        # Very large products block nothing, so they must not take over the correction.
        return np.maximum(correction, -GREATEST_PRODUCT * goal)

    def _advance(self, direction: _Direction, is_last: bool) -> None:
        """Move as far as the slacks and multipliers allow. The last step is taken in full, since it will be clamped."""
        # Separate step lengths save a third of the iterations.
        primal_length, dual_length = self._step_lengths(direction, BOUNDARY_FRACTION)
        self.unknowns = self.unknowns + (1.0 if is_last else primal_length) * direction.unknowns
        self._slack, self._dual = self._moved(direction, primal_length, dual_length)
        self._infeasibility *= 1 - primal_length

    def _step_lengths(self, direction: _Direction, fraction: float = 1.0) -> tuple[float, float]:
        """The primal and the dual length: how much of `direction` keeps the slacks, and the multipliers, positive."""
        primal_length = _step_to_boundary(self._slack, direction.slack, fraction)
        dual_length = _step_to_boundary(self._dual, direction.dual, fraction)
        return primal_length, dual_length

    def _moved(self, direction: _Direction, primal_length: float, dual_length: float) -> tuple[Floats, Floats]:
        """The slacks and the multipliers after a step of these lengths."""
        return self._slack + primal_length * direction.slack, self._dual + dual_length * direction.dual

    def _sum_on_unknowns(self, amounts: Floats) -> Floats:
        """(free,) the sum of `amounts` (bounds,) over the bounds of each unknown."""
        return np.bincount(self._bounded, amounts, len(self.unknowns)).astype(np.float64, copy=False)


def _step_to_boundary(positive: Floats, move: Floats, fraction: float) -> float:
    """The length, at most 1, that goes `fraction` of the way along `move` to where one of `positive` reaches zero."""
    fastest_decay = float((-move / positive).max())
    return fraction / max(fastest_decay, fraction)
