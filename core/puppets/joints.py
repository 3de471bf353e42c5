"""Find the joints of a layered puppet: a tree over its pieces, and a place for each of the tree's edges.

Overlap alone cannot tell an elbow from a fist that rests on a thigh. So the likeliest joints are taken first, and one
that would close a loop is left out.
"""

from collections.abc import Sequence
from enum import IntEnum
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import breadth_first_order
from scipy.spatial import cKDTree

from ..arrays import Floats, Ints, components, from_triplets, group_members, lengths
from ..geometry.disjoint_sets import DisjointSets
from ..geometry.welding import halfedges
from .silhouettes import Grid, Silhouette, share_inside, shared, silhouette_of

MEETING = 0.25
"""An end meets a piece, or another end, if this share of its cap lies in that."""
COVERED = 0.9
"""A piece lies within another if this share of it does."""
STRAIGHT_ENOUGH = 0.5
"""The cosine of 60°. Limbs that meet on the trunk continue each other if they part more widely, unlike two thighs."""
END_TO_END = 1.5
"""Limbs that continue each other count as this much thicker than they are, against a hand that lies on a thigh."""
WIDEST_GAP = 0.1
"""Of the figure's size. A piece that is further from all others is no part of the body."""
LONG_OVERLAY = 0.1
"""Of the figure's size. A longer piece that is worn on another gets a joint at each end, so that it bends along."""


class FlatPart(NamedTuple):
    points: Floats
    """(n, 2) with y upward."""
    triangles: Ints
    parent: int
    """The index of the part whose group this one lies in, or -1."""


class _Evidence(IntEnum):
    """Why two pieces may be joined, from the weakest reason."""

    NEAR = 0
    STRAY_TOUCH = 1
    """They overlap, but one already hangs on its parent, as a hand does that lies on another."""
    TOUCH = 2
    END_INSIDE = 3
    END_IN_TRUNK = 4
    NEIGHBOURS_END_TO_END = 5
    NESTED = 6


class _Candidate(NamedTuple):
    evidence: _Evidence
    strength: float
    """It orders those with the same evidence."""
    first: int
    second: int


class _Figure:
    """The pieces of all the parts, and how they lie on each other."""

    def __init__(self, parts: Sequence[FlatPart]) -> None:
        self.points = np.concatenate([part.points for part in parts])
        self.size = float(np.ptp(self.points, axis=0).max())
        self.grid = Grid.around(self.points)
        self.pieces: list[Silhouette] = []
        first_vertex = 0
        for index, part in enumerate(parts):
            piece = components(halfedges([part.triangles]), len(part.points))[part.triangles[:, 0]]
            for faces in filter(len, group_members(piece, int(piece.max()) + 1)):
                self.pieces.append(silhouette_of(self.grid, index, self.points, part.triangles[faces] + first_vertex))
            first_vertex += len(part.points)

        self.areas = np.array([len(piece.cells) for piece in self.pieces])
        rows = np.repeat(np.arange(len(self.pieces)), self.areas)
        cells = np.concatenate([piece.cells for piece in self.pieces])
        covers = from_triplets(1.0, rows, cells, (len(self.pieces), self.grid.side**2))
        self.overlaps = (covers @ covers.T).toarray()
        """(pieces, pieces) in cells. Pieces of one part count as apart, since a gap lies between them."""
        part_of = np.array([piece.part for piece in self.pieces])
        self.overlaps[part_of[:, None] == part_of] = 0
        parent_of = np.array([part.parent for part in parts])[part_of]
        self.is_nested = (parent_of[:, None] == part_of) & (self.overlaps > 0)
        """(pieces, pieces) whether the first touches the second, and lies in its group."""
        is_covering = self.overlaps > COVERED * self.areas
        self.hangs = (self.is_nested & ~is_covering).any(axis=1)
        """(pieces,) whether each has a parent to hang on. One that it covers is a mere detail, such as a button."""
        self.trunk = int((self.areas * ~self.hangs * np.count_nonzero(self.overlaps, axis=1)).argmax())

    def centre(self, cells: Ints) -> Floats:
        return np.asarray(self.grid.centres(cells).mean(axis=0))

    def nearest_vertex(self, piece: int, place: Floats) -> int:
        vertices = self.pieces[piece].vertices
        return int(vertices[lengths(self.points[vertices] - place).argmin()])


