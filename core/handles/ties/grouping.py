"""Sort items into groups, by the cells of a grid or by pairs of labels, and find the least of each group."""

import numpy as np

from ...arrays import Floats, Ints

GRID_WIDTH = 2**20
"""Cells along each axis of a grid, whose three indices then fit in one integer. Any beyond share the outermost."""


def cell_keys(places: Floats) -> Ints:
    """(...) one integer for the cell of each place (..., 3), in a grid of unit cells with one centred on the origin."""
    indices = np.clip(places.round() + GRID_WIDTH // 2, 0, GRID_WIDTH - 1).astype(np.int64)
    return np.asarray((indices[..., 0] * GRID_WIDTH + indices[..., 1]) * GRID_WIDTH + indices[..., 2])


def pair_labels(first: Ints, second: Ints) -> Ints:
    """(k,) labels from 0 for the distinct pairs, in rising order of `first` and then of `second`, which is from 0."""
    _, compact = np.unique(first, return_inverse=True)
    _, labels = np.unique(compact.astype(np.int64) * (int(second.max(initial=0)) + 1) + second, return_inverse=True)
    return labels


def group_minima(values: Floats, group: Ints) -> Floats:
    """(groups,) the least of the `values` in each group."""
    minima = np.full(int(group.max(initial=-1)) + 1, np.inf)
    np.minimum.at(minima, group, values)
    return minima


def least_in_groups(values: Floats, group: Ints) -> Ints:
    """The index of the least of the `values` in each group that has any, in rising order of the groups."""
    order = np.lexsort([values, group])
    _, firsts = np.unique(group[order], return_index=True)
    return order[firsts]


def ranges(counts: Ints) -> tuple[Ints, Ints]:
    """All pairs (i, j) with j under `counts[i]`, as two arrays."""
    owner = np.repeat(np.arange(len(counts)), counts)
    starts = np.cumsum(counts) - counts
    return owner, np.arange(len(owner)) - starts[owner]
