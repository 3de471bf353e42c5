"""Links across gaps: those that keep parts from floating, and those that a user asks for.

An *island* is a set of shells that touch each other, and nothing else.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay

from ...arrays import Floats, Ints, Mask, Sparse, components, dot, group_mean, group_members, lengths, pair_lengths
from ...geometry.disjoint_sets import DisjointSets
from .grouping import cell_keys, group_minima, least_in_groups, pair_labels
from .search import COVER_SPACING, REACH, Finder, Springs
from .shells import Shells
from .sites import Cover, Sites

NEAR = 2.5 * REACH
"""Islands this near each other are one figure with a gap at a joint, even if both have handles."""
OWN_FIGURE = 3
"""Unless both have so many handles, which is enough to pose each on its own."""
FARTHEST = 1.0
"""In sizes of the mesh. A part further off is a stray, and stays loose: on a link it would swing like a long lever."""
COARSE_SPACING = 3 * REACH
"""The sites that tell which islands are neighbours lie this far apart."""
LINK_DEPTH = REACH
"""A link has all the sites whose gap is within this of the least. So a loose coat is tied all over."""
GRIP = 3 * REACH
"""A user's link holds each shell within this radius of its vertex."""
LEAST_HOLD = np.pi * GRIP**2
"""The ties of a long link count for at least this area, as those of a user's link do."""
INSIDE = 0.5
"""A point lies inside a surface whose winding number there is larger than this."""


class Links(NamedTuple):
    """The links that may be made between islands: a minimum spanning tree, and those across narrow gaps."""

    island: Ints  # (shells,)
    ends: Ints  # (links, 2) islands, the smaller first
    gaps: Floats  # (links,)
    ties: Springs
    link_of_tie: Ints  # (ties,)


def find_links(shells: Shells, cover: Cover, sites: Sites, touching: Springs) -> Links:
    """The links between the islands that the `touching` ties leave."""
    island = components(touching.shells, shells.count)
    site_island = island[sites.spots.shell]
    if np.ptp(site_island) == 0:
        return Links(island, np.zeros((0, 2), dtype=int), np.zeros(0), touching[np.arange(0)], np.arange(0))

    ends = _neighbouring_islands(sites.spots.places, site_island)
    by_area = np.argsort(np.bincount(island, shells.areas)[ends], axis=1, kind="stable")
    ends = np.take_along_axis(ends, by_area, axis=1)
    members = group_members(site_island, int(island.max()) + 1)
    site = np.concatenate([members[smaller] for smaller in ends[:, 0]])
    link = np.repeat(np.arange(len(ends)), [len(members[smaller]) for smaller in ends[:, 0]])

    finder = Finder(shells, cover, island)
    rough_gaps = finder.rough_gaps(sites.spots.places[site], ends[link, 1])
    may_hold = rough_gaps <= group_minima(rough_gaps, link)[link] + LINK_DEPTH + COVER_SPACING / 2
    starts = sites.spots[site[may_hold]]
    link = link[may_hold]
    ties = Springs(starts, finder.closest(starts.places, ends[link, 1]), sites.areas[site[may_hold]])
    gaps = group_minima(ties.gaps, link)
    holds = ties.gaps <= gaps[link] + LINK_DEPTH
    ties = ties[holds]
    link = link[holds]
    # A wand that points at a hand is held by its tip alone, which would be too little to turn it by.
    strengthening = np.where(gaps > NEAR, np.maximum(LEAST_HOLD / np.bincount(link, ties.areas), 1), 1)
    return Links(island, ends, gaps, replace(ties, areas=ties.areas * strengthening[link]), link)


def longest_figure(shells: Shells, links: Links) -> float:
    """The length of the longest set of islands that are `NEAR` each other, in sizes of the mesh."""
    figure_of_island = components(links.ends[links.gaps <= NEAR], int(links.island.max()) + 1)
    figure = figure_of_island[links.island[shells.of_node]]
    extents = [-group_minima(-column, figure) - group_minima(column, figure) for column in shells.points.T]
    return float(lengths(np.column_stack(extents)).max())


