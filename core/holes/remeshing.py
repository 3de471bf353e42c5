"""Give a patch even triangles at the density of its rim: split long edges, flip to Delaunay, and even the points out.

Each round changes many edges at once, of which no two share a triangle. The rim's edges never change.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import TINY, Floats, Ints, Mask, dot, from_triplets, lengths, pair_lengths, unit
from ..geometry.volumes import vertex_normals
from ..geometry.welding import edge_keys, halfedges
from .patch import KEY_BASE, MOST_POINTS, Patch
from .scan import area_normals, next_corner

LONGEST_EDGE = 1.5
"""In wanted edge lengths. Splitting those above it leaves a mean near 1."""
MAX_SPLIT_ROUNDS = 40
MAX_FLIP_ROUNDS = 30
"""Flips in space need not come to an end, as they do in the plane."""
FLIP_MARGIN = 1e-3
"""A flip must gain this much, so that the two diagonals of a square do not take turns."""
FLIP_BEND = 0.8
"""A flip may leave the cosine between its two normals at this, or at what it was, but no lower."""


class Hinges(NamedTuple):
    """The edges between two triangles, (start, end, left) and (end, start, right). Each field is (edges,)."""

    start: Ints
    end: Ints
    left: Ints
    right: Ints
    left_triangle: Ints
    right_triangle: Ints

    def at(self, chosen: Ints | Mask) -> "Hinges":
        return Hinges(*(field[chosen] for field in self))


def hinges_of(triangles: Ints) -> Hinges:
    keys = edge_keys(halfedges([triangles]), KEY_BASE)
    by_edge = np.argsort(keys)
    firsts = np.flatnonzero(np.diff(keys[by_edge]) == 0)
    side = by_edge[firsts]
    opposite = by_edge[firsts + 1]
    at_corner = triangles.ravel()
    end = next_corner(side)
    right = next_corner(next_corner(opposite))
    return Hinges(
        at_corner[side], at_corner[end], at_corner[next_corner(end)], at_corner[right], side // 3, opposite // 3
    )


def remesh(patch: Patch) -> Patch:
    """The patch with no edge much longer than is wanted where it lies."""
    hole = patch.hole
    on_rim = hole.rim_edges[:, 0]
    rim_tree = cKDTree(hole.points[on_rim])
    spacings = hole.spacings
    for _ in range(MAX_SPLIT_ROUNDS):
        distances, nearest = rim_tree.query(patch.points[len(spacings) :], eps=0.1)
        spacings = np.append(spacings, hole.spacing_at(hole.spacings[on_rim[nearest]], distances))
        hinges = hinges_of(patch.triangles)
        wanted = (spacings[hinges.start] + spacings[hinges.end]) / 2
        # The rim's edges cannot be split, so splitting those beside a long one would only make slivers, without end.
        wanted = np.maximum(wanted, _longest_rim_edges(patch, hinges))
        excess = lengths(patch.points[hinges.start] - patch.points[hinges.end]) / wanted - LONGEST_EDGE
        # A patch that bulges far has more area than its rim promised. It may grow, but within a limit.
        if not (excess > 0).any() or len(patch.points) > 3 * MOST_POINTS:
            break
        patch = _relax(flip_to_delaunay(split(patch, independent(hinges, excess, len(patch.triangles)))))
    return patch


def _longest_rim_edges(patch: Patch, hinges: Hinges) -> Floats:
    """(edges,) the longest rim edge of each one's two triangles, or zero."""
    sides = halfedges([patch.triangles])
    old = np.flatnonzero(sides.max(axis=1) < patch.first_new)
    on_rim = old[np.isin(edge_keys(sides[old], KEY_BASE), edge_keys(patch.hole.rim_edges, KEY_BASE))]
    longest = np.zeros(len(patch.triangles))
    np.maximum.at(longest, on_rim // 3, pair_lengths(patch.points, sides[on_rim]))
    return np.maximum(longest[hinges.left_triangle], longest[hinges.right_triangle])


def flip_to_delaunay(patch: Patch) -> Patch:
    """The patch with its edges flipped wherever the two angles opposite sum to more than 180°."""
    for _ in range(MAX_FLIP_ROUNDS):
        hinges = hinges_of(patch.triangles)
        start, end, left, right = (patch.points[field] for field in hinges[:4])
        gains = -dot(unit(start - left), unit(end - left)) - dot(unit(start - right), unit(end - right)) - FLIP_MARGIN
        wanted = hinges.at(gains > 0)
        gains = gains[gains > 0]
        if len(gains):
            gains[~_keeps_shape(patch.points, wanted)] = 0
        flipped = flip(patch, hinges, wanted, gains)
        if flipped is None:
            break
        patch = flipped
    return patch


def flip(patch: Patch, hinges: Hinges, wanted: Hinges, gains: Floats) -> Patch | None:
    """The patch with some `wanted` of all its `hinges` flipped, the most gainful first, or None if none can be."""
    if not (gains > 0).any():
        return None
    present = np.append(edge_keys(np.column_stack([hinges.start, hinges.end]), KEY_BASE), patch.hole.old_edges)
    is_new = ~np.isin(_cross_keys(wanted), present) & (wanted.left != wanted.right)
    chosen = independent(wanted, gains * is_new, len(patch.triangles))
    _, firsts = np.unique(_cross_keys(chosen), return_index=True)
    chosen = chosen.at(firsts)
    if not len(firsts):
        return None
    triangles = patch.triangles.copy()
    triangles[chosen.left_triangle] = np.column_stack([chosen.start, chosen.right, chosen.left])
    triangles[chosen.right_triangle] = np.column_stack([chosen.end, chosen.left, chosen.right])
    return replace(patch, triangles=triangles)


def _cross_keys(hinges: Hinges) -> Ints:
    """The keys of the edges that flipping would make."""
    return edge_keys(np.column_stack([hinges.left, hinges.right]), KEY_BASE)


def _keeps_shape(points: Floats, hinges: Hinges) -> Mask:
    """(edges,) those whose flip makes no sharper bend than is allowed."""

    def normals(*corners: Ints) -> Floats:
        return unit(area_normals(points, np.column_stack(corners)))

    before = dot(normals(hinges.start, hinges.end, hinges.left), normals(hinges.end, hinges.start, hinges.right))
    after = dot(normals(hinges.start, hinges.right, hinges.left), normals(hinges.end, hinges.left, hinges.right))
    return after >= np.minimum(before, FLIP_BEND)


def independent(hinges: Hinges, scores: Floats, triangle_count: int) -> Hinges:
    """The edges with a positive score that is the highest in both of their triangles."""
    ranked = np.flatnonzero(scores > 0)
    hinges = hinges.at(ranked[np.argsort(scores[ranked])])
    ranks = np.arange(len(ranked))
    best = np.full(triangle_count, -1)
    np.maximum.at(best, hinges.left_triangle, ranks)
    np.maximum.at(best, hinges.right_triangle, ranks)
    return hinges.at((best[hinges.left_triangle] == ranks) & (best[hinges.right_triangle] == ranks))


def split(patch: Patch, hinges: Hinges) -> Patch:
    """The patch with a point in the middle of each of these edges."""
    middle = len(patch.points) + np.arange(len(hinges.start))
    triangles = patch.triangles.copy()
    triangles[hinges.left_triangle] = np.column_stack([hinges.start, middle, hinges.left])
    triangles[hinges.right_triangle] = np.column_stack([middle, hinges.start, hinges.right])
    on_left = np.column_stack([middle, hinges.end, hinges.left])
    on_right = np.column_stack([hinges.end, middle, hinges.right])
    middles = (patch.points[hinges.start] + patch.points[hinges.end]) / 2
    return Patch(patch.hole, np.concatenate([patch.points, middles]), np.concatenate([triangles, on_left, on_right]))


def _relax(patch: Patch) -> Patch:
    """The patch with each new point moved along the surface, half way to the mean of its neighbours."""
    count = len(patch.points)
    starts, ends = halfedges([patch.triangles]).T
    sums = from_triplets(1.0, starts, ends, (count, count)) @ patch.points
    moves = sums / np.maximum(np.bincount(starts, minlength=count), TINY)[:, None] - patch.points
    normals = vertex_normals(patch.points, patch.triangles)
    moves -= normals * dot(moves, normals)[:, None]
    moves[: patch.first_new] = 0
    return replace(patch, points=patch.points + moves / 2)
