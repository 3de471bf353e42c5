"""The weights of linear handles on a whole surface, loose parts included."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Ints
from ..energies.energy import Energy
from ..geometry.domain import Domain
from ..geometry.surface import Surface
from ..minimise.bounded import solve_bounded
from ..minimise.fitting import Interpolator
from ..minimise.loose_parts import transfer_to_loose_parts
from ..solution import Solution
from ..tasks import Task, subtask
from .anchors import Anchor, indicator_columns, interpolation_rows, region_labels
from .coordinates import Coordinates

LEAST_TOTAL = 0.1
"""Bounded weights that sum to less are topped up. Normalising them would magnify the solve's error over tenfold."""


def bind(
    surface: Surface, coordinates: Coordinates, anchors: Sequence[Anchor], bounded: bool, loose_follow: bool
) -> Task[Solution]:
    """(vertices, anchors) weights that sum to 1, and lie from 0 to 1 if `bounded`.

    Pieces without an anchor follow the nearest that have one if `loose_follow`, and else get zeros.
    """
    energy = coordinates.energy
    if bounded:
        weights, converged = yield from subtask(_bounded_weights(energy, anchors), 0.0, 0.9)
    else:
        weights = yield from subtask(coordinates.solve(anchors), 0.0, 0.9)
        converged = True

    is_host = weights.sum(axis=1) > 0.5  # The sum is 1 on a piece with an anchor, and 0 on any other.
    if loose_follow and not is_host.all():
        weights = yield from subtask(transfer_to_loose_parts(surface, energy, weights, is_host), 0.9, 1.0)
        if bounded:
            # The transfer smooths, which can overshoot the bounds.
            weights = np.maximum(weights, 0)
            weights /= weights.sum(axis=1, keepdims=True)
    return Solution(weights[surface.node_of], converged)


def _bounded_weights(energy: Energy, anchors: Sequence[Anchor]) -> Task[Solution]:
    """(nodes, anchors) bounded weights after Jacobson et al. 2011, solved one by one and then normalised."""
    domain = energy.domain
    holder = _holding_anchors(domain, anchors)
    is_held = holder >= 0
    held_values = indicator_columns(holder, len(anchors))
    interpolator = Interpolator(energy, is_held)
    weights, converged = yield from solve_bounded(interpolator, held_values, 0.0, 1.0)

    # Each weight is solved alone, so nothing stops all of them from vanishing at one place.
    # The unbounded weights sum to 1 everywhere, and fill that lack.
    lack = np.maximum(LEAST_TOTAL - weights.sum(axis=1, keepdims=True), 0)
    lack[~domain.in_piece_with(is_held)] = 0
    if lack.any():
        unbounded = yield from subtask(interpolator.solve(held_values), 1.0, 1.0)
        weights = weights + lack * np.clip(unbounded, 0, 1)

    totals = np.maximum(weights.sum(axis=1, keepdims=True), 1e-100)  # A piece without an anchor keeps its zeros.
    return Solution(weights / totals, converged)


def _holding_anchors(domain: Domain, anchors: Sequence[Anchor]) -> Ints:
    """(nodes,) the index of the anchor whose bounded weight is 1 at each node, or -1.

    A weight that peaks at 1 between vertices is 1 on all of them, so a point holds its triangle's corners.
    Where two points share a corner, it goes to the one with the larger share, which is written last.
    """
    holder = region_labels(domain, anchors)
    shares = interpolation_rows(domain, anchors).tocoo()
    for entry in np.argsort(shares.data, kind="stable"):
        holder[shares.col[entry]] = shares.row[entry]
    return holder
