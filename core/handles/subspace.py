"""The as-rigid-as-possible energy, reduced to linear blend skinning with Hessian coordinates.

This follows Jacobson et al. 2012, *Fast Automatic Skinning Transformations*. Hidden points carry an affine map
each, and clusters of cells share a rotation. Each point handle adds one bubble function, so that any number of
handles can be met exactly while the rest of the basis stays as it is.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ..arrays import CHUNK, Array, Sparse, from_rows, from_triplets, lengths, unit
from ..energies.energy import Energy
from ..geometry.surface import Surface
from ..minimise.loose_parts import transfer_to_loose_parts
from ..tasks import Task, subtask
from .anchors import Anchor, region_labels
from .coordinates import Coordinates
from .sampling import farthest_points

POINTS, FLAT_CLUSTERS, CURVED_CLUSTERS = 40, 80, 64
"""For one piece. A frame's cost grows with the points times the vertices, and with the clusters squared."""
STIFFEST = 100.0
"""The stiffness of a region, and of vertices with weight 1, over that of the rest."""
THICKNESS = 0.003
"""The weight of a term that turns the blended affine maps themselves, so that offsets from the surface turn too."""
FLAT = 0.03
"""A mesh that is thinner than this share of its size is flat. That leaves room for the layers of a cut-out."""


def subspace_energy(vertices: int) -> str:
    """The energy for the coordinates. On dense meshes that of Wang et al. 2015 poses alike, in half the time."""
    return "HESSIAN" if vertices <= 30_000 else "CROUZEIX_RAVIART"


@dataclass(frozen=True)
class Material:
    """What shapes a subspace, besides the surface and the anchors."""

    stiffness: Array
    """(vertices,) from 0 to 1."""
    twins: Array | None
    """(vertices,) each one's mirror image or -1, if symmetric handles should give a symmetric pose."""
    loose_follow: bool


@dataclass(frozen=True)
class _Cells:
    """Triangles or wire edges."""

    nodes: Array
    stiffness: Array
    """(cells, k, k) the element matrices of the Dirichlet energy."""
    area: Array


