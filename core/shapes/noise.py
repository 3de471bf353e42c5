"""Measure a surface's noise, and find its spikes. Both compare each node with the mean of its *ring* of neighbours."""

from typing import NamedTuple

import numpy as np

from ..arrays import TINY, Floats, Ints, Mask, dot, from_triplets, group_mean, lengths, pair_lengths, unit
from ..geometry.surface import Surface
from ..geometry.volumes import outward_triangles, vertex_normals
from ..geometry.welding import halfedges

MEDIAN_OF_UNIT_NOISE = 0.84
"""The median size of the roughness for Gaussian noise of deviation 1 along the normals, with six neighbours."""
CLEAN = 0.035
"""In edge lengths, the deviation up to which a mesh counts as clean. Clean scans measure up to 0.03."""
SPIKE_HEIGHT = 0.8
"""In radii of its ring, the least height of a spike."""
SPIKE_DEVIATIONS = 5.0
"""And in deviations of the noise. Gaussian noise gets there at a few nodes in a million."""
SPIKE_DISTANCE = 1.5
"""In radii of its ring. A node this far from the ring's mean is a spike even if it leans along the surface."""
MODELLED_SPIKE_DISTANCE = 3.0
"""The same on a low-poly model, whose ears and noses reach further."""
MOST_NEIGHBOURS = 12
FEWEST_NODES = 100
"""The tip of a wider fan, or of a piece with fewer nodes, was modelled and not scanned."""
COARSE_NODES = 3000
"""With no larger piece, a mesh may be a model whose features are one edge wide, and so look like noise."""
FIRST_GROWTH = 0.85
SECOND_GROWTH = 1.22
"""Taking the ring's mean off makes noise grow by 1.2 and then by 1.3, and such features by under 0.8 and 1.2."""
FLAT_SHARE = 0.2
FLAT_HEIGHT = 0.05
"""Nor is it noise if this share of the heights is below this share of the roughness. Noise would have 0.3."""
CALM = 0.1
CALM_SHARE = 0.8
"""Without a low spike, this share of its ring must be level to within CALM of its height, plus twice the noise."""
SPIKE_ROUNDS = 8
"""Each round takes the tallest of each cluster of spikes."""


class Noise(NamedTuple):
    deviation: float
    """In edge lengths."""
    is_modelled: bool
    """Whether the mesh is rough by design, as a low-poly model is. Then it has no deviation, and no low spikes."""


