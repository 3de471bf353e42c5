"""The few deformations among which a rigid rig looks for its pose: linear blend skinning with Hessian coordinates.

This follows Jacobson et al. 2012, *Fast Automatic Skinning Transformations*, which minimises the as-rigid-as-possible
energy over the affine maps of a skinning, with one rotation for each cluster of triangles.

- A carrier is an anchor that has such an affine map. The carriers are the regions that handles hold, and some hidden
  points that are spread evenly over the mesh.
- A point handle has no map. It adds one bubble: a smooth function that peaks near it and vanishes at the carriers. So
  any number of handles can be met exactly while the rest of the basis stays as it is.
- A node is a vertex after seams are welded. The hosts are the nodes of the connected pieces that have a handle.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ..arrays import Floats, Ints, Mask, Sparse, lengths
from ..energies.energy import Energy
from ..geometry.surface import Surface
from ..minimise.loose_parts import transfer_to_loose_parts
from ..tasks import Task, subtask
from .anchors import NO_REGION, Anchor, region_labels
from .coordinates import Coordinates
from .reduced_energy import Cells, Covariance, EnergyMatrices, ReducedEnergy, host_cells
from .sampling import NO_TWIN, Samples, farthest_points, voronoi_shares
from .unit_space import find_unit_space

HIDDEN_POINTS = 40
"""For one piece. A frame's cost grows with these times the vertices."""
FLAT_CLUSTERS = 80
CURVED_CLUSTERS = 64
"""For one piece. A frame's cost grows with their square, and each costs less on a flat mesh, which has two axes."""
PIECES_TO_DOUBLE = 3
"""So many further pieces double the counts above. They grow no more than that, to bound a frame's cost."""
STIFFEST = 100.0
"""The stiffness of a region, and of vertices with a painted stiffness of 1, over that of the rest."""
DENSE_MESH = 30_000
"""Above so many vertices, the cheaper energy of Wang et al. 2015 poses as the Hessian does, in half the time."""


def subspace_energy(vertices: int) -> str:
    """The name of the energy that the carriers' weights minimise, on a mesh of so many vertices."""
    return "HESSIAN" if vertices <= DENSE_MESH else "CROUZEIX_RAVIART"


@dataclass(frozen=True)
class Material:
    """The settings that shape a subspace, besides the surface and the anchors."""

    stiffness: Floats
    """(vertices,) from 0 for the usual stiffness to 1 for `STIFFEST` times that."""
    twins: Ints | None
    """(vertices,) each one's mirror image or -1, if symmetric handles should give a symmetric pose."""
    loose_follow: bool
    """Whether pieces without a handle move with the nearest host. Otherwise they stay still."""

    def equals(self, other: "Material") -> bool:
        """Whether all settings are the same. `==` cannot tell, because it compares arrays item by item."""
        if self.twins is None or other.twins is None:
            same_twins = self.twins is other.twins
        else:
            same_twins = np.array_equal(self.twins, other.twins)
        same_stiffness = np.array_equal(self.stiffness, other.stiffness)
        return same_twins and same_stiffness and self.loose_follow == other.loose_follow


class _Sampling(NamedTuple):
    """Where a subspace puts its affine maps and its rotations."""

    hidden_nodes: Ints  # (points,)
    cluster_centres: Samples


