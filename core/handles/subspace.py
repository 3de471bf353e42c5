"""The few deformations among which a rigid rig looks for its pose: linear blend skinning with smooth weights.

This follows Jacobson et al. 2012, *Fast Automatic Skinning Transformations*, which minimises the as-rigid-as-possible
energy over the affine maps of a skinning, with one rotation for each cluster of cells. Cells are of two kinds:
triangles, and wires, which are edges without a face.

- A handle is what the user moves. It holds the surface by an anchor, which is a point or a region of vertices.
- A carrier is an anchor that has an affine map. The carriers are the regions, and some hidden points that are spread
  evenly over the mesh.
- A point handle has no map. It adds one bubble: a smooth function that peaks near it and vanishes at the carriers. So
  any number of handles can be met exactly while the rest of the basis stays as it is. A handle that lies on a carrier
  gets a bubble of zero, and is met by that carrier's map.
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
from .ties.tied_surface import TiedSurface, hinged_shells
from .unit_space import find_unit_space

HIDDEN_POINTS = 40
"""On a mesh of one piece. Skinning a frame costs in proportion to this count × the count of vertices."""
FLAT_CLUSTERS = 80
CURVED_CLUSTERS = 64
"""On a mesh of one piece. Solving a frame costs their count squared. A flat mesh has only two axes, so affords more."""
PIECES_TO_DOUBLE = 3
"""So many further pieces double the counts above. To spare frames, they then grow only to give each piece one."""
STIFFEST = 100.0
"""The stiffness of a region, and of vertices with a painted stiffness of 1, over that of the rest."""
DENSE_MESH = 30_000
"""Above so many vertices, weights by the Crouzeix-Raviart energy give the same poses, and bind in half the time."""


def subspace_energy(vertices: int) -> str:
    """The name of the smoothness energy that the carriers' weights minimise, on a mesh of so many vertices."""
    return "HESSIAN" if vertices <= DENSE_MESH else "CROUZEIX_RAVIART"


