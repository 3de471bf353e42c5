"""Fit a plane to each island of an image, to be subtracted before smoothing and added back after.

An island is a connected set of visible pixels. Hessian smoothing leaves a plane as it is, but the cosine transform in
`smoothing.py` would bend one at the island's border. With the plane taken out, ramps stay exact.

A plane is three numbers, (down, across, level), and its value at a pixel is down · row + across · column + level.
"""

from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints, Mask, group_mean

Box = tuple[slice, slice]
"""The rows and the columns of a rectangle of pixels."""
Labels: TypeAlias = NDArray[np.integer[Any]]
"""(height, width) each pixel's island, counted from 1, and 0 between the islands. It may be as narrow as a byte."""

RIDGE = 1e-9
"""In pixels². Added to a covariance, it gives a slope of zero in any direction in which an island has no extent."""
OUTLIER_DEVIATIONS = 5
"""A pixel is an outlier if it misses its island's plane by more than this many root mean square misses."""


def fit_planes(colors: Floats, labels: Labels, border: Mask) -> Floats:
    """(k, 3, labels) for each channel of `colors` (height, width, k), the plane that fits each island's `border`."""
    places = np.argwhere(border).astype(np.float64)
    island = labels[border].astype(np.int32, copy=False)
    count = int(labels.max()) + 1
    return np.array([_fit_without_outliers(places, values, island, count) for values in colors[border].T])


def _fit_without_outliers(places: Floats, values: Floats, island: Ints, count: int) -> Floats:
    """(3, count) the planes, fitted again if there are outliers. A sun in a sky would tilt its whole island's plane."""
    planes = _least_squares(places, values, island, count)
    squared_misses = ((planes[:2, island].T * places).sum(axis=1) + planes[2, island] - values) ** 2
    mean_squares = group_mean(squared_misses, island, count)
    is_inlier = squared_misses <= OUTLIER_DEVIATIONS**2 * mean_squares[island]
    if is_inlier.all():
        return planes
    return _least_squares(places, values, island, count, is_inlier)


def _least_squares(places: Floats, values: Floats, island: Ints, count: int, counted: Mask | None = None) -> Floats:
    """(3, count) each island's regression of `values` (n,) on `places` (n, 2), over the `counted` pixels or all."""
    island_mean = partial(group_mean, group=island, count=count, weights=counted)
    centres = island_mean(places)
    offsets = places - centres[island]
    covariances = island_mean((offsets[:, :, None] * offsets[:, None]).reshape(-1, 4)).reshape(-1, 2, 2)
    moments = island_mean(offsets * values[:, None])
    slopes = np.linalg.solve(covariances + RIDGE * np.eye(2), moments[:, :, None])[:, :, 0]
    levels = island_mean(values) - (slopes * centres).sum(axis=1)
    return np.vstack([slopes.T, levels])


def measured_from(planes: Floats, box: Box) -> Floats:
    """(k, 3, labels) the same planes, for rows and columns that are counted from the first corner of `box`."""
    rows, columns = box
    moved = planes.copy()
    moved[:, 2] += planes[:, 0] * rows.start + planes[:, 1] * columns.start
    return moved


def add_planes(values: Floats, planes: Floats, labels: Labels) -> None:
    """Add to each of one channel's `values` (height, width), in place, its island's plane from `planes` (3, labels).

    What is added between the islands has no meaning.
    """
    columns = np.arange(values.shape[1])
    has_one_island = planes.shape[1] == 2
    if has_one_island:
        down, across, level = planes[:, 1]
        values += (down * np.arange(len(values)) + level).astype(values.dtype)[:, None]
        values += (across * columns).astype(values.dtype)
        return
    # The label changes in few places along a row, so a plane is looked up once for each run of equal labels.
    for row, (row_values, row_labels) in enumerate(zip(values, labels, strict=True)):
        run_starts = np.append(0, np.flatnonzero(row_labels[1:] != row_labels[:-1]) + 1)
        run_lengths = np.append(run_starts[1:], len(row_labels)) - run_starts
        down, across, level = planes[:, row_labels[run_starts]]
        row_values += (level + row * down).repeat(run_lengths) + across.repeat(run_lengths) * columns
