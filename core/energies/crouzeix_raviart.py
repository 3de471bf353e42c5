"""The energy of Bergou et al. and Wang et al.: the squared jump of the slope across each edge."""

import numpy as np
from scipy import sparse

from ..arrays import Array, from_triplets, scale_rows
from ..geometry.surface import Surface
from .border import flux
from .energy import Term


def crouzeix_raviart(surface: Surface, clamped: Array, around: Array | None = None) -> Term:
    """The squared slope jump across each edge, or only in the triangles at the node mask `around`."""
    hinges = surface.hinges
    held = np.flatnonzero(hinges.is_border)[clamped]
    counted = ~hinges.is_border
    counted[held] = True
    if around is not None:
        counted &= np.isin(np.arange(hinges.count), hinges.index[around[surface.triangles].any(axis=1)])
    prescribed = from_triplets(1.0, held, np.arange(len(held)), (hinges.count, len(held)))
    jumps = sparse.hstack([-flux(surface), prescribed], format="csr")[counted]
    mass = np.bincount(hinges.index.ravel(), np.repeat(surface.frames.area * surface.triangle_weights / 3, 3))[counted]
    ends = np.empty((hinges.count, 2), dtype=np.int32)
    ends[hinges.index] = surface.triangles[:, [[1, 2], [2, 0], [0, 1]]]
    return Term(scale_rows(jumps, mass**-0.5), mass, ends[counted])
