"""Handles that are too few or too nearly in a line to determine their weights, and what settles those instead.

Affine functions cost no Hessian energy. So handles in a line leave the slope across that line free, and handles
nearly in a line set it to something huge. A weak Dirichlet term, the tension, picks the flattest of equal
solutions. Where the handles do ask for a huge slope, one more constraint holds it at zero.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Sparse, group_members
from ..geometry.domain import Domain
from ..minimise.system import TENSION

SLIGHT_TENSION = 1e-5
"""The tension where handles are well spread. They leave no tie to break, and so little needs no iterating away."""
COLLINEAR = 0.08
"""Handles count as a line when their spread across it is less than this share of that along it."""
MAX_WEIGHT = 4.0
"""On a curved piece, the slope across a line is held only if some weight would otherwise be larger than this."""
FLAT_VARIANCE = 0.01
"""Seen along the line, a piece is flat if its lesser variance is under this share of the greater: 1 to 10 in size."""
NARROW_VARIANCE = 0.04
"""Handles span a piece's width if their variance across the line is this share of the piece's: 1 to 5 in size."""


class Line(NamedTuple):
    """Three or more handles on one piece that lie nearly in a line."""

    piece: int
    direction: Floats  # (3,) of length 1
    width: float  # the handles' standard deviation across the line


class Layout(NamedTuple):
    """How well the handles determine the weights on each connected piece."""

    tension: Floats  # (pieces,) the strength of the Dirichlet term, or 0 where there is no handle
    lines: list[Line]


def find_layout(domain: Domain, places: Floats, pieces: Ints) -> Layout:
    """The layout of the held `places` (k, 3), which lie on the `pieces` (k,), by principal component analysis."""
    tension = np.zeros(domain.piece_count)
    lines = []
    held_pieces, group = np.unique(pieces, return_inverse=True)
    for piece, members in zip(held_pieces, group_members(group, len(held_pieces)), strict=True):
        offsets = places[members] - places[members].mean(axis=0)
        (_, across, along), axes = np.linalg.eigh(offsets.T @ offsets)
        spans_a_plane = across > COLLINEAR**2 * along
        # Three points are the fewest that fix an affine function. The tension is eased only with one to spare.
        tension[piece] = SLIGHT_TENSION if spans_a_plane and len(members) > 3 else TENSION
        if len(members) > 2 and not spans_a_plane:
            width = float(np.sqrt(max(across, 0) / len(members)))
            lines.append(Line(int(piece), axes[:, 2], width))
    return Layout(tension, lines)


def cross_slope_row(domain: Domain, line: Line, largest_weights: Floats) -> Sparse | None:
    """(1, nodes) a row that reads a field's mean slope across a line of handles, or None if that may stay free.

    `largest_weights` (nodes,) holds the magnitude of the largest weight at each node, with that slope free.
    """
    on_piece = domain.piece == line.piece
    offsets = domain.points[on_piece] - domain.points[on_piece].mean(axis=0)
    offsets -= np.outer(offsets @ line.direction, line.direction)
    (_, lesser_variance, greater_variance), axes = np.linalg.eigh(offsets.T @ offsets / len(offsets))

    rounding = 1e-12 * domain.piece_size[line.piece] ** 2  # A straight wire has no width but this.
    handles_span_the_piece = line.width**2 >= NARROW_VARIANCE * greater_variance - rounding
    if handles_span_the_piece:
        return None
    # On a curved piece a slope does cost energy, which may be enough to keep it small.
    is_flat = lesser_variance < FLAT_VARIANCE * greater_variance
    if not is_flat and largest_weights[on_piece].max() <= MAX_WEIGHT:
        return None

    # With x as the coordinate across the line, the Dirichlet matrix L gives xᵀLu = ∫∇x · ∇u = ∫∂u/∂x.
    coordinate_across = on_piece * (domain.points @ axes[:, 2])
    row = domain.dirichlet @ coordinate_across
    return Sparse(row * on_piece / np.linalg.norm(row))
