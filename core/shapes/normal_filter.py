"""Smooth the faces' normals by a bilateral filter, and fit the points to them.

The filter is that of Zheng et al. 2011, and the fit that of Sun et al. 2007. Alone they leave the longer waves of the
noise. After an L1 flow, which removes those, they round its facets off again and leave its creases.
"""

import numpy as np

from ..arrays import TINY, Floats, Ints, Mask, Sparse, dot, from_rows, lengths, pair_lengths, unit
from ..tasks import Task

SPREAD = 0.4
"""The deviation of the Gaussian on the difference of two unit normals. Faces 60° apart count for 4%."""
FITS = 10
"""Each fit spreads the normals' demands by one ring."""


def filter_normals(points: Floats, triangles: Ints, is_fixed: Mask, passes: int) -> Task[Floats]:
    """(points, 3) the points, fitted to the filtered normals of `triangles` that are wound alike."""
    incidence = from_rows(np.ones(triangles.shape), triangles, len(points))
    corners = points[triangles]
    area_normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    nearness = _nearness(incidence, corners.mean(axis=1), lengths(area_normals))
    pairs = np.column_stack([np.repeat(np.arange(len(triangles)), np.diff(nearness.indptr)), nearness.indices])
    normals = unit(area_normals)
    for index in range(passes):
        yield index / (passes + 1)
        likeness = np.exp(-0.5 * (pair_lengths(normals, pairs) / SPREAD) ** 2)
        normals = unit(Sparse((nearness.data * likeness, nearness.indices, nearness.indptr)) @ normals)
    yield passes / (passes + 1)

    shares = ~is_fixed / np.maximum(np.bincount(triangles.ravel(), minlength=len(points)), 1)
    for _ in range(FITS):
        # Each point goes to the mean of its projections onto its faces' planes.
        heights = dot(points[triangles], normals[:, None])
        gaps = from_rows(heights.mean(axis=1, keepdims=True) - heights, triangles, len(points))
        points = points + shares[:, None] * (gaps.T @ normals)
    return points


def _nearness(incidence: Sparse, centres: Floats, areas: Floats) -> Sparse:
    """(triangles, triangles) for those that share a point: the second's area, times a Gaussian of their distance."""
    pattern = Sparse(incidence @ incidence.T)
    first = np.repeat(np.arange(len(centres)), np.diff(pattern.indptr))
    distances = pair_lengths(centres, np.column_stack([first, pattern.indices]))
    # Each triangle's own scale suits a mesh whose density varies.
    scales = np.bincount(first, distances) / np.diff(pattern.indptr)
    pattern.data = areas[pattern.indices] * np.exp(-0.5 * (distances / np.maximum(scales[first], TINY)) ** 2)
    return pattern
