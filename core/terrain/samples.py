"""Turn survey points and contour lines into samples of a height, at most one for each node of a grid."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, group_mean, lengths

SAME_HEIGHT = 1e-6
"""Heights at one place agree if they differ by less than this share of the largest: a few 32-bit roundings."""
STEPS_PER_CELL = 2
"""Lines are sampled at least so many times in a cell's width, so that they skip no node."""


@dataclass(frozen=True)
class Survey:
    """Known heights, with Z up."""

    points: Floats
    """(points, 3)"""
    lines: Ints
    """(lines, 2) straight pieces between points, all along which the height is known."""


class Merged(NamedTuple):
    survey: Survey
    conflicts: int
    """The places that had different heights."""


@dataclass(frozen=True)
class Samples:
    """Means of what is known around the nodes of a grid."""

    places: Floats
    """(samples, 2) in cells from the first node."""
    heights: Floats
    """(samples,)"""
    counts: Ints
    """(samples,) how many points each is the mean of."""
    line_shares: Floats
    """(samples,) the share of those that lie on lines."""


def merge_repeats(survey: Survey) -> Merged:
    """The survey with one point at each place in the plane, at the mean of the heights there."""
    places, place_of = np.unique(survey.points[:, 0] + 1j * survey.points[:, 1], return_inverse=True)
    heights = survey.points[:, 2]
    means = group_mean(heights, place_of, len(places))
    disagrees = np.abs(heights - means[place_of]) > SAME_HEIGHT * np.abs(heights).max()
    merged = Survey(np.column_stack([places.real, places.imag, means]), place_of[survey.lines])
    return Merged(merged, conflicts=len(np.unique(place_of[disagrees])))


def sample(survey: Survey, corner: Floats, spacing: float) -> Samples:
    """One sample for each node that has data nearest to it, on the grid that starts at `corner` (2,).

    More would ask for detail that the grid cannot hold. A contour that wavers within a cell can be met exactly only
    by ground that is level across it, which is a terrace.
    """
    is_loose = np.bincount(survey.lines.ravel(), minlength=len(survey.points)) == 0
    points = np.concatenate([survey.points, _along_lines(survey, spacing / STEPS_PER_CELL)])
    is_on_line = np.pad(~is_loose, (0, len(points) - len(is_loose)), constant_values=True)
    places = (points[:, :2] - corner) / spacing
    columns, rows = np.round(places).astype(np.int64).T
    _, sample_of, counts = np.unique(rows * (columns.max() + 1) + columns, return_inverse=True, return_counts=True)
    means = group_mean(np.column_stack([places, points[:, 2], is_on_line]), sample_of, len(counts))
    return Samples(places=means[:, :2], heights=means[:, 2], counts=counts, line_shares=means[:, 3])


def _along_lines(survey: Survey, step: float) -> Floats:
    """(k, 3) points that divide each line evenly into parts no longer than `step`."""
    starts = survey.points[survey.lines[:, 0]]
    vectors = survey.points[survey.lines[:, 1]] - starts
    counts = (lengths(vectors[:, :2]) / step).astype(np.int64)
    line = np.repeat(np.arange(len(counts)), counts)
    ranks = np.arange(len(line)) - (np.cumsum(counts) - counts)[line]
    return starts[line] + ((ranks + 1) / (counts[line] + 1))[:, None] * vectors[line]
