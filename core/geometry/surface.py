"""A mesh as it comes, cleaned for computing. The caller's topology never changes."""

from copy import copy
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Floats, Ints, Sparse, from_rows, from_triplets, in_chunks, pair_lengths
from ..errors import HessianError
from ..validation import as_flag, as_floats, require_finite
from .domain import Domain
from .hinges import Hinges, find_hinges
from .polygons import QUAD_TRIANGLES, Faces, as_indices, sort_faces, split_concave
from .triangle_frames import MIN_ASPECT, TriangleFrames, flatten_triangles
from .welding import edge_keys, halfedges, unique_faces, weld_vertices


class Surface(Domain):
    """Faces and wire edges, with seams welded and degenerate parts made safe.

    `positions` is (vertices, 3) or (vertices, 2). `faces` is an index array or a list of polygons
    of any sizes. `edges` (k, 2) adds wires; those that are also a face's side are ignored.
    """

    def __init__(
        self,
        positions: ArrayLike,
        faces: Faces = (),
        edges: ArrayLike = (),
        *,
        weld: bool = True,
    ) -> None:
        points = as_floats(positions, "The positions")
        if points.ndim != 2 or points.shape[1] not in (2, 3):
            raise HessianError(f"Expected positions of shape (n, 3) or (n, 2), not {points.shape}")
        require_finite(points, "The vertex positions")
        points = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
        triangles, quads = sort_faces(points, faces)
        wires = as_indices(edges, len(points))
        if wires.size % 2:
            raise HessianError(f"Expected two vertices for each edge, not the shape {wires.shape}")
        wires = wires.reshape(-1, 2)
        if not (len(triangles) or len(quads) or len(wires)):
            raise HessianError("The mesh has no faces or edges. Connect its vertices first")

        self.node_of = self._weld(points, [triangles, quads], wires, as_flag(weld, "`weld`"))
        self.points = np.empty((self.node_of.max() + 1, 3))
        self.points[self.node_of] = points
        self.points = self.gather(points)
        self._min_aspect = MIN_ASPECT

        halves, quads = split_concave(self.points, unique_faces(self.node_of[quads]))
        triangles = np.concatenate([self.node_of[triangles], halves])
        a, b, c = triangles.T
        self._set_faces(unique_faces(triangles[(a != b) & (b != c) & (c != a)]), quads)
        self.wires: Array = self._without_face_sides(self.node_of[wires])
        """(w, 2) nodes of the edges that belong to no face."""
        if not (len(self.triangles) or len(self.wires)):
            raise HessianError("The mesh has no area: its vertices lie at one point or on one line. Check its scale")

    def _weld(self, points: Floats, faces: list[Ints], wires: Ints, weld_seams: bool) -> Ints:
        """(vertices,) the node of each vertex."""
        return weld_vertices(points, faces, wires, weld_seams, None)

    def _set_faces(self, triangles: Array, quads: Array) -> None:
        self._own_triangles = triangles
        self.quads: Array = quads
        """(q, 4) nodes of the convex quads."""
        self.triangles: Array = np.concatenate([triangles, quads[:, QUAD_TRIANGLES].reshape(-1, 3)])
        """(t, 3) nodes. A quad appears as the four triangles of both its diagonals."""
        self.triangle_weights: Array = np.repeat([1.0, 0.5], [len(triangles), 4 * len(quads)])
        """(t,) how much each triangle counts."""

    def _without_face_sides(self, wires: Array) -> Array:
        wires = unique_faces(wires[wires[:, 0] != wires[:, 1]])
        if not len(wires):
            return wires
        sides = edge_keys(halfedges([self._own_triangles, self.quads]), self.size)
        return np.asarray(wires[~np.isin(edge_keys(wires, self.size), sides)])

    def with_points(self, points: Array, min_aspect: float = MIN_ASPECT) -> "Surface":
        """The same nodes and faces at new node positions, of which no edge may have length zero."""
        other = object.__new__(Surface)
        for name in ("node_of", "_own_triangles", "quads", "triangles", "triangle_weights", "wires", "hinges", "links"):
            setattr(other, name, getattr(self, name))
        other.points, other._min_aspect = points, min_aspect
        return other

    def part(self, nodes: Array, rings: int) -> tuple["Surface", Array]:
        """The faces and wires within some `rings` of the flagged `nodes`, and which nodes of this surface they use."""
        near, front, blocks = nodes.copy(), np.flatnonzero(nodes), (self._own_triangles, self.quads, self.wires)
        is_kept = [np.zeros(len(block), dtype=bool) for block in blocks]
        for _ in range(rings):
            reached = np.zeros(self.size, dtype=bool)
            for block, flags, around in zip(blocks, is_kept, self._around_nodes, strict=True):
                cells = around[front].indices
                flags[cells], reached[block[cells]] = True, True
            front = np.flatnonzero(reached & ~near)
            near[front] = True
        kept = [block[flags] for block, flags in zip(blocks, is_kept, strict=True)]
        other, number = object.__new__(Surface), np.cumsum(near, dtype=np.int32) - 1
        other.points, other._min_aspect = self.points[near], self._min_aspect
        other.node_of = np.arange(other.size, dtype=np.int32)
        other._set_faces(number[kept[0]], number[kept[1]])
        other.wires = number[kept[2]]
        if len(other.wires):
            other.wire_width = self.wire_width
        return other, np.flatnonzero(near)

    @cached_property
    def _around_nodes(self) -> list[Sparse]:
        """(nodes, cells) the triangles, the quads and the wires at each node."""
        blocks = self._own_triangles, self.quads, self.wires
        return [from_rows(np.ones(block.shape, dtype=bool), block, self.size).T.tocsr() for block in blocks]

    def sampled_at(self, vertices: Array) -> "Surface":
        """The same surface for values that live on `vertices`, which may repeat, as face corners do."""
        other = copy(self)
        other.node_of = self.node_of[vertices]
        return other

    @cached_property
    def hinges(self) -> Hinges:
        return find_hinges(self.points, self._own_triangles, self.quads)

    @cached_property
    def frames(self) -> TriangleFrames:
        return flatten_triangles(self.points, self.triangles, self._min_aspect)

    @cached_property
    def border_edges(self) -> Array:
        """(k, 2) the nodes of each edge that has a face on one side only."""
        return np.asarray(self.hinges.edges[self.hinges.is_border[: len(self.hinges.edges)]])

    @cached_property
    def wire_ends(self) -> Array:
        """The nodes where a chain of wires stops in mid-air."""
        ends = np.bincount(self.wires.ravel(), minlength=self.size) == 1
        return np.flatnonzero(ends & (self.face_mass == 0))

    @property
    def border(self) -> Array:
        """(k, 2) the vertices of each border edge, and then each wire end as a pair (v, v)."""
        vertex_of = np.unique(self.node_of, return_index=True)[1]
        return np.asarray(vertex_of[np.concatenate([self.border_edges, self.wire_ends[:, None] + [0, 0]])])

    @cached_property
    def face_mass(self) -> Array:
        """(nodes,) the mixed Voronoi area of each node."""
        areas = in_chunks(
            lambda part: self.frames[part].voronoi_areas * self.triangle_weights[part, None], len(self.triangle_weights)
        )
        return np.bincount(self.triangles.ravel(), areas.ravel(), self.size)

    @cached_property
    def wire_lengths(self) -> Array:
        return pair_lengths(self.points, self.wires)

    @cached_property
    def wire_width(self) -> float:
        """The width of the ribbon that a wire counts as, which lets it share an energy with faces."""
        both = len(self.triangles) and len(self.wires)
        return float(np.sqrt(self.face_mass[self.face_mass > 0].mean())) if both else 1.0

    @cached_property
    def mass(self) -> Array:
        halves = np.repeat(self.wire_lengths * self.wire_width / 2, 2)
        return np.asarray(self.face_mass + np.bincount(self.wires.ravel(), halves, self.size), np.float64)

    @cached_property
    def links(self) -> Array:
        diagonals = self.quads[:, [[0, 2], [1, 3]]].reshape(-1, 2)
        return unique_faces(np.concatenate([self.hinges.edges, diagonals, self.wires]))

    @cached_property
    def cotangent(self) -> Sparse:
        """(nodes, nodes) the positive semi-definite cotangent Laplacian of the faces."""
        local = self.frames.stiffness * self.triangle_weights[:, None, None]
        return from_triplets(local, self.triangles[:, :, None], self.triangles[:, None], (self.size,) * 2)

    @cached_property
    def wire_dirichlet(self) -> Sparse:
        """(nodes, nodes) the one-dimensional Laplacian of the wires."""
        local = (self.wire_width / self.wire_lengths)[:, None, None] * np.array([[1, -1], [-1, 1]])
        return from_triplets(local, self.wires[:, :, None], self.wires[:, None], (self.size,) * 2)

    @cached_property
    def dirichlet(self) -> Sparse:
        return self.cotangent + self.wire_dirichlet


class KeyedSurface(Surface):
    """The surface of a mesh that may have shape keys. Borders that a key parts, such as closed lips, are not welded.

    `key_offsets` (vertices, k) tell how the keys move each vertex. None stands for a mesh without keys.
    """

    def __init__(
        self, positions: Floats, faces: Faces, edges: ArrayLike = (), *, weld: bool = True, key_offsets: Floats | None
    ) -> None:
        self._key_offsets = key_offsets
        super().__init__(positions, faces, edges, weld=weld)

    def _weld(self, points: Floats, faces: list[Ints], wires: Ints, weld_seams: bool) -> Ints:
        return weld_vertices(points, faces, wires, weld_seams, self._key_offsets)