def wanted_links(shells: Shells, links: Links, handle_shells: Ints, chosen_pairs: Ints) -> Mask:
    """(links,) those to make, given a shell for each handle, and the pairs of shells (k, 2) that the user has tied.

    Shorter links come first. A part without a handle rides on the nearest. Two parts that both have handles stay
    apart, unless they are near each other, or one is worn on the other.
    """
    island_count = int(links.island.max()) + 1
    figures = DisjointSets(island_count)
    for first, second in links.island[chosen_pairs].tolist():
        figures.join(first, second)
    handles = np.bincount(figures.labels()[links.island[handle_shells]], minlength=island_count)

    is_wanted = np.zeros(len(links.ends), dtype=bool)
    by_gap = np.argsort(links.gaps, kind="stable")
    for link in by_gap[links.gaps[by_gap] <= FARTHEST].tolist():
        smaller, larger = links.ends[link].tolist()
        counts = handles[[figures.find(smaller), figures.find(larger)]]
        is_near = links.gaps[link] <= NEAR
        if figures.find(smaller) == figures.find(larger):
            is_wanted[link] = is_near
        elif counts.min() == 0 or (is_near and counts.min() < OWN_FIGURE) or _is_worn(shells, links, smaller, larger):
            is_wanted[link] = True
            figures.join(smaller, larger)
            handles[figures.find(smaller)] = counts.sum()
    return is_wanted


def chosen_link(shells: Shells, sites: Sites, first: int, second: int) -> Springs:
    """The ties that weld two nodes together: from the sites around each of them to the other."""

    def star(centre: int, far_end: int) -> Springs:
        on_shell = np.flatnonzero(sites.spots.shell == shells.of_node[centre])
        distances = lengths(sites.spots.places[on_shell] - shells.points[centre])
        around = on_shell[distances <= distances.min() + GRIP]
        return Springs(sites.spots[around], shells.at_nodes(np.full(len(around), far_end)), sites.areas[around])

    return star(first, second) + star(second, first)


def _neighbouring_islands(places: Floats, island: Ints) -> Ints:
    """(k, 2) the pairs of islands in a minimum spanning tree, and those that may be `NEAR`, given their sites.

    The tree's edges are among those of the sites' Delaunay triangulation.
    """
    in_cells = places / COARSE_SPACING
    coarse = least_in_groups(lengths(in_cells - in_cells.round()), pair_labels(cell_keys(in_cells), island))
    edges = coarse[_delaunay_edges(places[coarse])]
    edges = edges[island[edges[:, 0]] != island[edges[:, 1]]]
    pairs = np.sort(island[edges], axis=1)
    distances = pair_lengths(places, edges)
    shortest = least_in_groups(distances, pair_labels(*pairs.T))
    pairs = pairs[shortest]
    distances = distances[shortest]

    count = int(island.max()) + 1
    tree = minimum_spanning_tree(Sparse((distances + REACH, tuple(pairs.T)), shape=(count, count)))
    is_in_tree = np.asarray((tree + tree.T)[pairs[:, 0], pairs[:, 1]]).ravel() > 0
    return pairs[is_in_tree | (distances <= NEAR + COARSE_SPACING / 2)]


def _delaunay_edges(places: Floats) -> Ints:
    """(k, 2) the edges of a Delaunay triangulation, with repeats. Joggling lets it take flat and repeated places."""
    fewest_for_qhull = 5
    if len(places) < fewest_for_qhull:
        return np.column_stack(np.triu_indices(len(places), 1))
    tetrahedra = Delaunay(places, qhull_options="QJ Qbb").simplices
    return np.asarray(tetrahedra[:, np.column_stack(np.triu_indices(4, 1))].reshape(-1, 2))


def _is_worn(shells: Shells, links: Links, smaller: int, larger: int) -> bool:
    """Whether the centre of either island lies inside the other, as that of a roomy helmet lies inside the head."""
    node_island = links.island[shells.of_node]
    centres = group_mean(shells.points, node_island, int(links.island.max()) + 1)
    triangle_island = node_island[shells.triangles[:, 0]]
    for inner, outer in ((smaller, larger), (larger, smaller)):
        corners = shells.points[shells.triangles[triangle_island == outer]]
        if abs(_winding_number(corners - centres[inner])) > INSIDE:
            return True
    return False


def _winding_number(corners: Floats) -> float:
    """How many times triangles (t, 3, 3) wrap the origin, by the solid angles of Van Oosterom and Strackee."""
    a, b, c = corners.swapaxes(0, 1)
    to_a, to_b, to_c = lengths(corners).T
    cosine_part = to_a * to_b * to_c + dot(a, b) * to_c + dot(b, c) * to_a + dot(c, a) * to_b
    return float(np.arctan2(dot(a, np.cross(b, c)), cosine_part).sum() / (2 * np.pi))