@dataclass(frozen=True)
class Material:
    """The settings that shape a subspace, besides the surface and the anchors."""

    stiffness: Floats
    """(vertices,) from 0 for the usual stiffness to 1 for `STIFFEST` times that."""
    twins: Ints | None
    """(vertices,) each one's mirror image or `NO_TWIN`, if symmetric handles should give a symmetric pose."""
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

    In unit space, a point p is displaced by Σⱼ Wⱼ(p) Dⱼ (p, 1) + Σₕ φₕ(p) uₕ. Carrier j has the weight Wⱼ and the
    3 × 4 matrix Dⱼ. Handle h has the bubble φₕ and the vector uₕ. The unknowns are the four columns of each Dⱼ, then
    each uₕ. Those of zero bubbles have no effect, and whoever solves for them must regularise.

    Run `build` once, before anything else. It is not in the constructor because it is long, and yields its progress.
    """

    carriers: list[Anchor]
    """The regions, then the hidden points."""
    weights: Floats
    """(nodes, carriers) for each carrier, the smoothest field that is 1 there and 0 at the others."""
    cluster_nodes: Ints
    """(clusters,) the node at the centre of each cluster."""
    cluster_stiffness: Floats
    """(clusters,) the stiffness at that node."""
    _arap: ReducedEnergy

    def __init__(
        self, surface: Surface, energy: Energy, is_host: Mask, material: Material, front: Floats | None
    ) -> None:
        """`energy` is the smoothness energy for the weights. `front` is a direction that a flat mesh should face."""
        self.surface = surface
        self.is_host = is_host
        self._material = material
        self._coordinates = Coordinates(energy)

        # `space` (4, 4) is a similarity into unit space, where the hosts are 1 long, and face +Z if they are flat.
        self.space, self.is_flat = find_unit_space(surface, is_host, front)
        self.points: Floats = surface.points @ self.space[:3, :3].T + self.space[:3, 3]
        if self.is_flat and isinstance(surface, TiedSurface) and surface.is_layered:
            # Handles at different depths would tilt the body's fit, and so let its layers pass through each other.
            self.points[:, 2] = 0
        self._scale = float(lengths(self.space[0, :3]))
        both_ways = surface.graph + surface.graph.T  # The surface lists each edge's length once.
        self._edge_lengths: Sparse = both_ways * self._scale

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
        self._arap = ReducedEnergy(self.points, self.weights, cells, clusters)

    def serves(
        self, surface: Surface, regions: Sequence[Anchor], is_host: Mask, material: Material, front: Floats | None
    ) -> bool:
        """Whether a new bind can reuse this subspace. Its point handles do not matter."""
        if surface is not self.surface:
            return False
        unit_z = self.space[2, :3]
        faces_away = self.is_flat and front is not None and front @ unit_z < 0
        same_regions = list(regions) == [carrier for carrier in self.carriers if carrier.is_region]
        same_hosts = np.array_equal(is_host, self.is_host)
        return not faces_away and same_regions and same_hosts and material.equals(self._material)

    def distance(self, anchor: Anchor) -> Floats:
        """(nodes,) the distance along edges from an anchor's vertices, in unit space, or infinity on other pieces."""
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

    def arap_matrices(self, bubbles: Floats) -> EnergyMatrices:
        """The matrices of the as-rigid-as-possible energy in all unknowns, given the `bubbles` (nodes, handles)."""
        return self._arap.with_bubbles(bubbles)

    def read_basis(self, rows: Sparse, bubbles: Floats) -> Floats:
        """(k, unknowns) the product of `rows` (k, nodes) with the basis (nodes, unknowns), which is never formed.

        Rows that interpolate at the handles thus become constraints on the unknowns.
        """
        on_maps = self._arap.read_maps(rows).reshape(rows.shape[0], -1)
        return np.column_stack([on_maps, rows @ bubbles])

    def neighbourhood(self, anchor: Anchor, radius: float) -> Covariance:
        """The linear map from a pose to its deformation gradient, integrated around an anchor.

        That tells how the surface has turned there. A cell whose nearest corner is at the distance d counts
        (1 − (d / radius)²)², which falls smoothly to nothing at the radius.
        """
        members = []
        for cells in self._arap.cells:
            relative_distance = self.distance(anchor)[cells.nodes].min(axis=1) / radius
            falloff = np.maximum(1 - relative_distance**2, 0) ** 2
            members.append(Sparse(falloff[None]))
        return self._arap.covariance(members)

    def on_vertices(self, fields: Floats) -> Task[Floats]:
        """(vertices, k) `fields` (nodes, k) on the vertices. Loose pieces that follow copy the nearest hosts."""
        if self._material.loose_follow and not self.is_host.all():
            fields = yield from transfer_to_loose_parts(self.surface, self._coordinates.energy, fields, self.is_host)
        return fields[self.surface.node_of]

    def _node_stiffness(self, in_region: Mask) -> Floats:
        """(nodes,) the stiffness over that of the softest host. Only ratios matter to the pose."""
        mean_paint = self.surface.mean_on_nodes(self._material.stiffness)
        painted = STIFFEST**mean_paint
        stiffness = np.where(in_region, STIFFEST, painted)
        return stiffness / stiffness[self.is_host].min()

    def _sample(self, in_region: Mask, stiffness: Floats) -> Task[_Sampling]:
        """The clusters' centres and the hidden points, by farthest-point sampling of the hosts."""
        shells = hinged_shells(self.surface)
        edge_lengths = self._edge_lengths if shells is self.surface else (shells.graph + shells.graph.T) * self._scale
        piece_count = len(np.unique(shells.piece[self.is_host]))
        cluster_count = _count_for_pieces(FLAT_CLUSTERS if self.is_flat else CURVED_CLUSTERS, piece_count)
        point_count = _count_for_pieces(HIDDEN_POINTS, piece_count)
        twin = self._node_twins()
        # Only hosts may be picked: the other nodes start at a distance of 0, as if they were sampled already.
        start_distance = np.where(self.is_host, np.inf, 0)

        shrunk = _shrink_stiff_parts(edge_lengths, stiffness)
        centres = yield from subtask(farthest_points(shrunk, start_distance, cluster_count, twin), 0, 0.1)
        is_uniform = stiffness.max() <= 1
        if is_uniform and not in_region.any() and twin is None:
            # A second run, for the fewer hidden points, would only repeat the start of the first.
            return _Sampling(centres.seeds[:point_count], centres)

        # Hidden points go by true distance, and keep away from regions. With twins they need a run of their own too,
        # because cutting the first run's list short could part a mirrored pair.
        if in_region.any():
            start_distance = np.minimum(
                start_distance, dijkstra(edge_lengths, indices=np.flatnonzero(in_region), min_only=True)
            )
        hidden = yield from subtask(farthest_points(edge_lengths, start_distance, point_count, twin), 0.1, 0.15)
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
    """(nodes, nodes) each edge's length divided by the square root of the stiffness at its softer end.

    That divides a part's area by its stiffness. So a stiff part gets few clusters, and turns as one.
    """
    edges = edge_lengths.tocoo()
    edges.data = edges.data / np.sqrt(np.minimum(stiffness[edges.row], stiffness[edges.col]))
    return edges.tocsr()


def _nonempty_clusters(centres: Samples, cells: list[Cells]) -> tuple[Ints, list[Sparse]]:
    """The centres that are nearest to some cell, and for each kind of cell its shares (clusters, cells) in them.

    A cluster without cells would have no rotation to fit.
    """
    shares = [voronoi_shares(centres.distances, kind.home) for kind in cells]
    is_used = sum(each.getnnz(axis=1) for each in shares) > 0
    return centres.seeds[is_used], [each[is_used] for each in shares]
