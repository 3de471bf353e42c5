"""Group ties into patches, and measure how firmly each holds its two shells together."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...arrays import Floats, Ints, Mask, components, dot, from_triplets, group_any, group_mean, lengths, unit
from ...geometry.disjoint_sets import DisjointSets
from .clumps import Clumps
from .grouping import pair_labels
from .search import REACH, SITE_SPACING, Springs
from .shells import Shells

PATCH_GAP = 2 * SITE_SPACING
"""Ties that are further apart than this are not neighbours."""
CLOSE = REACH / 2
"""Ties that are longer say less of how two shells meet. The far side of a finger is within reach too."""
FACING = -0.3
"""Surfaces face each other where the product of their normals is less. At most joints they cross, or lie in layers."""
SEATED = 0.55
GLANCING = 0.85
"""Half the mean difference of two shells' normals over a patch is 0 where they lie in layers, a half where one enters
the other squarely, and 1 where they only touch. Between these two values, a patch turns from seated to glancing.
"""
SHEATHED = 0.4
"""Under this value, one shell lies over the other as a sleeve does, or continues it."""
SIDE_ON = 0.7
END_ON = 0.9
"""Cosines between a patch's direction and a long shell's axis. A mannequin's limbs join end on, and only touch."""
DETAIL = 4 * REACH
"""Two shells this small, such as the bones of a finger, are joined however they touch. At twice this they may brush."""
GLANCING_GRIP = 0.01
"""How much the area of a glancing patch counts toward firmness. Two shoes can touch more widely than an ankle does."""
EQUALLY_FIRM = 1e-3
"""Patches whose firmness differs by less than this share become joints together, as mirror images must."""


class Patches(NamedTuple):
    """Connected sets of ties between two shells, in each of which the surfaces all face each other, or none do."""

    of_tie: Ints  # (ties,)
    shells: Ints  # (patches, 2)
    firmness: Floats  # (patches,) an area, less of it across a gap or where it is glancing and side on
    glancing: Floats  # (patches,) from 0 where one shell is seated in the other, to 1 where they only touch
    is_sheath: Mask  # (patches,) never on a wire or a card, which has no outside to tell it by


def find_patches(shells: Shells, clumps: Clumps, ties: Springs) -> Patches:
    """The patches that some `ties` form."""
    neighbours = neighbouring_ties(ties, pair_labels(*ties.shells.T))
    # A hand meets one body at the wrist and at the hip, which may be near in space but are far apart on that body.
    ends = ties.second.nearest_nodes[neighbours]
    run_opposite_ways = shells.of_node[ends[:, 0]] != shells.of_node[ends[:, 1]]
    neighbours = neighbours[run_opposite_ways | clumps.are_near(ends)]
    weights = ties.areas / (1 + (ties.gaps / CLOSE) ** 2)
    # Smoothing keeps the rim of a contact with its middle, though the surfaces curve away from each other there.
    alignment = _smoothed(dot(ties.first.normals, ties.second.normals), weights, neighbours)
    tie_faces = alignment < FACING
    are_alike = tie_faces[neighbours[:, 0]] == tie_faces[neighbours[:, 1]]
    of_tie = components(neighbours[are_alike], len(ties))
    _, first_tie = np.unique(of_tie, return_index=True)
    pairs = ties.shells[first_tie]

    # The direction in which the lower shell would have to move to press on the other.
    sign = np.where(ties.first.shell < ties.second.shell, 0.5, -0.5)[:, None]
    directions = group_mean(sign * (ties.first.normals - ties.second.normals), of_tie, len(pairs), weights)
    along_an_axis = np.abs(dot(unit(directions)[:, None], shells.long_axes[pairs])).max(axis=1)
    side_on = np.interp(along_an_axis, [SIDE_ON, END_ON], [1, 0])
    beyond_detail = np.interp(shells.sizes[pairs].max(axis=1), [DETAIL, 2 * DETAIL], [0, 1])
    glancing = np.interp(lengths(directions), [SEATED, GLANCING], [0, 1])

    has_outside = group_any(ties.first.normals.any(axis=1), of_tie, len(pairs))
    is_sheath = has_outside & (lengths(directions) < SHEATHED)

    areas = np.bincount(of_tie, ties.areas / (1 + (ties.gaps / REACH) ** 2))
    return Patches(of_tie, pairs, areas * GLANCING_GRIP ** (glancing * side_on * beyond_detail), glancing, is_sheath)


def neighbouring_ties(ties: Springs, kind: Ints) -> Ints:
    """(k, 2) the pairs of ties that are of the same `kind`, and within `PATCH_GAP` of each other."""
    kinds_apart = np.column_stack([ties.middles, 2 * PATCH_GAP * kind])
    return np.asarray(cKDTree(kinds_apart).query_pairs(PATCH_GAP, output_type="ndarray"))


def spanning_patches(patches: Patches, is_given: Mask) -> Mask:
    """(patches,) the given ones, and then the firmest that connect the shells, by Kruskal's algorithm."""
    bodies = DisjointSets(int(patches.shells.max()) + 1)
    pairs = patches.shells.tolist()
    for patch in np.flatnonzero(is_given):
        bodies.join(*pairs[patch])

    is_taken = is_given.copy()
    order = np.argsort(-patches.firmness, kind="stable")
    firmness = patches.firmness[order]
    steps_down = np.flatnonzero(firmness[1:] < firmness[:-1] * (1 - EQUALLY_FIRM)) + 1
    for equals in np.split(order, steps_down):
        joining = [patch for patch in equals.tolist() if bodies.find(pairs[patch][0]) != bodies.find(pairs[patch][1])]
        for patch in joining:
            is_taken[patch] = True
            bodies.join(*pairs[patch])
    return is_taken


def _smoothed(values: Floats, weights: Floats, neighbours: Ints) -> Floats:
    """(ties,) the weighted mean of the `values` over each tie and its `neighbours` (k, 2)."""
    one_way = from_triplets(1.0, neighbours[:, 0], neighbours[:, 1], (len(values), len(values)))
    own = np.column_stack([weights * values, weights])
    sums, totals = (own + one_way @ own + one_way.T @ own).T
    return np.asarray(sums / totals)
