"""Keep in Range: remove a smoothing filter's overshoot, by clamping its result to the input's range nearby.

Space is divided into cubic cells. A *cluster* is a connected part of the surface within one cell, and "nearby" is a
vertex's own cluster and two rings of clusters around it. So the range follows the surface and does not jump across
gaps, and its cost does not grow with the radius.
"""

import numpy as np

from ..arrays import Floats, Ints, components
from ..geometry.domain import Domain

CELL = 1.5
"""The side of a cell, in radii. Two rings of such cells take in the filter's main lobe, which ends at 2.2 radii."""
RINGS = 2
PAIRS = ((0, 1), (1, 2), (2, 0))
"""The channels of a colour whose differences are kept in range too."""
PROJECTION_ROUNDS = 6
"""How often a colour is clamped in its differences and then in its channels. Either may undo some of the other."""


def keep_in_range(domain: Domain, given: Floats, smoothed: Floats, radius: float, is_color: bool = False) -> Floats:
    """(vertices, k) `smoothed`, clamped to the extremes of `given` nearby. A vertex's own value counts, so ramps stay.

    The differences between a colour's channels are held too, or a grey beside red would turn teal.
    """
    low, high = _extremes_nearby(domain, with_differences(given, is_color), radius)
    return clamp(smoothed, low, high)


def with_differences(values: Floats, is_color: bool) -> Floats:
    """`values` (..., k), followed by the differences of `PAIRS` as three more channels if they are RGB or RGBA."""
    channels = [values]
    if is_color and values.shape[-1] >= 3:
        channels += [values[..., first, None] - values[..., second, None] for first, second in PAIRS]
    return np.concatenate(channels, axis=-1)


def clamp(values: Floats, low: Floats, high: Floats) -> Floats:
    """(n, k) `values` within bounds that are laid out as `with_differences` gives them.

    Bounds on differences are approached by alternating projections. Those on the channels are met exactly.
    """
    channel_count = values.shape[1]
    channel_low = low[:, :channel_count]
    channel_high = high[:, :channel_count]
    result = np.clip(values, channel_low, channel_high)
    has_differences = low.shape[1] > channel_count
    if not has_differences:
        return result
    for _ in range(PROJECTION_ROUNDS):
        for column, (first, second) in enumerate(PAIRS, start=channel_count):
            difference = result[:, first] - result[:, second]
            half_excess = (difference - np.clip(difference, low[:, column], high[:, column])) / 2
            result[:, first] -= half_excess
            result[:, second] += half_excess
        result = np.clip(result, channel_low, channel_high)
    return result


def _extremes_nearby(domain: Domain, values: Floats, radius: float) -> tuple[Floats, Floats]:
    """The least and the greatest of `values` (vertices, k) near each vertex, both in that shape."""
    cluster_of_node, cluster_links = _clusters(domain, CELL * radius)
    cluster_count = int(cluster_of_node.max()) + 1
    cluster_of_vertex = cluster_of_node[domain.node_of]

    # A minimum is minus the maximum of the negated values, so one table of maxima holds both.
    by_cluster = np.argsort(cluster_of_vertex, kind="stable")
    occupied, first_vertices = np.unique(cluster_of_vertex[by_cluster], return_index=True)
    channel_count = values.shape[1]
    maxima = np.full((cluster_count, 2 * channel_count), -np.inf)
    maxima[occupied] = np.maximum.reduceat(np.hstack([-values, values])[by_cluster], first_vertices)

    neighbours, first_neighbours = _neighbour_lists(cluster_links, cluster_count)
    for _ in range(RINGS):
        maxima = np.maximum.reduceat(maxima[neighbours], first_neighbours)
    return -maxima[cluster_of_vertex, :channel_count], maxima[cluster_of_vertex, channel_count:]


def _clusters(domain: Domain, cell_size: float) -> tuple[Ints, Ints]:
    """(nodes,) the cluster of each node, and (links, 2) the two clusters of each link that leaves a cell."""
    cell = np.floor(domain.points / cell_size)
    starts, ends = domain.links.T
    stays_in_cell = (cell[starts] == cell[ends]).all(axis=1)
    cluster = components(domain.links[stays_in_cell], domain.size).astype(np.int64)
    return cluster, cluster[domain.links[~stays_in_cell]]


def _neighbour_lists(links: Ints, count: int) -> tuple[Ints, Ints]:
    """The neighbours of one cluster after another, itself included, and (count,) where each cluster's list starts."""
    starts, ends = links.T
    clusters = np.arange(count, dtype=np.int64)
    # Each ordered pair is packed into one integer, so that `unique` sorts the pairs and drops repeats.
    pairs = np.unique(np.concatenate([starts * count + ends, ends * count + starts, clusters * count + clusters]))
    owners, neighbours = np.divmod(pairs, count)
    return neighbours, np.searchsorted(owners, clusters)