class Subspace:
    """The basis and the energy's matrices for one surface, which serve any point handles on the `is_host` nodes.

    A point p is displaced by Σⱼ Wⱼ(p) Dⱼ (p, 1) + Σₕ φₕ(p) uₕ. Carrier j has the weight Wⱼ and the 3 × 4 matrix Dⱼ.
    Handle h has the bubble φₕ and the vector uₕ. The unknowns are the four columns of each Dⱼ, then each uₕ.

    Run `build` before anything else. It is apart from the constructor because it is long, and yields its progress.
    """

    carriers: list[Anchor]
    """The regions, then the hidden points."""
    weights: Floats
    """(nodes, carriers) the carriers' Hessian coordinates."""
    cluster_nodes: Ints
    """(clusters,) the node at the centre of each cluster."""
    cluster_stiffness: Floats
    """(clusters,) the stiffness at that node."""
    _energy: ReducedEnergy

    def __init__(
        self, surface: Surface, energy: Energy, is_host: Mask, material: Material, front: Floats | None
    ) -> None:
        """`energy` is the smoothness energy for the weights. `front` is a direction that a flat mesh should face."""
        self.surface = surface
        self.is_host = is_host
        self._material = material
        self._coordinates = Coordinates(energy)

        # All lengths are in unit space, in which the hosts have size 1, and face +Z if they are flat.
        self.space, self.is_flat = find_unit_space(surface, is_host, front)
        self.points: Floats = surface.points @ self.space[:3, :3].T + self.space[:3, 3]
        self._scale = float(lengths(self.space[0, :3]))
        self._edge_lengths: Sparse = (surface.graph + surface.graph.T) * self._scale

        # These are kept so that binding again, with one more handle, computes only that handle's.
        self._bubbles: dict[Anchor, Floats] = {}
        self._distances: dict[Anchor, Floats] = {}

    def build(self, regions: Sequence[Anchor]) -> Task[None]:
        """Choose the carriers and the clusters, solve for the carriers' weights, and assemble the energy."""
        in_region = region_labels(self.surface, regions) != NO_REGION
        stiffness = self._node_stiffness(in_region)
        sampling = yield from self._sample(in_region, stiffness)

        self.carriers = [*regions, *self._anchors_at(sampling.hidden_nodes)]
        self.weights = yield from subtask(self._coordinates.solve(self.carriers), 0.15, 0.85)
        self.weights = np.ascontiguousarray(self.weights)  # Sparse products would copy any other layout each time.

        cells = host_cells(self.surface, self.is_host, stiffness, self._scale)
        self.cluster_nodes, clusters = _nonempty_clusters(sampling.cluster_centres, cells)
        self.cluster_stiffness = stiffness[self.cluster_nodes]
        yield 0.9
        self._energy = ReducedEnergy(self.points, self.weights, cells, clusters)

    def serves(self, regions: Sequence[Anchor], is_host: Mask, material: Material, front: Floats | None) -> bool:
        """Whether this subspace was built for these arguments, so that a new bind can reuse it."""
        unit_z = self.space[2, :3]
        faces_away = self.is_flat and front is not None and front @ unit_z < 0
        same_regions = regions == [carrier for carrier in self.carriers if carrier.is_region]
        same_hosts = np.array_equal(is_host, self.is_host)
        return not faces_away and same_regions and same_hosts and material.equals(self._material)

    def distance(self, anchor: Anchor) -> Floats:
        """(nodes,) the distance along edges from an anchor, in unit space. It is infinite on other pieces."""
        if anchor not in self._distances:
            vertices = list(anchor.vertices)
            if not anchor.is_region:
                vertices = [vertex for vertex, share in zip(vertices, anchor.shares, strict=True) if share != 0]
            self._distances[anchor] = self._distance_from(np.unique(self.surface.node_of[vertices]))
        return self._distances[anchor]

    def bubbles(self, anchors: Sequence[Anchor]) -> Task[Floats]:
        """(nodes, anchors) each point's bubble. A region has an affine map instead, so its column is zero."""
        columns = []
        for index, anchor in enumerate(anchors):
            yield index / len(anchors)
            if anchor.is_region:
                columns.append(np.zeros(self.surface.size))
                continue
            if anchor not in self._bubbles:
                self._bubbles[anchor] = self._coordinates.bubble(anchor, self.carriers, self.weights)
            columns.append(self._bubbles[anchor])
        return np.array(columns).T

    def energy(self, bubbles: Floats) -> EnergyMatrices:
        """The matrices of the as-rigid-as-possible energy in all unknowns, given the `bubbles` (nodes, handles)."""
        return self._energy.with_bubbles(bubbles)

    def read_basis(self, rows: Sparse, bubbles: Floats) -> Floats:
        """(k, unknowns) what `rows` (k, nodes) read from each basis function.

        Rows that interpolate at the handles thus become the constraints that put the surface at the handles.
        """
        on_maps = self._energy.read_maps(rows).reshape(rows.shape[0], -1)
        return np.column_stack([on_maps, rows @ bubbles])

    def neighbourhood(self, anchor: Anchor, radius: float) -> Covariance:
        """The integral of the deformation gradient around an anchor, which tells how the surface has turned there.

        A cell at the distance d counts (1 − (d / radius)²)², which falls smoothly to nothing at the radius.
        """
        members = []
        for cells in self._energy.cells:
            relative_distance = self.distance(anchor)[cells.nodes].min(axis=1) / radius
            falloff = np.maximum(1 - relative_distance**2, 0) ** 2
            members.append(Sparse(falloff[None]))
        return self._energy.covariance(members)

    def on_vertices(self, fields: Floats) -> Task[Floats]:
        """(vertices, k) the node `fields`. If loose pieces follow, they take their values from the nearest hosts."""
        if self._material.loose_follow and not self.is_host.all():
            fields = yield from transfer_to_loose_parts(self.surface, self._coordinates.energy, fields, self.is_host)
        return fields[self.surface.node_of]

    def _node_stiffness(self, in_region: Mask) -> Floats:
        """(nodes,) the stiffness over that of the softest host. Only ratios matter to the pose."""
        painted = STIFFEST ** self.surface.gather(self._material.stiffness)
        stiffness = np.where(in_region, STIFFEST, painted)
        return stiffness / stiffness[self.is_host].min()

    def _sample(self, in_region: Mask, stiffness: Floats) -> Task[_Sampling]:
        """The clusters' centres and the hidden points, by farthest-point sampling of the hosts."""
        piece_count = len(np.unique(self.surface.piece[self.is_host]))
        cluster_count = _count_for_pieces(FLAT_CLUSTERS if self.is_flat else CURVED_CLUSTERS, piece_count)
        point_count = _count_for_pieces(HIDDEN_POINTS, piece_count)
        twin = self._node_twins()
        # The sampler never picks a node whose distance to the sample starts at 0.
        start_distance = np.where(self.is_host, np.inf, 0)

        shrunk = _shrink_stiff_parts(self._edge_lengths, stiffness)
        centres = yield from subtask(farthest_points(shrunk, start_distance, cluster_count, twin), 0, 0.1)
        if not in_region.any() and twin is None and stiffness.max() <= 1:
            # A second run would only repeat the start of the first.
            return _Sampling(centres.seeds[:point_count], centres)

        # Hidden points go by true distance, keep away from regions, and must not end between two mirror images.
        if in_region.any():
            start_distance = np.minimum(start_distance, self._distance_from(np.flatnonzero(in_region)))
        hidden = yield from subtask(farthest_points(self._edge_lengths, start_distance, point_count, twin), 0.1, 0.15)
        return _Sampling(hidden.seeds, centres)

    def _node_twins(self) -> Ints | None:
        """(nodes,) each one's mirror image or `NO_TWIN`. None if the pose need not be symmetric."""
        vertex_twins = self._material.twins
        if vertex_twins is None:
            return None
        node_of = self.surface.node_of
        has_twin = vertex_twins != NO_TWIN
        node_twins = np.full(self.surface.size, NO_TWIN)
        node_twins[node_of[has_twin]] = node_of[vertex_twins[has_twin]]
        return node_twins

    def _anchors_at(self, nodes: Ints) -> list[Anchor]:
        """A point anchor on each node, by way of the first vertex that is welded into it."""
        _, first_vertex = np.unique(self.surface.node_of, return_index=True)
        return [Anchor(vertices=(int(vertex),), shares=(1.0,)) for vertex in first_vertex[nodes]]

    def _distance_from(self, nodes: Ints) -> Floats:
        """(nodes,) the distance along edges to the nearest of `nodes`, by Dijkstra's algorithm."""
        return dijkstra(self._edge_lengths, indices=nodes, min_only=True)


