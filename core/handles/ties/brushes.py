"""Tell the patches that join shells from those where two parts only brush each other, as a pair of shoes may.

The firmest patches that connect the shells are their *joints*. Any other patch closes a loop. It is freed if it is a
short cut for the handles: if the way round by the joints is long, and handles hold that way at places far apart.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from ...arrays import Floats, Ints, Mask, Sparse, components, dot, group_mean, pair_lengths
from ...geometry.welding import unique_faces
from .disjoint_sets import DisjointSets
from .search import REACH, SITE_SPACING, Springs
from .spots import Shells, cell_keys, pair_labels

CLUMP_WIDTH = 2 * REACH
"""Distances along the body are measured between clumps of nodes this wide, so that a dense mesh costs no more."""
PATCH_GAP = 2 * SITE_SPACING
"""Ties between the same two shells that are further apart than this are different patches."""
FACING = -0.3
"""Surfaces face each other where the product of their normals is less. At a joint they cross, or one sheathes the other."""
FACING_GRIP = 0.05
"""How much a tie counts toward a joint where the surfaces face each other."""
EQUALLY_FIRM = 1e-3
"""Patches whose firmness differs by less than this share become joints together, as mirror images must."""
LONG_WAY = 0.25
"""In sizes of the mesh. A patch is a short cut if it saves more than this."""


class Patches(NamedTuple):
    """Connected sets of ties between two shells, in each of which the surfaces all face each other, or none do."""

    of_tie: Ints  # (ties,)
    shells: Ints  # (patches, 2)
    firmness: Floats  # (patches,) an area
    is_facing: Mask  # (patches,)


class Clumps:
    """A coarse graph of the shells. A clump is a connected set of nodes within one cell of a grid."""

    def __init__(self, shells: Shells, links: Ints) -> None:
        cell = cell_keys(shells.points / CLUMP_WIDTH)
        is_within = cell[links[:, 0]] == cell[links[:, 1]]
        self.of_node = components(links[is_within], len(cell))
        self._count = int(self.of_node.max()) + 1
        self._places = group_mean(shells.points, self.of_node, self._count)
        self._links = unique_faces(self.of_node[links[~is_within]])

    def graph(self, across: Ints) -> Sparse:
        """(clumps, clumps) the lengths of the shells' own links, and of those `across` (k, 2) between clumps."""
        links = np.concatenate([self._links, unique_faces(across)])
        link_lengths = pair_lengths(self._places, links) + 1e-9  # A sparse graph would lose a zero.
        return Sparse((link_lengths, tuple(links.T)), shape=(self._count, self._count))


def find_patches(ties: Springs) -> Patches:
    """The patches that some `ties` form."""
    is_facing = dot(ties.first.normals, ties.second.normals) < FACING
    kind = pair_labels(pair_labels(*ties.shells.T), is_facing.astype(int))
    kinds_apart = np.column_stack([ties.middles, 2 * PATCH_GAP * kind])
    of_tie = components(cKDTree(kinds_apart).query_pairs(PATCH_GAP, output_type="ndarray"), len(ties))
    _, first_tie = np.unique(of_tie, return_index=True)
    grips = ties.areas * np.where(is_facing, FACING_GRIP, 1) / (1 + (ties.gaps / REACH) ** 2)
    return Patches(of_tie, ties.shells[first_tie], np.bincount(of_tie, grips), is_facing[first_tie])


def brushing_ties(clumps: Clumps, ties: Springs, is_forced: Mask, handle_nodes: Sequence[Ints]) -> Mask:
    """(ties,) those to free, given the nodes that each handle holds. None is forced, and no body falls apart."""
    if len(handle_nodes) < 2 or not len(ties):
        return np.zeros(len(ties), dtype=bool)
    patches = find_patches(ties)
    count = len(patches.shells)
    has_forced = np.bincount(patches.of_tie, is_forced) > 0
    is_joint = _joints(patches, has_forced)
    ends = clumps.of_node[np.column_stack([ties.first.nearest_nodes, ties.second.nearest_nodes])]
    graph = clumps.graph(ends[is_joint[patches.of_tie]])
    distances = np.array([dijkstra(graph, False, clumps.of_node[nodes], min_only=True) for nodes in handle_nodes])
    is_reached = np.isfinite(distances[:, ends[:, 0]])
    distances[np.isinf(distances)] = 0
    leads = distances[:, ends[:, 1]] - distances[:, ends[:, 0]]
    forward = np.where(is_reached, leads, -1e3).max(axis=0)
    backward = np.where(is_reached, -leads, -1e3).max(axis=0)
    both = group_mean(np.minimum(forward, backward), patches.of_tie, count, ties.areas)
    spread = group_mean(forward + backward, patches.of_tie, count, ties.areas)
    is_freed = ~is_joint & ((both > LONG_WAY) | (patches.is_facing & (spread > 2 * LONG_WAY)))
    return is_freed[patches.of_tie]


def _joints(patches: Patches, is_forced: Mask) -> Mask:
    """(patches,) the forced ones, and then the firmest that connect the shells, by Kruskal's algorithm."""
    bodies = DisjointSets(int(patches.shells.max()) + 1)
    pairs = patches.shells.tolist()
    for patch in np.flatnonzero(is_forced):
        bodies.join(*pairs[patch])

    is_joint = is_forced.copy()
    order = np.argsort(-patches.firmness, kind="stable")
    firmness = patches.firmness[order]
    steps_down = np.flatnonzero(firmness[1:] < firmness[:-1] * (1 - EQUALLY_FIRM)) + 1
    for equals in np.split(order, steps_down):
        joining = [patch for patch in equals.tolist() if bodies.find(pairs[patch][0]) != bodies.find(pairs[patch][1])]
        for patch in joining:
            is_joint[patch] = True
            bodies.join(*pairs[patch])
    return is_joint