def find_joints(parts: Sequence[FlatPart], existing: Sequence[tuple[int, int]] = ()) -> list[tuple[int, int]]:
    """The joints that `parts`, from back to front, need besides the `existing`. Each is a vertex of two pieces."""
    figure = _Figure(parts)
    piece_of = np.zeros(len(figure.points), dtype=int)
    for index, piece in enumerate(figure.pieces):
        piece_of[piece.vertices] = index
    bodies = DisjointSets(len(figure.pieces))
    kept = [(int(piece_of[first]), int(piece_of[second])) for first, second in existing]
    for first, second in kept:
        bodies.join(first, second)

    new = []
    for candidate in sorted([*_touches(figure), *_near_misses(figure)], reverse=True):
        if bodies.find(candidate.first) != bodies.find(candidate.second):
            bodies.join(candidate.first, candidate.second)
            new.append((candidate.first, candidate.second))

    parent_of = _parents(figure, [*kept, *new])
    joints = []
    for first, second in new:
        child, parent = (first, second) if parent_of[first] == second else (second, first)
        for place in _places(figure, child, parent, np.flatnonzero(parent_of == child)):
            vertex = figure.nearest_vertex(child, place)
            joints.append((vertex, figure.nearest_vertex(parent, figure.points[vertex])))
    return joints


def _touches(figure: _Figure) -> list[_Candidate]:
    pairs = np.argwhere(np.triu(figure.overlaps)).tolist()
    # An end that continues a neighbour in the stack is an elbow or a knee, even if it lies on the trunk too.
    free_ends = [{0, 1} for _ in figure.pieces]
    for first, second in pairs:
        if _are_neighbours(figure, first, second) and (ends := _ends_that_continue(figure, first, second)):
            free_ends[first].discard(ends[0])
            free_ends[second].discard(ends[1])
    return [_Candidate(*_evidence(figure, first, second, free_ends), first, second) for first, second in pairs]


def _are_neighbours(figure: _Figure, first: int, second: int) -> bool:
    return abs(figure.pieces[first].part - figure.pieces[second].part) == 1


def _evidence(figure: _Figure, first: int, second: int, free_ends: list[set[int]]) -> tuple[_Evidence, float]:
    """How likely two pieces that overlap are to be joined."""
    overlap = float(figure.overlaps[first, second])
    if figure.is_nested[first, second] or figure.is_nested[second, first]:
        return _Evidence.NESTED, overlap
    if figure.hangs[first] or figure.hangs[second]:
        return _Evidence.STRAY_TOUCH, overlap
    continues = _ends_that_continue(figure, first, second)
    if continues and _are_neighbours(figure, first, second):
        return _Evidence.NEIGHBOURS_END_TO_END, overlap

    limb, host = sorted((first, second), key=lambda each: (each == figure.trunk, figure.pieces[each].thickness))
    caps = [figure.pieces[limb].caps[end] for end in free_ends[limb]]
    heights = [figure.centre(cap)[1] for cap in caps if share_inside(cap, figure.pieces[host].cells) > MEETING]
    if heights and host == figure.trunk:
        return _Evidence.END_IN_TRUNK, max(heights)  # A shoulder is higher than a hand on the belly.
    if continues:
        return _Evidence.END_INSIDE, END_TO_END * figure.pieces[host].thickness
    if heights:
        return _Evidence.END_INSIDE, figure.pieces[host].thickness
    return _Evidence.TOUCH, overlap