def _count_for_pieces(count_for_one: int, piece_count: int) -> int:
    """How many samples a mesh of so many pieces gets: up to twice those of one piece, but at least one each."""
    factor = min(1 + (piece_count - 1) / PIECES_TO_DOUBLE, 2)
    return max(int(count_for_one * factor), piece_count)


def _shrink_stiff_parts(edge_lengths: Sparse, stiffness: Floats) -> Sparse:
    """(nodes, nodes) the edge lengths over the root of the stiffness at their softer end.

    A stiff part then counts as small and gets few clusters, so that it turns as one.
    """
    edges = edge_lengths.tocoo()
    edges.data = edges.data / np.sqrt(np.minimum(stiffness[edges.row], stiffness[edges.col]))
    return edges.tocsr()


def _nonempty_clusters(centres: Samples, cells: list[Cells]) -> tuple[Ints, list[Sparse]]:
    """The centres that are nearest to some cell, and for each kind of cell its shares (clusters, cells) in them.

    A cluster without cells would have no rotation to fit.
    """
    shares = [voronoi_shares(centres.distances, kind.nodes) for kind in cells]
    cells_per_cluster = sum(each @ np.ones(each.shape[1]) for each in shares)
    is_used = cells_per_cluster > 0
    return centres.seeds[is_used], [each[is_used] for each in shares]
