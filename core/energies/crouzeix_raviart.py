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
        counted &= np.bincount(hinges.index[around[surface.triangles].any(axis=1)].ravel(), minlength=hinges.count) > 0
    faces = np.flatnonzero(counted[hinges.index].any(axis=1))
    prescribed = from_triplets(1.0, held, np.arange(len(held)), (hinges.count, len(held)))
    jumps = sparse.hstack([-flux(surface, faces)[counted], prescribed[counted]], format="csr")
    thirds = np.repeat(surface.frames.area[faces] * surface.triangle_weights[faces] / 3, 3)
    mass = np.bincount(hinges.index[faces].ravel(), thirds, hinges.count)[counted]
    ends = np.empty((hinges.count, 2), dtype=np.int32)
    ends[hinges.index[faces]] = surface.triangles[faces][:, [[1, 2], [2, 0], [0, 1]]]
    return Term(scale_rows(jumps, mass**-0.5), mass, ends[counted])