def _ends_that_continue(figure: _Figure, first: int, second: int) -> tuple[int, int] | None:
    """The number of a cap of each piece, if those two meet. On the trunk, the pieces must also lead different ways."""
    pair = (figure.pieces[first], figure.pieces[second])
    for ends in product((0, 1), (0, 1)):
        caps = [piece.caps[end] for piece, end in zip(pair, ends, strict=True)]
        meeting = shared(*caps)
        if len(meeting) > MEETING * min(map(len, caps)):
            if share_inside(meeting, figure.pieces[figure.trunk].cells) <= MEETING:
                return ends
            one, other = (
                figure.centre(piece.cells) - figure.centre(cap) for piece, cap in zip(pair, caps, strict=True)
            )
            if one @ other < STRAIGHT_ENOUGH * lengths(one) * lengths(other):
                return ends
    return None


def _near_misses(figure: _Figure) -> list[_Candidate]:
    """The pairs of pieces that do not touch, but are within `WIDEST_GAP` of each other."""
    outlines = [figure.points[piece.vertices] for piece in figure.pieces]
    starts = np.cumsum([0, *map(len, outlines[:-1])])
    everything = np.concatenate(outlines)
    candidates = []
    for index, outline in enumerate(outlines):
        distances, _ = cKDTree(outline).query(everything, distance_upper_bound=WIDEST_GAP * figure.size)
        gaps = np.minimum.reduceat(distances, starts)[:index]
        for other in np.flatnonzero(np.isfinite(gaps)).tolist():
            candidates.append(_Candidate(_Evidence.NEAR, -float(gaps[other]), index, other))
    return candidates


def _parents(figure: _Figure, edges: list[tuple[int, int]]) -> Ints:
    """(pieces,) the next piece on the way to the trunk, or in another body to its largest piece. A root has -1."""
    count = len(figure.pieces)
    ends = np.array(edges, dtype=int).reshape(-1, 2)
    graph = from_triplets(1.0, ends[:, 0], ends[:, 1], (count, count))
    parent_of = np.full(count, -1)
    is_reached = np.zeros(count, dtype=bool)
    for root in [figure.trunk, *np.argsort(-figure.areas, kind="stable").tolist()]:
        if not is_reached[root]:
            reached, previous = breadth_first_order(graph, root, directed=False)
            parent_of[reached[1:]] = previous[reached[1:]]
            is_reached[reached] = True
    return parent_of


def _places(figure: _Figure, child: int, parent: int, grandchildren: Ints) -> list[Floats]:
    """Where a piece is joined to its parent: usually one place (2,), and two for a long piece that is worn on it."""
    piece = figure.pieces[child]
    host = figure.pieces[parent]
    overlap = shared(piece.cells, host.cells)
    if not len(overlap):
        own = figure.points[piece.vertices]
        gaps, _ = cKDTree(figure.points[host.vertices]).query(own)
        return [own[gaps.argmin()]]
    if piece.is_slender:
        root = _root_cap(figure, piece, host, [figure.pieces[each] for each in grandchildren])
        at_root = shared(root, overlap)
        return [_nearest_cell(figure, overlap, figure.centre(at_root if len(at_root) else root))]
    is_worn = not len(grandchildren) and len(overlap) > COVERED * len(piece.cells)
    if is_worn and piece.length * figure.grid.cell > LONG_OVERLAY * figure.size:
        return [_nearest_cell(figure, overlap, figure.centre(cap)) for cap in piece.caps]
    return [_nearest_cell(figure, overlap, figure.centre(overlap))]


def _root_cap(figure: _Figure, limb: Silhouette, host: Silhouette, children: list[Silhouette]) -> Ints:
    """The end by which a limb hangs: that in its host, or if both are, that without a child, or else the upper."""

    def rank(cap: Ints) -> tuple[bool, bool, float, float]:
        inside = share_inside(cap, host.cells)
        is_free = not any(share_inside(cap, child.cells) > MEETING for child in children)
        return inside > MEETING, is_free, inside if inside <= MEETING else 1, figure.centre(cap)[1]

    return max(limb.caps, key=rank)


def _nearest_cell(figure: _Figure, cells: Ints, place: Floats) -> Floats:
    centres = figure.grid.centres(cells)
    return np.asarray(centres[lengths(centres - place).argmin()])
