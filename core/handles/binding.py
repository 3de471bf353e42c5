"""Compute handle weights for a whole surface, loose parts included."""

from collections.abc import Sequence

import numpy as np

from ..energies.energy import Energy
from ..geometry.surface import Surface
from ..minimise.bounded import solve_bounded
from ..minimise.fitting import Interpolator
from ..minimise.loose_parts import transfer_to_loose_parts
from ..solution import Solution
from ..tasks import Task, subtask
from .anchors import Anchor, interpolation_rows, region_labels
from .coordinates import Coordinates


def bind(
    surface: Surface, coordinates: Coordinates, anchors: Sequence[Anchor], bounded: bool, loose_follow: bool
) -> Task[Solution]:
    """(vertices, anchors) weights. Pieces without an anchor follow the others, or get zeros."""
    energy = coordinates.energy
    if bounded:
        solution = yield from subtask(_bounded_weights(energy, anchors), 0.0, 0.9)
    else:
        solution = Solution((yield from subtask(coordinates.solve(anchors), 0.0, 0.9)))
    weights = solution.values
    is_host = weights.sum(axis=1) > 0.5
    if loose_follow and not is_host.all():
        weights = yield from subtask(transfer_to_loose_parts(surface, energy, weights, is_host), 0.9, 1.0)
        if bounded:
            weights = np.maximum(weights, 0)
            weights /= weights.sum(axis=1, keepdims=True)
    return Solution(weights[surface.node_of], solution.converged)


def _bounded_weights(energy: Energy, anchors: Sequence[Anchor]) -> Task[Solution]:
    """(nodes, anchors) bounded weights after Jacobson et al. 2011, solved one by one and then normalised.

    A weight that peaks at 1 between vertices is 1 on all of them, so a point holds its triangle's corners.
    """
    domain = energy.domain
    owner, rows = region_labels(domain, anchors), interpolation_rows(domain, anchors).tocoo()
    for entry in np.argsort(rows.data, kind="stable"):
        owner[rows.col[entry]] = rows.row[entry]
    values = (owner[:, None] == np.arange(len(anchors))).astype(np.float64)
    fit = Interpolator(energy, owner >= 0)
    solution = yield from solve_bounded(fit, values, 0.0, 1.0)
    weights = solution.values
    # Each weight is solved alone, so nothing stops all of them from vanishing at one place.
    lack = np.maximum(0.1 - weights.sum(axis=1, keepdims=True), 0) * domain.in_piece_with(owner >= 0)[:, None]
    if lack.any():
        weights = weights + lack * np.clip((yield from subtask(fit.solve(values), 1.0, 1.0)), 0, 1)
    return Solution(weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-100), solution.converged)