class Subspace:
    """The basis and the reduced matrices for one surface, which serve any point handles on the `is_host` nodes.

    A displacement is Σⱼ Wⱼ(p) Dⱼ (p, 1) + Σₕ φₕ(p) uₕ. Its unknowns are the four columns of each Dⱼ, then each uₕ.
    """

    def __init__(
        self, surface: Surface, energy: Energy, is_host: Array, material: Material, front: Array | None
    ) -> None:
        """A flat mesh's +Z is on the side of `front`, or without that on the side that its faces show."""
        self.surface, self.is_host, self.material = surface, is_host, material
        self._coordinates = Coordinates(energy)
        self.space, self.is_flat = _unit_space(surface, is_host, front)
        self.points: Array = surface.points @ self.space[:3, :3].T + self.space[:3, 3]
        self._scale = float(lengths(self.space[0, :3]))
        self._graph: Sparse = (surface.graph + surface.graph.T) * self._scale
        self._bubbles: dict[Anchor, Array] = {}
        self._distances: dict[Anchor, Array] = {}

    def build(self, regions: Sequence[Anchor]) -> Task[None]:
        """Sample the hidden points and the clusters, solve for the coordinates, and reduce the energy."""
        surface, in_region = self.surface, region_labels(self.surface, regions) >= 0
        pieces = len(np.unique(surface.piece[self.is_host]))
        more, twin = min(1 + (pieces - 1) / 3, 2), self._node_twins()
        unsampled = np.where(self.is_host, np.inf, 0)
        stiffness = np.where(in_region, STIFFEST, STIFFEST ** surface.gather(self.material.stiffness))
        stiffness /= stiffness[self.is_host].min()
        # Stiff parts count as small, so that each turns as one cluster.
        graph = self._graph.tocoo()
        graph.data = graph.data / np.sqrt(np.minimum(stiffness[graph.row], stiffness[graph.col]))
        points, clusters = (
            max(int(n * more), pieces) for n in (POINTS, FLAT_CLUSTERS if self.is_flat else CURVED_CLUSTERS)
        )
        seeds, distances = yield from subtask(farthest_points(graph.tocsr(), unsampled, clusters, twin), 0, 0.1)
        hidden = seeds[:points]
        if regions or twin is not None or stiffness.max() > 1:
            nearest = np.minimum(unsampled, self._distance_from(np.flatnonzero(in_region)))
            hidden, _ = yield from subtask(farthest_points(self._graph, nearest, points, twin), 0.1, 0.15)

        vertex_of = np.unique(surface.node_of, return_index=True)[1]
        self.carriers = [*regions, *(Anchor((int(vertex),), (1.0,)) for vertex in vertex_of[hidden])]
        """The anchors that carry an affine map."""
        self.weights: Array = np.ascontiguousarray(
            (yield from subtask(self._coordinates.solve(self.carriers), 0.15, 0.85))
        )

        self._cells = self._host_cells(stiffness)
        members = [_voronoi_cells(distances, cells.nodes) for cells in self._cells]
        used = sum(each @ np.ones(each.shape[1]) for each in members) > 0
        self.cluster_nodes: Array = seeds[used]
        self.cluster_stiffness: Array = stiffness[self.cluster_nodes]
        yield 0.9
        self._reduce([each[used] for each in members])

    def serves(self, regions: Sequence[Anchor], is_host: Array, material: Material, front: Array | None) -> bool:
        """Whether it was built for these."""
        if self.is_flat and front is not None and front @ self.space[2, :3] < 0:
            return False
        pairs = zip((is_host, *vars(material).values()), (self.is_host, *vars(self.material).values()), strict=True)
        return regions == [a for a in self.carriers if a.is_region] and all(np.array_equal(a, b) for a, b in pairs)

    def _node_twins(self) -> Array | None:
        twins, node_of = self.material.twins, self.surface.node_of
        if twins is None:
            return None
        twin = np.full(self.surface.size, -1)
        twin[node_of[twins >= 0]] = node_of[twins[twins >= 0]]
        return twin

    def _distance_from(self, nodes: Array) -> Array:
        return np.asarray(dijkstra(self._graph, indices=nodes, min_only=True) if len(nodes) else np.inf)

    def _host_cells(self, stiffness: Array) -> list[_Cells]:
        surface, shares = self.surface, self.surface.triangle_weights
        springs = (surface.wire_width / surface.wire_lengths)[:, None, None] * np.array([[1, -1], [-1, 1]])
        kinds: list[tuple[Array, Array, Array]] = [(surface.wires, springs, surface.wire_width * surface.wire_lengths)]
        if len(shares):
            kinds.append(
                (surface.triangles, surface.frames.stiffness * shares[:, None, None], surface.frames.area * shares)
            )
        cells = []
        for nodes, local, area in kinds:
            factor, kept = stiffness[nodes].min(axis=1), self.is_host[nodes[:, 0]]
            cells.append(
                _Cells(nodes[kept], (local * factor[:, None, None])[kept], (area * factor)[kept] * self._scale**2)
            )
        return cells

    def _reduce(self, members: list[Sparse]) -> None:
        count, weights = self.surface.size, self.weights
        self._affine = np.column_stack([self.points, np.ones(count)])
        self._laplacian = sum(
            from_triplets(cells.stiffness, cells.nodes[:, :, None], cells.nodes[:, None], (count, count))
            for cells in self._cells
        )
        # For each cell, the rows that give its covariance along each axis at rest, and those that integrate over it.
        forces = [cells.stiffness @ self.points[cells.nodes] for cells in self._cells]
        self._force_rows = [
            [from_rows(force[:, :, axis], cells.nodes, count) for force, cells in zip(forces, self._cells, strict=True)]
            for axis in range(3)
        ]
        self._mass_rows = [
            from_rows(
                np.repeat(cells.area[:, None] / cells.nodes.shape[1], cells.nodes.shape[1], 1), cells.nodes, count
            )
            for cells in self._cells
        ]
        self._clusters = self._covariance(members)
        mass = np.asarray(self._clusters.mass.sum(axis=0)).ravel()
        basis = (weights[:, :, None] * self._affine[:, None]).reshape(count, -1)
        self._gram = basis.T @ (self._laplacian @ basis)
        self._gram += THICKNESS * np.kron(weights.T @ (mass[:, None] * weights), np.diag([1, 1, 1, 0]))

    def _project(self, fields: Array) -> Array:
        """(4 × carriers, k) the inner products of the affine basis functions with `fields` (nodes, k)."""
        products = [self.weights.T @ (column[:, None] * fields) for column in self._affine.T]
        return np.stack(products, axis=1).reshape(4 * len(self.carriers), -1)

    def _covariance(self, members: list[Sparse]) -> "Covariance":
        """The covariances of sets of cells, given by how much each cell counts in each (sets, cells)."""

        def summed(rows: list[Sparse]) -> Sparse:
            return sum(each @ block for each, block in zip(members, rows, strict=True))

        mass, count = summed(self._mass_rows), members[0].shape[0]
        on_nodes = sparse.vstack([summed(rows) for rows in self._force_rows], format="csr")
        on_maps = np.stack([on_nodes.multiply(column) @ self.weights for column in self._affine.T], axis=2)
        on_maps = (
            on_maps.reshape(3, count, -1, 4) + THICKNESS * (mass @ self.weights)[:, :, None] * np.eye(4)[:3, None, None]
        )
        rest = (on_nodes @ self.points).reshape(3, count, 3).transpose(1, 0, 2)
        rest = (rest + rest.transpose(0, 2, 1)) / 2 + THICKNESS * np.asarray(mass.sum(axis=1))[:, :, None] * np.eye(3)
        return Covariance(rest, on_maps.reshape(3 * count, -1), on_nodes, mass)

    def distance(self, anchor: Anchor) -> Array:
        """(nodes,) along the surface, in sizes of the mesh."""
        if anchor not in self._distances:
            held = [v for v, share in zip(anchor.vertices, anchor.shares, strict=False) if share] or anchor.vertices
            self._distances[anchor] = self._distance_from(np.unique(self.surface.node_of[list(held)]))
        return self._distances[anchor]

    def bubbles(self, anchors: Sequence[Anchor]) -> Task[Array]:
        """(nodes, anchors) each point's bubble function, and zeros for the regions."""
        for index, anchor in enumerate(anchors):
            yield index / len(anchors)
            if anchor not in self._bubbles and not anchor.is_region:
                self._bubbles[anchor] = self._coordinates.bubble(anchor, self.carriers, self.weights)
        return np.array([self._bubbles.get(anchor, np.zeros(self.surface.size)) for anchor in anchors]).T

    def energy(self, bubbles: Array) -> tuple[Array, Array, Array]:
        """The energy's matrix (u, u), the clusters' covariances at rest (c, 3, 3), and their change (3c, u)."""
        stressed = self._laplacian @ bubbles
        cross = self._project(stressed)
        matrix = np.block([[self._gram, cross], [cross.T, bubbles.T @ stressed]])
        return matrix, self._clusters.rest, self._clusters.change(bubbles)

    def values(self, rows: Sparse, bubbles: Array) -> Array:
        """(k, u) every basis function, read by `rows` (k, nodes)."""
        on_maps = np.stack([rows.multiply(column) @ self.weights for column in self._affine.T], axis=2)
        return np.column_stack([on_maps.reshape(rows.shape[0], -1), rows @ bubbles])

    def neighbourhood(self, anchor: Anchor, radius: float) -> "Covariance":
        """The covariance of the cells around an anchor, which count less toward `radius`."""
        gaps = [self.distance(anchor)[cells.nodes].min(axis=1) / radius for cells in self._cells]
        return self._covariance([Sparse(np.maximum(1 - gap[None] ** 2, 0) ** 2) for gap in gaps])

    def on_vertices(self, fields: Array) -> Task[Array]:
        """Node `fields` (nodes, k) on the vertices, with loose parts following if the material says so."""
        if self.material.loose_follow and not self.is_host.all():
            fields = yield from transfer_to_loose_parts(self.surface, self._coordinates.energy, fields, self.is_host)
        return np.asarray(fields[self.surface.node_of])