class Rings:
    """The triangles around each node, wound alike, with one diagonal for each quad."""

    def __init__(self, surface: Surface) -> None:
        plain_count = len(surface.plain_triangles)
        triangles = outward_triangles(surface)
        halves = triangles[plain_count:].reshape(-1, 4, 3)[:, :2].reshape(-1, 3)
        self.triangles: Ints = np.concatenate([triangles[:plain_count], halves])
        count = surface.size
        sides = halfedges([self.triangles])
        adjacency = from_triplets(1.0, np.append(*sides.T), np.append(*sides.T[::-1]), (count, count))
        self._neighbour_counts: Ints = np.diff(adjacency.indptr)
        self._centres: Ints = np.repeat(np.arange(count), self._neighbour_counts)
        self._neighbours: Ints = adjacency.indices
        """With `_centres`, each pair of a node and one of its neighbours."""
        adjacency.data = 1 / self._neighbour_counts[self._centres]
        self._mean = adjacency
        self.is_inner: Mask = self._neighbour_counts > 0
        """(nodes,) those with faces all around them."""
        self.is_inner[surface.border_edges] = False
        piece_sizes = np.bincount(surface.piece)
        self.is_scanned: Mask = (self._neighbour_counts > 0) & (piece_sizes[surface.piece] >= FEWEST_NODES)
        """(nodes,) those with faces, on pieces that are large enough to tell noise from form."""
        self._is_coarse = piece_sizes.max() < COARSE_NODES
        has_usual_ring = (self._neighbour_counts >= 3) & (self._neighbour_counts <= MOST_NEIGHBOURS)
        self._may_be_spike = self.is_scanned & has_usual_ring

    def spacings(self, points: Floats) -> Floats:
        """(nodes,) the mean length of each one's edges."""
        edge_lengths = pair_lengths(points, np.column_stack([self._centres, self._neighbours]))
        return group_mean(edge_lengths, self._centres, len(points))

    def noise(self, points: Floats, nodes: Mask) -> Noise:
        """The noise at some `nodes`. As a median, its measure ignores creases and spikes.

        It is read from the *roughness*: each node's height over its ring's mean, less the ring's mean of those
        heights. The second step takes out the curvature, which raises all of them alike.
        """
        is_measured = nodes & self.is_inner & self.is_scanned
        if not is_measured.any():
            return Noise(0.0, is_modelled=False)
        spacings = np.maximum(self.spacings(points)[is_measured], TINY)

        def typical(values: Floats, quantile: float = 0.5) -> float:
            return float(np.quantile(np.abs(values[is_measured]) / spacings, quantile))

        heights = dot(points - self._mean @ points, vertex_normals(points, self.triangles))
        roughness = heights - self._mean @ heights
        size = typical(roughness)
        if self._is_coarse and size > CLEAN * MEDIAN_OF_UNIT_NOISE:
            grows_once = size > FIRST_GROWTH * typical(heights)
            grows_twice = typical(roughness - self._mean @ roughness) > SECOND_GROWTH * size
            has_flats = typical(heights, FLAT_SHARE) < FLAT_HEIGHT * size
            if has_flats or not (grows_once or grows_twice):
                return Noise(0.0, is_modelled=True)
        return Noise(size / MEDIAN_OF_UNIT_NOISE, is_modelled=False)

    def without_spikes(self, points: Floats, is_free: Mask, noise: Noise) -> tuple[Floats, Mask]:
        """(nodes, 3) the points with each free spike put back into its ring, and (nodes,) which those were."""
        was_spike = np.zeros(len(points), dtype=bool)
        for _ in range(SPIKE_ROUNDS):
            offsets = self._spike_offsets(points, is_free, noise)
            if not offsets.any():
                break
            was_spike |= offsets.any(axis=1)
            points = points - offsets
        # The first of a cluster went to a mean that the others still raised.
        for _ in range(SPIKE_ROUNDS if was_spike.any() else 0):
            points = np.where((was_spike & self.is_inner)[:, None], self._mean @ points, points)
        return points, was_spike

    def _spike_offsets(self, points: Floats, is_free: Mask, noise: Noise) -> Floats:
        """(nodes, 3) how far each spike that is the tallest in its ring stands out, and zero for other nodes."""
        count = len(points)
        means = self._mean @ points
        offsets = points - means
        radii = group_mean(lengths(points[self._neighbours] - means[self._centres]), self._centres, count)
        normals = self._ring_normals(points, means)
        heights = dot(offsets, normals)
        is_tall = np.abs(heights) > max(SPIKE_HEIGHT, SPIKE_DEVIATIONS * noise.deviation) * radii
        distances = lengths(offsets)
        least_distance = MODELLED_SPIKE_DISTANCE if noise.is_modelled else SPIKE_DISTANCE
        is_far = self.is_inner & (distances > max(least_distance, SPIKE_DEVIATIONS * noise.deviation) * radii)

        # A spike's neighbours lie below their own rings, which it raises. Those of a true tip lie above theirs.
        rises = dot(unit(offsets)[self._centres], offsets[self._neighbours])
        is_isolated = self._share_of_ring(rises < 0) >= 0.5
        # A corner between creases can be as tall as a low spike, but its neighbours are bent even without it.
        own_rises = rises + distances[self._centres] / self._neighbour_counts[self._neighbours]
        tolerances = CALM * distances + 2 * noise.deviation * radii
        is_calm = self._share_of_ring(np.abs(own_rises) < tolerances[self._centres]) >= CALM_SHARE
        is_low_spike = is_tall & is_calm & (not noise.is_modelled)
        sizes = distances * ((is_far | is_low_spike) & is_isolated & is_free & self._may_be_spike)
        is_outdone = np.bincount(self._centres, sizes[self._neighbours] > sizes[self._centres], count) > 0
        # A border's ring lies to one side, so its nodes go back along the normal only.
        offsets = np.where(self.is_inner[:, None], offsets, heights[:, None] * normals)
        return offsets * ((sizes > 0) & ~is_outdone)[:, None]

    def _share_of_ring(self, on_pairs: Mask) -> Floats:
        """(nodes,) the share of each one's neighbours of which something is true."""
        return np.bincount(self._centres, on_pairs, len(self.is_inner)) / np.maximum(self._neighbour_counts, 1)

    def _ring_normals(self, points: Floats, means: Floats) -> Floats:
        """(nodes, 3) the normal that each would have if it lay at its ring's mean."""
        centres = self.triangles.ravel()
        ahead = points[np.roll(self.triangles, -1, axis=1).ravel()] - means[centres]
        behind = points[np.roll(self.triangles, 1, axis=1).ravel()] - means[centres]
        return unit(group_mean(np.cross(ahead, behind), centres, len(points)))
