"""Meet the constraints of point handles through a Schur complement, so that the factor need not know them.

Let A be the factored matrix on the free unknowns, and let the rows C read a field at each point. The minimiser under
Cu = g is a sum of the responses A⁻¹Cᵀ to a unit force at each point. Their amounts solve a small dense system, whose
matrix is the Schur complement CA⁻¹Cᵀ.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Mask, Sparse
from ..minimise.system import LONGEST_STEP, System, conjugate_gradients
from ..tasks import Task
from .anchors import range_basis

NEGLIGIBLE_ERROR = 1e-5
"""Weights that are this near the true minimiser are not refined. They are stored in single precision."""
REFINED_ERROR = 1e-7
"""Refining ends when a step changes no weight by more than this."""
GOLDEN_ANGLE = 2.4
"""In radians. The cosines of its multiples follow no short pattern, so errors are unlikely to cancel in their mix."""


class Constraints(NamedTuple):
    """What the weights must meet: each is 1 at its own anchor and 0 at the others."""

    is_region: Mask  # (anchors,)
    region_values: Floats  # (nodes, anchors) 1 on each region's own nodes, else 0
    rows: Sparse  # (anchors + more, nodes) reads a field at each point. Any more rows must read 0 in every weight


def constrained_weights(system: System, constraints: Constraints, responses: Sequence[Floats]) -> Task[Floats]:
    """(nodes, anchors) the weights of least energy that meet the constraints.

    `responses` has a vector of free unknowns for each row: the solution under a force along that row, or for a
    region the solution with that region at 1.
    """
    schur = _SchurComplement(system, constraints, responses)
    # Each weight is one row here, so that it is written to contiguous memory.
    weights = constraints.region_values.T.copy()
    node_unknowns = np.flatnonzero(system.is_node)

    if schur.estimate_error() <= NEGLIGIBLE_ERROR:
        in_node_order = node_unknowns[np.argsort(system.nodes)]
        on_free_nodes = np.array([response.take(in_node_order) for response in responses])
        weights[:, ~system.fixed] = schur.amounts.T @ on_free_nodes
        return weights.T

    for index in range(len(weights)):
        yield index / len(weights)
        weights[index, system.nodes] = schur.refined_weight(index)[node_unknowns]
    return weights.T


def restrict_to_free(system: System, rows: Sparse) -> Sparse:
    """`rows` on nodes, as rows on the system's free unknowns. Entries on fixed nodes are dropped."""
    unknown_of_node = np.zeros(system.energy.domain.size, dtype=np.int32)
    unknown_of_node[system.nodes] = np.flatnonzero(system.is_node)
    entries = rows.tocoo()
    is_free = ~system.fixed[entries.col]
    places = entries.row[is_free], unknown_of_node[entries.col[is_free]]
    return Sparse((entries.data[is_free], places), (rows.shape[0], len(system.free)))


class _SchurComplement:
    """The small system that gives each weight as a sum of responses, and the means to refine that sum.

    The factor holds a tension that the true energy lacks. So the sum meets the constraints, but may miss the minimum.
    """

    def __init__(self, system: System, constraints: Constraints, responses: Sequence[Floats]) -> None:
        self._system = system
        self._responses = responses
        self._region_values = constraints.region_values
        self._rows = restrict_to_free(system, constraints.rows)

        readings = np.stack([self._rows @ response for response in responses], axis=1)
        # A pseudo-inverse: the rows of regions are empty, and those of coincident points repeat each other.
        independent = range_basis(self._rows)
        self._inverse = independent @ np.linalg.solve(independent.T @ readings @ independent, independent.T)

        # A region's weight starts as its own response. The points' forces supply what their readings then lack.
        anchor_count = len(constraints.is_region)
        goals = np.eye(len(responses), anchor_count)
        read_from_regions = constraints.rows @ constraints.region_values
        read_from_own_response = readings[:, :anchor_count] * constraints.is_region
        lacking = goals - read_from_regions - read_from_own_response
        self.amounts: Floats = self._inverse @ lacking + goals * constraints.is_region
        """(responses, anchors) how much of each response is in each weight."""

    def estimate_error(self) -> float:
        """About how far the tension and rounding have moved the weights from the true minimisers.

        The error is linear in the weights, so one solve for a mix of them all stands for one solve each.
        """
        system = self._system
        mix = np.cos(GOLDEN_ANGLE * np.arange(self.amounts.shape[1]))
        mixed_weight = self._sum_of_responses(self.amounts @ mix)
        residual = -system.gradient(mixed_weight, system.bias_of(self._region_values @ mix))
        correction = self._precondition(residual)
        return float(np.abs(correction[system.is_node]).max(initial=0))

    def refined_weight(self, index: int) -> Floats:
        """(free unknowns,) one weight at the minimum of the true energy, by projected conjugate gradients."""
        system = self._system
        start = self._sum_of_responses(self.amounts[:, index])
        residual = -system.gradient(start, system.bias_of(self._region_values[:, index]))
        return conjugate_gradients(
            system, start, residual, system.gradient, self._precondition, REFINED_ERROR, LONGEST_STEP
        )

    def _sum_of_responses(self, amounts: Floats) -> Floats:
        """(free unknowns,) Σ amount × response. A matrix product would first copy all the responses."""
        total = np.zeros(len(self._system.free))
        for amount, response in zip(amounts, self._responses, strict=True):
            total += amount * response
        return total

    def _precondition(self, residual: Floats) -> Floats:
        """(free unknowns,) the factor's solution for `residual`, among the fields that vanish at every handle.

        It also takes the handles' reaction forces out of `residual`, in place. They never shrink, and left in they
        would drown the rest in rounding.
        """
        correction = self._system.solve(residual)
        reactions = self._inverse @ (self._rows @ correction)
        residual -= self._rows.T @ reactions
        return correction - self._sum_of_responses(reactions)
