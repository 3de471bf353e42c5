"""Keep the ground from passing the next contour's level where the map draws no such contour.

Steep slopes that carry on into a flat valley floor would dig a pit there.
"""

import numpy as np
from scipy import ndimage
from scipy.spatial import ConvexHull

from ..arrays import Floats, Ints, Mask, lengths
from .samples import Samples, Survey

LEVEL_TOLERANCE = 1e-4
"""Heights within this share of the survey's range are one level."""
LEVEL_SHARE = 0.9
"""Lines are a contour map if this share of their length is level. Others, such as a road's edges, tell no interval."""
FEWEST_LEVELS = 3
LEAST_ALLOWANCE = 0.15
"""In intervals, how far ground between two levels may pass them. With none, it would level off in a hard edge."""
FRAME_MARGIN = 2.0
"""In cells. Regions end this far inside the survey's outline, so that they do not join round the ends of the lines."""


def contour_interval(survey: Survey) -> float:
    """The widest step from one contour's level to the next, or infinity if the lines are no contour map."""
    starts, ends = survey.points[survey.lines.T]
    tolerance = LEVEL_TOLERANCE * np.ptp(survey.points[:, 2])
    is_level = np.abs(ends[:, 2] - starts[:, 2]) <= tolerance
    line_lengths = lengths(ends - starts)
    steps = np.diff(np.unique(starts[is_level, 2]))
    is_map = line_lengths[is_level].sum() > LEVEL_SHARE * line_lengths.sum()
    return float(steps.max()) if is_map and (steps > tolerance).sum() >= FEWEST_LEVELS - 1 else np.inf


def within_interval(heights: Floats, samples: Samples, interval: float) -> Floats:
    """(rows, columns) the heights, with no summit or hollow over one `interval`, and other ground near its own levels.

    A region that goes further is compressed, with its slope at the lines kept. Outside the survey's outline a missing
    contour tells nothing, so there the ground only follows the nearest within.
    """
    columns, rows = np.round(samples.places).astype(np.int64).T
    is_line = np.zeros(heights.shape, dtype=bool)
    is_line[rows, columns] = samples.line_shares > 0
    is_surveyed = _within_hull(samples.places, heights.shape)
    region, count = ndimage.label(is_surveyed & ~is_line)
    highest = _known_around(samples.heights, rows, columns, region, count)
    lowest = -_known_around(-samples.heights, rows, columns, region, count)
    allowances = np.maximum(interval - (highest - lowest), LEAST_ALLOWANCE * interval)
    changes = np.zeros(heights.shape)
    for sign, limits in ((1, highest), (-1, lowest)):
        excess = np.maximum(sign * (heights - limits[region]), 0) * (region > 0)
        # This makes excess / √(1 + squeeze · excess²) take each region's peak to its allowance, if it is higher.
        squeezes = 1 / allowances**2 - 1 / np.maximum(_greatest(excess, region, count), allowances) ** 2
        changes -= sign * (excess - excess / np.sqrt(1 + squeezes[region] * excess**2))
    if not changes.any():
        return heights
    nearest = ndimage.distance_transform_edt(~is_surveyed, return_distances=False, return_indices=True)
    return heights + changes[tuple(nearest)]


def _known_around(heights: Floats, rows: Ints, columns: Ints, region: Ints, count: int) -> Floats:
    """(count + 1,) the greatest of the samples' `heights` in or beside each region, or infinity if it has none."""
    known = np.full(region.shape, -np.inf)
    known[rows, columns] = heights
    greatest = _greatest(ndimage.maximum_filter(known, size=3), region, count)
    return np.where(np.isfinite(greatest), greatest, np.inf)


def _greatest(values: Floats, region: Ints, count: int) -> Floats:
    """(count + 1,) the greatest value in each region. Number 0 is for the nodes that are in none."""
    greatest = np.full(count + 1, -np.inf)
    np.maximum.at(greatest, region.ravel(), values.ravel())
    return greatest


def _within_hull(places: Floats, shape: tuple[int, ...]) -> Mask:
    """(rows, columns) the nodes that lie `FRAME_MARGIN` or more inside the convex hull of the places."""
    is_inside = np.full(shape, len(places) >= 3)
    rows, columns = np.indices(shape, sparse=True)
    if len(places) >= 3:
        for x, y, offset in ConvexHull(places, qhull_options="QJ").equations:
            is_inside &= x * columns <= -FRAME_MARGIN - offset - y * rows
    return is_inside
