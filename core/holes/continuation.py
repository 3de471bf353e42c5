"""Number the patches' points after the mesh's vertices, and carry the mesh's data on over them.

Numbers are interpolated with the Hessian energy, so ramps go on straight. Anything else is copied from a *source*: the
old element at the nearest edge of the rim. All holes are solved together, each with its own copy of its collar.
"""

from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ..arrays import Floats, Ints, Mask, from_triplets, group_mean, pair_lengths
from ..geometry.surface import Surface
from ..geometry.welding import edge_keys, halfedges
from ..task_solver import TaskSolver
from ..tasks import Task
from .patch import Patch
from .remeshing import hinges_of
from .scan import Scan, next_corner

SEAM_STEP = 1e-5
"""Two corners at one point have a seam between them if they differ once rounded to this."""


class Continuation:
    """The new vertices and triangles of some patches, with where their data comes from.

    A *point* is an old or a new point of one patch. Corners are the scan's: 3 × triangle + place.
    """

    def __init__(self, scan: Scan, patches: list[Patch]) -> None:
        holes = [patch.hole for patch in patches]
        sizes = [len(patch.points) for patch in patches]
        firsts = np.cumsum([0, *sizes[:-1]])
        self._points: Floats = np.concatenate([patch.points + patch.hole.centre for patch in patches])
        self._hole_of_point: Ints = np.repeat(np.arange(len(patches)), sizes)
        self._is_new: Mask = np.concatenate([np.arange(len(patch.points)) >= patch.first_new for patch in patches])
        self._triangles: Ints = np.concatenate([each.triangles + k for each, k in zip(patches, firsts, strict=True)])
        self._collar: Ints = np.concatenate([hole.collar + k for hole, k in zip(holes, firsts, strict=True)])
        self._rim_edges: Ints = np.concatenate([hole.rim_edges + k for hole, k in zip(holes, firsts, strict=True)])
        self._rim_sizes = [len(rim.nodes) for hole in holes for rim in hole.rims]
        self._is_island = [index > 0 for hole in holes for index in range(len(hole.rims))]

        collar_triangles = np.concatenate([hole.collar_triangles for hole in holes])
        self.old_corners: Ints = (3 * collar_triangles[:, None] + np.arange(3)).ravel()
        """The corners whose values `on_corners` needs."""
        old_vertices, self._vertex_of_corner = np.unique(scan.vertices.ravel()[self.old_corners], return_inverse=True)
        self.old_vertices: Ints = old_vertices
        """The vertices whose values `on_vertices` needs."""
        self._rim_corners = self._find_rim_corners(patches)
        """(rim edges, 2) the place in `old_corners` of each one's start and end."""

        self._rim_edge_of_side = self._find_rim_edges()
        self._source_edges = self._nearest_rim_edges()
        self.source_corners: Ints = self.old_corners[self._source_places()]
        """(new triangles, 3) the old corner that each new one copies. On a rim it is one at the same place."""
        self.source_triangles: Ints = self.old_corners[self._rim_corners[self._source_edges, 0]] // 3
        """(new triangles,)"""

        self.new_positions: Floats = self._points[self._is_new]
        self.is_on_rim: Mask = ~self._is_new[self._triangles]
        """(new triangles, 3) the corners that lie at old vertices."""
        copied_vertices = scan.vertices.ravel()[self.source_corners]
        new_vertex = len(scan.node_of) + np.cumsum(self._is_new) - 1
        self.triangles: Ints = np.where(self.is_on_rim, copied_vertices, new_vertex[self._triangles])
        """(new triangles, 3) their vertices. The new ones are numbered on from the old."""
        source_of_point = np.zeros(len(self._points), dtype=np.int64)
        source_of_point[self._triangles] = copied_vertices
        self.source_vertices: Ints = source_of_point[self._is_new]
        """(new vertices,)"""

    @staticmethod
    def _find_rim_corners(patches: list[Patch]) -> Ints:
        places = []
        first_triangle = 0
        for patch in patches:
            corners = np.concatenate([np.column_stack([rim.starts, rim.ends]) for rim in patch.hole.rims])
            in_collar = np.searchsorted(patch.hole.collar_triangles, corners // 3)
            places.append(3 * (first_triangle + in_collar) + corners % 3)
            first_triangle += len(patch.hole.collar)
        return np.concatenate(places)

    def _find_rim_edges(self) -> Ints:
        """(3 × new triangles,) the rim edge that each side is, or -1."""
        rim_keys = edge_keys(self._rim_edges, len(self._points))
        side_keys = edge_keys(halfedges([self._triangles]), len(self._points))
        order = np.argsort(rim_keys)
        found = order[np.searchsorted(rim_keys, side_keys, sorter=order) % len(order)]
        return np.where(rim_keys[found] == side_keys, found, -1)

    def _nearest_rim_edges(self) -> Ints:
        """(new triangles,) the rim edge that is nearest to each, along the patch."""
        count = len(self._triangles)
        hinges = hinges_of(self._triangles)
        pairs = np.column_stack([hinges.left_triangle, hinges.right_triangle])
        steps = pair_lengths(self._points[self._triangles].mean(axis=1), pairs)
        graph = from_triplets(steps, hinges.left_triangle, hinges.right_triangle, (count, count))
        own_edges = self._rim_edge_of_side.reshape(-1, 3).max(axis=1)
        on_rim = np.flatnonzero(own_edges >= 0)
        _, _, sources = dijkstra(graph, directed=False, indices=on_rim, min_only=True, return_predecessors=True)
        return own_edges[sources]

    def _source_places(self) -> Ints:
        """(new triangles, 3) `source_corners`, as places in `old_corners`."""
        at_point = np.full(len(self._points), -1)
        at_point[self._rim_edges[:, 0]] = self._rim_corners[:, 0]
        nearest = self._rim_corners[self._source_edges, :1]
        places = np.where(self._is_new[self._triangles], nearest, at_point[self._triangles]).ravel()
        # Where a split seam meets the rim, a triangle must have the very vertices of the edge that it closes.
        sides = np.flatnonzero(self._rim_edge_of_side >= 0)
        places[sides] = self._rim_corners[self._rim_edge_of_side[sides], 0]
        places[next_corner(sides)] = self._rim_corners[self._rim_edge_of_side[sides], 1]
        return places.reshape(-1, 3)

    @cached_property
    def _solver(self) -> TaskSolver:
        return TaskSolver(Surface(self._points, np.concatenate([self._collar, self._triangles]), weld=False))

    def on_vertices(self, values: Floats, keep_range: bool = False) -> Task[Floats]:
        """(new vertices, k) from the `values` of the `old_vertices`. `keep_range` holds each hole to its collar's."""
        if not self._is_new.any():
            return values[:0]
        on_corners = np.nan_to_num(values[self._vertex_of_corner], posinf=0, neginf=0)
        on_points = group_mean(on_corners, self._collar.ravel(), len(self._points))
        solution = yield from self._solver.interpolate(on_points, ~self._is_new)
        continued = solution.values[self._is_new]
        if keep_range:
            return self._within_range(continued, self._hole_of_point[self._is_new], on_corners)
        return continued

    def on_corners(self, values: Floats, keep_range: bool = False) -> Task[Floats]:
        """(3 × new triangles, k) from the `values` of the `old_corners`.

        Seams that meet a rim cut it into *arcs*. Each arc's values are continued over the triangles nearest to it, so
        the seams run on through the patch, and no triangle is stretched from one UV island to another.
        """
        values = np.nan_to_num(values, posinf=0, neginf=0)
        keys = np.column_stack([self._collar.ravel(), np.round(values / SEAM_STEP)])
        _, firsts, old_copy = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        old_copy = old_copy.ravel()  # numpy 2.0 gives it a second axis.
        rim_copies = old_copy[self._rim_corners]
        arcs = self._arcs(rim_copies, values[self._rim_corners[:, 0]])

        # Each point gets a copy for each arc that reaches it. On the arc itself, that is the old one.
        count = len(self._points)
        on_arcs = (arcs[:, None] * count + self._rim_edges).ravel()
        in_patches = (arcs[self._source_edges, None] * count + self._triangles).ravel()
        pairs, pair_of = np.unique(np.append(on_arcs, in_patches), return_inverse=True)
        copy_of_pair = np.full(len(pairs), -1)
        copy_of_pair[pair_of[: len(on_arcs)]] = rim_copies.ravel()
        is_free = copy_of_pair < 0
        copy_of_pair[is_free] = len(firsts) + np.arange(is_free.sum())
        new_copy = copy_of_pair[pair_of[len(on_arcs) :]]

        point_of_copy = np.append(self._collar.ravel()[firsts], pairs[is_free] % count)
        cut = Surface(self._points[point_of_copy], np.append(old_copy, new_copy).reshape(-1, 3), weld=False)
        data = np.pad(values[firsts], ((0, int(is_free.sum())), (0, 0)))
        solution = yield from TaskSolver(cut).interpolate(data, np.arange(len(data)) < len(firsts))
        continued = solution.values[new_copy]
        if keep_range:
            return self._within_range(continued, self._hole_of_point[self._triangles.ravel()], values)
        return continued

    def _arcs(self, rim_copies: Ints, rim_values: Floats) -> Ints:
        """(rim edges,) a label for each one's arc, given the copies (rim edges, 2) at its ends, and its values."""
        arcs = np.zeros(len(rim_copies), dtype=np.int64)
        rims = np.split(np.arange(len(arcs)), np.cumsum(self._rim_sizes)[:-1])
        outer = rims[0]
        for edges, is_island in zip(rims, self._is_island, strict=True):
            cuts = np.flatnonzero(rim_copies[edges, 0] != np.roll(rim_copies[edges, 1], 1))
            if len(cuts) == 1:  # A seam that ends in the hole would leave an arc whose two ends disagree.
                cuts = np.sort([cuts[0], (cuts[0] + len(edges) // 2) % len(edges)])
            last_cut = np.searchsorted(cuts, np.arange(len(edges)), side="right") - 1
            arcs[edges] = edges[cuts[last_cut]] if len(cuts) else edges[0]
            if not is_island:
                outer = edges
            elif not len(cuts) and np.ptp(arcs[outer]) == 0 and _lies_among(rim_values[edges], rim_values[outer]):
                arcs[edges] = arcs[outer[0]]
        return arcs

    def _within_range(self, continued: Floats, holes: Ints, on_corners: Floats) -> Floats:
        """The values, each clipped to the range that the collar of its hole has `on_corners`."""
        _, starts = np.unique(self._hole_of_point[self._collar.ravel()], return_index=True)
        lowest = np.minimum.reduceat(on_corners, starts)
        highest = np.maximum.reduceat(on_corners, starts)
        return np.clip(continued, lowest[holes], highest[holes])


def _lies_among(island: Floats, outer: Floats) -> bool:
    """Whether an island's values can be of one piece with those around the hole, and not from elsewhere in an atlas."""
    spread = np.ptp(outer, axis=0).max()
    return bool(np.abs(island.mean(axis=0) - outer.mean(axis=0)).max() <= spread / 2 + SEAM_STEP)
