"""The mesh whose holes are to be filled: its triangles on welded nodes, and the edges that are open.

A *corner* is numbered 3 × triangle + place, and also names the side that runs from it to the triangle's next corner.
"""

from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, Mask, Sparse, components, from_rows, lengths
from ..geometry.welding import edge_keys, halfedges, node_positions, weld_vertices


class Scan:
    """Triangles whose split seams are welded, so that only true borders stay open. They keep their numbers."""

    def __init__(self, positions: Floats, triangles: Ints) -> None:
        self.vertices: Ints = triangles
        """(triangles, 3) the caller's vertex at each corner."""
        is_irregular = _on_irregular_edges(triangles, len(positions))
        near_border = np.flatnonzero(is_irregular[triangles].any(axis=1))
        no_wires = np.zeros((0, 2), dtype=np.int32)
        self.node_of: Ints = weld_vertices(positions, [triangles[near_border]], no_wires, True, None)
        """(vertices,)"""
        self.points: Floats = node_positions(positions, self.node_of)
        """(nodes, 3)"""
        self.triangles: Ints = self.node_of[triangles]
        """(triangles, 3) the node at each corner."""
        self.is_sound: Mask = np.ones(len(triangles), dtype=bool)
        """(triangles,) false for those near a border that have collapsed, or that repeat another."""
        self.is_sound[near_border] = _are_sound(self.triangles[near_border])

        may_be_open = np.zeros(len(self.points), dtype=bool)
        may_be_open[self.node_of[is_irregular]] = True
        self.open_sides: Ints = self._open_sides(may_be_open)
        """The sides, as corners, that have no triangle beyond them."""

    def _open_sides(self, may_be_open: Mask) -> Ints:
        """The sides between flagged nodes whose edge has just one triangle."""
        is_flagged = may_be_open[self.triangles]
        sides = np.flatnonzero(is_flagged & np.roll(is_flagged, -1, axis=1) & self.is_sound[:, None])
        ends = np.column_stack([self.node_at(sides), self.node_at(next_corner(sides))])
        _, first, counts = np.unique(edge_keys(ends, len(self.points)), return_index=True, return_counts=True)
        return sides[first[counts == 1]]

    def node_at(self, corners: Ints) -> Ints:
        return self.triangles.ravel()[corners]

    @cached_property
    def _incidence(self) -> Sparse:
        """(nodes, triangles) which triangles hold each node."""
        return from_rows(np.ones(self.triangles.shape, dtype=bool), self.triangles, len(self.points)).T.tocsr()

    def around(self, nodes: Ints, rings: int = 1) -> Ints:
        """The sound triangles within some `rings` of the `nodes`, in rising order."""
        for _ in range(rings):
            found = np.unique(self._incidence[nodes].indices)
            found = found[self.is_sound[found]]
            nodes = np.unique(self.triangles[found])
        return found

    @cached_property
    def piece(self) -> Ints:
        """(nodes,) the connected piece of each."""
        return components(np.concatenate([self.triangles[:, :2], self.triangles[:, 1:]]), len(self.points))

    @cached_property
    def piece_areas(self) -> Floats:
        """(pieces,)"""
        areas = lengths(area_normals(self.points, self.triangles)) * self.is_sound
        return np.bincount(self.piece[self.triangles[:, 0]], areas).astype(np.float64, copy=False)


def next_corner(corners: Ints) -> Ints:
    """The corner that follows each in its triangle."""
    return corners + np.where(corners % 3 == 2, -2, 1)


def area_normals(points: Floats, triangles: Ints) -> Floats:
    """(triangles, 3) normals that are as long as the triangles' areas."""
    first = points.take(triangles[:, 0], axis=0)
    return np.cross(points.take(triangles[:, 1], axis=0) - first, points.take(triangles[:, 2], axis=0) - first) / 2


def _on_irregular_edges(triangles: Ints, count: int) -> Mask:
    """(vertices,) the ends of the edges that do not have exactly two triangles."""
    keys, counts = np.unique(edge_keys(halfedges([triangles]), count), return_counts=True)
    is_irregular = np.zeros(count, dtype=bool)
    is_irregular[np.concatenate(np.divmod(keys[counts != 2], count))] = True
    return is_irregular


def _are_sound(triangles: Ints) -> Mask:
    """(triangles,) those with three different nodes that no earlier triangle has too."""
    in_order = np.sort(triangles, axis=1)
    _, firsts = np.unique(in_order, axis=0, return_index=True)
    is_first = np.zeros(len(triangles), dtype=bool)
    is_first[firsts] = True
    return is_first & (np.diff(in_order, axis=1) > 0).all(axis=1)