@dataclass(frozen=True)
class Covariance:
    """∫ F dA over some sets of cells, where F is the deformation gradient. Rows go by axis, then by set."""

    rest: Array
    on_maps: Array
    on_nodes: Sparse
    mass: Sparse

    def change(self, bubbles: Array) -> Array:
        return np.column_stack([self.on_maps, self.on_nodes @ bubbles])


def _unit_space(surface: Surface, is_host: Array, front: Array | None) -> tuple[Array, bool]:
    """A similarity (4, 4) that centres the hosts at unit size, and whether they are flat. If so, they face +Z."""
    points = surface.points[is_host]
    centre = points.mean(axis=0)
    # Pieces in parallel planes are flat too, however far apart those are.
    offsets = points - surface.piece_mean(surface.points)[surface.piece[is_host]]
    axes = np.linalg.eigh(offsets.T @ offsets)[1].T[::-1]
    extents = np.append(np.ptp(points @ axes[:2].T, axis=0), np.ptp(offsets @ axes[2]))
    is_flat = bool(extents[2] < FLAT * extents[0] and extents[2] + 1e-5 * extents[0] < 0.1 * extents[1])
    corners = surface.points[surface.triangles]
    facing = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]).sum(axis=0)
    normal = axes[2] * (-1 if (facing if front is None else front) @ axes[2] < 0 else 1)
    space = np.eye(4)
    space[:3, :3] = (np.array([axes[0], unit(np.cross(normal, axes[0])), normal]) if is_flat else np.eye(3)) / extents[
        0
    ]
    space[:3, 3] = -space[:3, :3] @ centre
    return space, is_flat


def _voronoi_cells(distances: Array, cells: Array) -> Sparse:
    """(seeds, cells) each cell's share in its nearest seed. A tie is split, so that mirror images match."""
    blocks = [Sparse((len(distances), 0))]
    for start in range(0, len(cells), CHUNK):
        sums = np.minimum(distances[:, cells[start : start + CHUNK]], 1e3).sum(axis=2)
        tied = sums <= sums.min(axis=0) * (1 + 1e-5)
        blocks.append(Sparse(tied) @ sparse.diags(1 / np.maximum(tied.sum(axis=0), 1)))
    return sparse.hstack(blocks, format="csr")
