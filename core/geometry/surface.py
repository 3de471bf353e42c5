"""A mesh as it comes, cleaned for computing. The caller's topology never changes.

Cleaning welds vertices into nodes, drops repeated and collapsed faces, triangulates all but the convex quads, and
widens slivers. A *wire* is an edge that belongs to no face. Everything else is computed when it is first asked for.
"""

from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints, Mask, Sparse, from_rows, from_triplets, in_chunks, pair_lengths
from ..errors import HessianError
from ..validation import as_flag, as_floats, require_finite
from .domain import Domain
from .hinges import Hinges, find_hinges
from .polygons import QUAD_TRIANGLES, Faces, as_indices, sort_faces, split_concave
from .triangle_frames import MIN_ASPECT, TriangleFrames, flatten_triangles
from .welding import edge_keys, halfedges, node_positions, unique_faces, weld_vertices


class SurfacePart(NamedTuple):
    """Some of a surface's faces and wires, as a surface of their own."""

    surface: "Surface"
    nodes: Ints
    """(nodes of the part,) the node of the whole surface that each one is."""


class Surface(Domain):
    """Faces and wire edges, with seams welded and degenerate parts made safe.

    `positions` is (vertices, 3) or (vertices, 2). `faces` is an index array or a list of polygons
    of any sizes. `edges` (k, 2) adds wires; those that are also a face's side are ignored.
    """

    plain_triangles: Ints
    """(p, 3) nodes of the triangles that are no part of a convex quad."""
    quads: Ints
    """(q, 4) nodes of the convex quads."""
    triangles: Ints
    """(p + 4q, 3) the plain triangles, and then four for each quad: two on each diagonal, so neither is favoured."""
    triangle_weights: Floats
    """(p + 4q,) how much each triangle counts: 1, or a half in a quad, which its triangles cover twice."""
    wires: Ints
    """(w, 2) nodes of the edges that belong to no face."""
    _min_aspect: float
    """The height over length to which `frames` widens slivers."""

    def __init__(
        self,
        positions: ArrayLike,
        faces: Faces = (),
        edges: ArrayLike = (),
        *,
        weld: bool = True,
    ) -> None:
        points = _as_points(positions)
        triangles, quads = sort_faces(points, faces)
        wires = _as_edges(edges, len(points))
        if not (len(triangles) or len(quads) or len(wires)):
            raise HessianError("The mesh has no faces or edges. Connect its vertices first")

        self.node_of = self._weld(points, [triangles, quads], wires, as_flag(weld, "`weld`"))
        self.points = node_positions(points, self.node_of)
        self._min_aspect = MIN_ASPECT

        halves, quads = split_concave(self.points, unique_faces(self.node_of[quads]))
        triangles = np.concatenate([self.node_of[triangles], halves])
        self._set_faces(unique_faces(_without_collapsed(triangles)), quads)
        self.wires = self._wires_among(self.node_of[wires])
        if not (len(self.triangles) or len(self.wires)):
            raise HessianError("The mesh has no area: its vertices lie at one point or on one line. Check its scale")

    def _weld(self, points: Floats, faces: list[Ints], wires: Ints, weld_seams: bool) -> Ints:
        """(vertices,) the node of each vertex."""
        return weld_vertices(points, faces, wires, weld_seams, None)

    def _set_faces(self, plain_triangles: Ints, quads: Ints) -> None:
        """Store the faces, with the `triangles` and `triangle_weights` that follow from them."""
        self.plain_triangles = plain_triangles
        self.quads = quads
        self.triangles = np.concatenate([plain_triangles, quads[:, QUAD_TRIANGLES].reshape(-1, 3)])
        self.triangle_weights = np.repeat([1.0, 0.5], [len(plain_triangles), 4 * len(quads)])

    def _wires_among(self, edges: Ints) -> Ints:
        """(w, 2) the edges between two different nodes that are no side of a face, each once."""
        edges = unique_faces(edges[edges[:, 0] != edges[:, 1]])
        if not len(edges):
            return edges
        side_keys = edge_keys(halfedges([self.plain_triangles, self.quads]), self.size)
        is_side = np.isin(edge_keys(edges, self.size), side_keys)
        return edges[~is_side]

    def with_points(self, points: Floats, min_aspect: float = MIN_ASPECT) -> "Surface":
        """The same nodes and faces at new node positions, of which no edge may have length zero."""
        # `__init__` would clean the mesh again, and a copy would keep what was measured at the old positions.
        moved = object.__new__(Surface)
        moved.points = points
        moved._min_aspect = min_aspect
        moved.node_of = self.node_of
        moved.plain_triangles = self.plain_triangles
        moved.quads = self.quads
        moved.triangles = self.triangles
        moved.triangle_weights = self.triangle_weights
        moved.wires = self.wires
        moved.hinges = self.hinges
        moved.links = self.links
        return moved

    def sampled_at(self, vertices: Ints) -> "Surface":
        """The same surface for values that live on `vertices`, which may repeat, as face corners do."""
        sampled = copy(self)
        sampled.node_of = self.node_of[vertices]
        return sampled

    def part(self, nodes: Mask, rings: int) -> SurfacePart:
        """The faces and wires within some `rings` of the flagged `nodes`. The part's vertices are its nodes."""
        is_near, (triangles, quads, wires) = self._grow(nodes, rings)
        new_index = np.cumsum(is_near, dtype=np.int32) - 1
        part = object.__new__(Surface)  # It is clean already, and `__init__` might weld its new borders.
        part.points = self.points[is_near]
        part._min_aspect = self._min_aspect
        part.node_of = np.arange(part.size, dtype=np.int32)
        part._set_faces(new_index[triangles], new_index[quads])
        part.wires = new_index[wires]
        if len(part.wires):
            part.wire_width = self.wire_width  # Wires must weigh in the part what they weigh in the whole.
        return SurfacePart(part, np.flatnonzero(is_near))

    def _grow(self, seeds: Mask, rings: int) -> tuple[Mask, list[Ints]]:
        """The nodes within some `rings` of the `seeds`, and the rows of each of the `_blocks` that lead to them.

        The search is breadth first, and each ring adds the faces and wires at the nodes that the last one reached.
        """
        is_near = seeds.copy()
        front = np.flatnonzero(seeds)
        kept_by_block = [np.zeros(len(block), dtype=bool) for block in self._blocks]
        for _ in range(rings):
            is_reached = np.zeros(self.size, dtype=bool)
            for block, is_kept, incidence in zip(self._blocks, kept_by_block, self._incidences, strict=True):
                at_front = incidence[front].indices
                is_kept[at_front] = True
                is_reached[block[at_front]] = True
            front = np.flatnonzero(is_reached & ~is_near)
            is_near[front] = True
        return is_near, [block[is_kept] for block, is_kept in zip(self._blocks, kept_by_block, strict=True)]

    @property
    def _blocks(self) -> list[Ints]:
        """Everything that connects nodes, in one index array for each size."""
        return [self.plain_triangles, self.quads, self.wires]

    @cached_property
    def _incidences(self) -> list[Sparse]:
        """For each of the `_blocks`, (nodes, its rows) which of them hold each node."""
        return [from_rows(np.ones(block.shape, dtype=bool), block, self.size).T.tocsr() for block in self._blocks]

    @cached_property
    def hinges(self) -> Hinges:
        """Which of the `triangles` meet at which edges."""
        return find_hinges(self.points, self.plain_triangles, self.quads)

    @cached_property
    def frames(self) -> TriangleFrames:
        """The shape of each of the `triangles`, with slivers widened."""
        return flatten_triangles(self.points, self.triangles, self._min_aspect)

    @property
    def weighted_areas(self) -> Floats:
        """(triangles,) the area that each triangle stands for. They sum to the area of the surface."""
        return self.frames.area * self.triangle_weights

    @cached_property
    def border_edges(self) -> Ints:
        """(k, 2) the nodes of each edge that has a face on one side only."""
        return self.hinges.edges[self.hinges.border]

    @cached_property
    def wire_ends(self) -> Ints:
        """The nodes where a chain of wires stops in mid-air."""
        has_one_wire = np.bincount(self.wires.ravel(), minlength=self.size) == 1
        return np.flatnonzero(has_one_wire & (self.face_mass == 0))

    @property
    def border(self) -> Ints:
        """(k, 2) the vertices of each border edge, and then each wire end as a pair (v, v)."""
        _, first_vertex_of = np.unique(self.node_of, return_index=True)
        end_pairs = np.column_stack([self.wire_ends, self.wire_ends])
        return first_vertex_of[np.concatenate([self.border_edges, end_pairs])]

    @cached_property
    def face_mass(self) -> Floats:
        """(nodes,) the mixed Voronoi area of each node. It is zero exactly on the nodes that have no face."""

        def corner_areas(chunk: slice) -> Floats:
            return self.frames[chunk].voronoi_areas * self.triangle_weights[chunk, None]

        areas = in_chunks(corner_areas, len(self.triangles))
        return np.bincount(self.triangles.ravel(), areas.ravel(), self.size).astype(np.float64, copy=False)

    @cached_property
    def wire_lengths(self) -> Floats:
        return pair_lengths(self.points, self.wires)

    @cached_property
    def wire_width(self) -> float:
        """The width of the ribbon that a wire counts as, which lets it share an energy with faces.

        It is the side of a square with the mean area of a node, or 1 where there is nothing to share.
        """
        if not (len(self.triangles) and len(self.wires)):
            return 1.0
        return float(np.sqrt(self.face_mass[self.face_mass > 0].mean()))

    @cached_property
    def mass(self) -> Floats:
        half_ribbons = np.repeat(self.wire_lengths * self.wire_width / 2, 2)
        wire_mass = np.bincount(self.wires.ravel(), half_ribbons, self.size)
        return self.face_mass + wire_mass

    @cached_property
    def links(self) -> Ints:
        diagonals = self.quads[:, [[0, 2], [1, 3]]].reshape(-1, 2)
        return unique_faces(np.concatenate([self.hinges.edges, diagonals, self.wires]))

    @cached_property
    def cotangent(self) -> Sparse:
        """(nodes, nodes) the positive semi-definite cotangent Laplacian of the faces."""
        elements = self.frames.stiffness * self.triangle_weights[:, None, None]
        return from_triplets(elements, self.triangles[:, :, None], self.triangles[:, None], (self.size, self.size))

    @cached_property
    def wire_dirichlet(self) -> Sparse:
        """(nodes, nodes) the one-dimensional Laplacian of the wires, times their width."""
        elements = (self.wire_width / self.wire_lengths)[:, None, None] * np.array([[1, -1], [-1, 1]])
        return from_triplets(elements, self.wires[:, :, None], self.wires[:, None], (self.size, self.size))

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


def _as_points(positions: ArrayLike) -> Floats:
    """(vertices, 3) the caller's positions, checked. Those in the plane get z = 0."""
    points = as_floats(positions, "The positions")
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise HessianError(f"Expected positions of shape (n, 3) or (n, 2), not {points.shape}")
    require_finite(points, "The vertex positions")
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))


def _as_edges(edges: ArrayLike, vertex_count: int) -> Ints:
    """(k, 2) the caller's edges, checked."""
    ends = as_indices(edges, vertex_count)
    if ends.size % 2:
        raise HessianError(f"Expected two vertices for each edge, not the shape {ends.shape}")
    return ends.reshape(-1, 2)


def _without_collapsed(triangles: Ints) -> Ints:
    """The triangles that still have three different nodes after welding."""
    a, b, c = triangles.T
    return triangles[(a != b) & (b != c) & (c != a)]
