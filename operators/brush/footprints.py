"""What a dab covers: from a place on the posed and subdivided surface to a patch of the stored mesh."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from ...core.arrays import Array, lengths, pair_lengths
from ...core.geometry.polygons import sort_faces
from ...core.geometry.proximity import closest_on_triangles
from ...core.geometry.surface import Surface
from ..common import mirroring
from ..common.patches import Patch, reserve_memory
from ..common.targets import Target
from ..scene import attributes, meshes
from ..scene.selection import Clipping
from .nearby import NearbyFaces

DETOUR = 1.45
"""A vertex is in the brush only if a path along edges reaches it within this many radii. A neighbouring limb is not."""
RIM = 0.6
"""The effect fades over this outer share of the radius."""
SMOOTHING = 1 / 3
"""The smoothing radius over the brush's."""
SAME_PLACE = 1e-3
"""Of the brush's reach. That is above the tracer's rounding, and below an edge of any patch that a dab can solve."""


@dataclass(frozen=True)
class Footprint:
    patch: Patch
    surface: Surface
    falloff: Array
    """(vertices,) from 1 in the middle to 0 at the rim."""
    twin: Array
    """(vertices,) each one's mirror image in the patch, or -1. With X symmetry the patch has both sides."""
    radius: float
    """To smooth by, on the stored mesh."""


class Canvas:
    """A mesh as it is stored, and as it was shown when the stroke began."""

    def __init__(self, target: Target, clipping: Clipping | None) -> None:
        obj, stored, linear = target.obj, target.geometry, target.linear
        self.origin, self.mirrored = meshes.invertible_world(obj)[:3, 3], obj.data.use_mirror_x
        self._size = float(lengths(np.ptp(meshes.matrix(obj.bound_box), axis=0)))
        self._clipping = clipping
        self._has_mask = any(modifier.type == "MASK" and modifier.show_viewport for modifier in obj.modifiers)
        hidden = meshes.hidden_faces(obj.data)
        self.stored, self._other_side = NearbyFaces(stored, linear, hidden), NearbyFaces(stored, linear, hidden)
        self.shown, self._rest = self.stored, stored.positions
        if obj.data.shape_keys or any(modifier.show_viewport for modifier in obj.modifiers):
            with attributes.traced(obj) as (mesh, rest):
                self.shown = NearbyFaces(meshes.read_geometry(mesh), linear, meshes.hidden_faces(mesh))
                self._rest = self.shown.geometry.positions if rest is None else rest

    def footprint(self, location: Array, size: float, face: int = -1) -> Footprint | None:
        """For a ball of radius `size` in the world, or None if it is empty. `face` is the shown one under it."""
        centre, linear, is_posed = location - self.origin, self.stored.linear, self.shown is not self.stored
        faces = self.shown.around(centre, size)
        if not len(faces):
            return None
        seen = self.shown.crop(np.union1d(faces, [face]) if face >= 0 else faces)
        points, rest, triangles = seen.geometry.positions, self._rest[seen.vertices] @ linear.T, _triangles(seen)
        corners, shares = closest_on_triangles(points, triangles, centre)
        start, sides = shares @ rest[corners], triangles[:, :2]
        stretch = float(np.clip(pair_lengths(rest, sides).sum() / (pair_lengths(points, sides).sum() or 1), 0.01, 100))
        gaps, reach = lengths(points - centre), size
        if is_posed:
            at_rest = lengths(rest - start)
            reach = 1.001 * at_rest[(gaps < size) & (at_rest < DETOUR * size * stretch)].max(initial=0)

        faces = self.stored.around(start if is_posed else centre, reach)
        if not len(faces):
            return None
        if self.mirrored:
            image = linear @ (np.linalg.solve(linear, start) * [-1, 1, 1])
            faces = np.union1d(faces, self._other_side.around(image, reach))
        patch = self.stored.crop(faces)
        if len(patch.vertices) > 20_000:
            reserve_memory(len(patch.vertices))
        surface = patch.surface(weld=True)
        along = _distances_along(surface, start, size * stretch)
        if is_posed:
            # Modifiers keep a vertex's stored position in the tracer. Of its copies, the nearest to the brush counts.
            tree = cKDTree(np.column_stack([rest, 1e-4 * gaps]))
            copy_of = tree.query(np.pad(patch.geometry.positions, ((0, 0), (0, 1))))[1]
            places = points[copy_of]
            is_seen = self._is_drawn(places)
            if self._has_mask:  # What it takes away has no copy, and would pass for its nearest neighbour.
                is_seen &= lengths(rest[copy_of] - patch.geometry.positions) <= SAME_PLACE * reach
        else:
            places = patch.geometry.positions
            is_seen = self._is_drawn(places)
        across = lengths(places - centre)
        depth = np.clip((1 - np.maximum(across, along / (DETOUR * stretch)) / size) / RIM, 0, 1)
        depth[~is_seen] = 0
        return Footprint(patch, surface, depth**2 * (3 - 2 * depth), self._twins(patch), SMOOTHING * size * stretch)

    def _is_drawn(self, places: Array) -> Array:
        """(places,) which of these, given from the object's origin, the view does not clip away."""
        return self._clipping.shows(places + self.origin) if self._clipping else np.ones(len(places), dtype=bool)

    def _twins(self, patch: Patch) -> Array:
        if not self.mirrored:
            return np.full(len(patch.vertices), -1)
        local = replace(patch.geometry, positions=self.stored.geometry.positions[patch.vertices])
        return mirroring.x_twins(local, self._size)


def _triangles(patch: Patch) -> Array:
    triangles, quads = sort_faces(patch.geometry.positions, patch.geometry.face_blocks(patch.geometry.corners))
    return np.concatenate([triangles, quads[:, [0, 1, 2]], quads[:, [2, 3, 0]]])


def _distances_along(surface: Surface, start: Array, reach: float) -> Array:
    """(vertices,) from `start` along edges and across seams. All are infinite if it lies off this surface."""
    if len(surface.triangles):
        nodes, shares = closest_on_triangles(surface.points, surface.triangles, start)
        if lengths(shares @ surface.points[nodes] - start) < 0.25 * reach:
            paths = dijkstra(surface.graph, False, nodes) + lengths(surface.points[nodes] - start)[:, None]
            return np.asarray(paths.min(axis=0)[surface.node_of])
    return np.full(len(surface.node_of), np.inf)
