"""The energy of Bergou et al. 2006 and Wang et al. 2015: the squared jump of the slope across each edge.

It is the squared Laplacian on Crouzeix-Raviart elements, whose basis functions belong to edges:

    E = Σ (length × jump of the normal slope)² / mass,    mass = a third of the area of the triangles at the edge.
"""

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints, Mask, from_triplets, scale_rows
from ..geometry.surface import Surface
from .border import flux
from .energy import Term

OPPOSITE_SIDES = [[1, 2], [2, 0], [0, 1]]
"""The ends of the side that lies opposite each corner of a triangle."""


def crouzeix_raviart(surface: Surface, clamped: Mask, around: Mask | None = None) -> Term:
    """A row for each hinge, or only for the hinges of the triangles that touch the nodes flagged in `around`.

    On a `clamped` border edge the jump is to the prescribed slope. A free one has no row.
    """
    hinges = surface.hinges
    clamped_hinges = hinges.border[clamped]
    has_row = ~hinges.is_border
    has_row[clamped_hinges] = True
    if around is not None:
        has_row &= _hinges_around(surface, around)
    triangles = np.flatnonzero(has_row[hinges.index].any(axis=1))

    slope_count = len(clamped_hinges)
    from_slopes = from_triplets(1.0, clamped_hinges, np.arange(slope_count), (hinges.count, slope_count))
    jumps = sparse.hstack([-flux(surface, triangles)[has_row], from_slopes[has_row]], format="csr")
    mass = _hinge_mass(surface, triangles)[has_row]
    ends = np.empty((hinges.count, 2), dtype=np.int32)  # `hinges.edges` lacks the quads' diagonals.
    ends[hinges.index[triangles]] = surface.triangles[triangles][:, OPPOSITE_SIDES]
    return Term(scale_rows(jumps, mass**-0.5), mass, ends[has_row])


def _hinges_around(surface: Surface, nodes: Mask) -> Mask:
    """(hinges,) true on all three sides of each triangle that touches one of the flagged `nodes`."""
    touches = nodes[surface.triangles].any(axis=1)
    return np.bincount(surface.hinges.index[touches].ravel(), minlength=surface.hinges.count) > 0


def _hinge_mass(surface: Surface, triangles: Ints) -> Floats:
    """(hinges,) the Crouzeix-Raviart mass matrix of the chosen `triangles`, which is diagonal."""
    thirds = np.repeat(surface.weighted_areas[triangles] / 3, 3)
    hinges = surface.hinges
    return np.bincount(hinges.index[triangles].ravel(), thirds, hinges.count).astype(np.float64, copy=False)
