"""Remove a smoothing filter's overshoot, by holding its result to the range that the input has nearby."""

import numpy as np

from ..arrays import Array, components
from ..geometry.domain import Domain

CELL = 1.5
"""In radii. Two rings of such cells take in the filter's main lobe, which ends at 2.2 radii."""
PAIRS = ((0, 1), (1, 2), (2, 0))


def keep_in_range(domain: Domain, given: Array, smoothed: Array, radius: float, is_color: bool = False) -> Array:
    """`smoothed` (vertices, k) within the extremes of `given` nearby. A vertex's own value counts, so ramps stay.

    The differences between a colour's channels are held too, or a grey beside red would turn teal.
    """
    return clamp(smoothed, *_extremes(domain, with_differences(given, is_color), radius))


def with_differences(values: Array, is_color: bool) -> Array:
    """`values` (..., k), and after them the differences between the channels if they are a colour's."""
    pairs = PAIRS * (is_color and values.shape[-1] >= 3)
    return np.concatenate([values, *(values[..., a, None] - values[..., b, None] for a, b in pairs)], axis=-1)


def clamp(values: Array, low: Array, high: Array) -> Array:
    """`values` (n, k) within bounds that are laid out as `with_differences` gives them, by alternating projections."""
    width = values.shape[1]
    result = np.clip(values, low[:, :width], high[:, :width])
    for _ in range(6 if low.shape[1] > width else 0):
        for column, (a, b) in enumerate(PAIRS, width):
            difference = result[:, a] - result[:, b]
            excess = (difference - np.clip(difference, low[:, column], high[:, column])) / 2
            result[:, a] -= excess
            result[:, b] += excess
        result = np.clip(result, low[:, :width], high[:, :width])
    return np.asarray(result)


def _extremes(domain: Domain, values: Array, radius: float) -> tuple[Array, Array]:
    """The least and the greatest values near each vertex, along the surface. The cost does not grow with `radius`."""
    cells, (a, b) = np.floor(domain.points / (CELL * radius)), domain.links.T
    inside = (cells[a] == cells[b]).all(axis=1)
    cluster = components(domain.links[inside], domain.size).astype(np.int64)
    count, own = cluster.max() + 1, cluster[domain.node_of]
    a, b = cluster[a[~inside]], cluster[b[~inside]]
    home, neighbour = np.divmod(np.unique(np.r_[a * count + b, b * count + a, np.arange(count) * (count + 1)]), count)
    order = np.argsort(own, kind="stable")
    held, firsts = np.unique(own[order], return_index=True)
    highest = np.full((count, 2 * values.shape[1]), -np.inf)
    highest[held] = np.maximum.reduceat(np.hstack([-values, values])[order], firsts)
    for _ in range(2):
        highest = np.maximum.reduceat(highest[neighbour], np.searchsorted(home, np.arange(count)))
    return -highest[own, : values.shape[1]], highest[own, values.shape[1] :]
