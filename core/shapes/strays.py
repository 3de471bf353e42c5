"""Bring stray vertices back before fairing, such as those of a terrain that hold a no-data height.

Fairing measures its energy on the shape as it is, and a needle or a shaft of any depth would distort that.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ..arrays import Floats, Ints, Mask, components, from_triplets, group_any, pair_lengths

STRETCHED = 2.0
"""An edge leads to a stray if it spans this many times its due length along one axis. A cliff's edges are about 1."""
FLAT = 1e-6
"""A rim that spreads less than this share along a sound axis has no slope along it."""


def without_strays(points: Floats, edges: Ints, is_free: Mask) -> Floats:
    """(n, 3) the points, with each stray coordinate of a free one replaced by the mean of its neighbours'.

    A coordinate is stray if every path to it from a held point has a stretched edge. Its other two may be sound.
    """
    is_free = is_free & _reaches(edges, ~is_free)
    is_near = group_any(is_free[edges].any(axis=1).repeat(2), edges.ravel(), len(points))
    held_edges = edges[is_near[edges].any(axis=1) & ~is_free[edges].any(axis=1)]
    edges = edges[is_free[edges].any(axis=1)]
    result = points.astype(np.float64)
    if not len(held_edges):
        return result
    # The rim tells the due length. Where the patch is coarser than that, a membrane across it does.
    in_membrane = pair_lengths(_membrane(result, edges, is_free), edges)
    longest = STRETCHED * np.maximum(in_membrane, np.median(pair_lengths(result, held_edges)))
    is_short = np.abs(result[edges[:, 0]] - result[edges[:, 1]]) <= longest[:, None]
    is_stray = np.array([~_reaches(edges[column], ~is_free) for column in is_short.T])
    has_strays = is_stray.any(axis=1)
    # A membrane levels off at an open border, so the rim's slope over the sound axes is taken out first.
    sound = np.column_stack([result[:, ~has_strays] - result[held_edges[0, 0], ~has_strays], np.ones(len(points))])
    rim = np.unique(held_edges)
    for axis in np.flatnonzero(has_strays):
        slope = sound @ np.linalg.lstsq(sound[rim], result[rim, axis], rcond=FLAT)[0]
        filled = slope + _membrane(result - slope[:, None], edges, is_stray[axis])[:, axis]
        result[is_stray[axis], axis] = filled[is_stray[axis]]
    return result


def _reaches(edges: Ints, is_goal: Mask) -> Mask:
    """(n,) the points from which the edges lead to a goal."""
    labels = components(edges, len(is_goal))
    return group_any(is_goal, labels, len(is_goal))[labels]


def _membrane(points: Floats, edges: Ints, is_unknown: Mask) -> Floats:
    """(n, 3) the points, with each unknown one at the mean of its neighbours. Their old places play no part."""
    count = len(points)
    rows = from_triplets(1.0, edges.ravel(), edges[:, ::-1].ravel(), (count, count))[is_unknown]
    laplacian = sparse.diags(np.asarray(rows.sum(axis=1)).ravel()) - rows[:, is_unknown]
    result = points.copy()
    result[is_unknown] = spsolve(laplacian.tocsc(), rows[:, ~is_unknown] @ points[~is_unknown])
    return result
