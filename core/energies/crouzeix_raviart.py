"""The energy of Bergou et al. and Wang et al.: the squared jump of the slope across each edge."""

import numpy as np
from scipy import sparse

from ..arrays import Array, from_triplets, scale_rows
from ..energy import Term
from ..surface import Surface
from .border import flux


def crouzeix_raviart(surface: Surface, clamped: Array, around: Array | None = None) -> Term:
    """With a node mask `around`, only the edges of the triangles at those nodes count."""
    hinges = surface.hinges
    held = np.flatnonzero(hinges.is_border)[clamped]
    counted = ~hinges.is_border
    counted[held] = True
    if around is not None:
        counted &= np.isin(np.arange(hinges.count), hinges.index[around[surface.triangles].any(axis=1)])
    prescribed = from_triplets(1.0, held, np.arange(len(held)), (hinges.count, len(held)))
    jumps = sparse.hstack([-flux(surface), prescribed], format="csr")[counted]
    mass = np.bincount(hinges.index.ravel(), np.repeat(surface.layout.area * surface.shares / 3, 3))[counted]
    ends = np.empty((hinges.count, 2), dtype=np.int32)
    ends[hinges.index] = surface.triangles[:, [[1, 2], [2, 0], [0, 1]]]
    return Term(scale_rows(jumps, mass**-0.5), mass, ends[counted])
