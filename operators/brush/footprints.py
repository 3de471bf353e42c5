"""What a dab of the brush covers: from a ball on the surface that the user sees to a patch of the stored mesh.

The shown mesh is the stored one after its shape keys and modifiers, so it may be posed, subdivided, mirrored or masked.
Each of its vertices has a rest position: the place on the stored mesh that it comes from. All places here are in the
world's units and axes, from the object's origin, unless they are said to be in the world.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from ...core.arrays import Floats, Ints, Mask, lengths, pair_lengths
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
"""A vertex is in the brush only if a path along edges reaches it within this many radii. A neighbouring limb is not.

It is just over √2, by which a path along the edges of a square grid can exceed the straight line.
"""
RIM = 0.6
"""The effect fades over this outer share of the radius."""
SMOOTHING = 1 / 3
"""The smoothing radius over the brush's."""
SAME_PLACE = 1e-3
"""A rest position within this share of the brush's reach from a stored vertex is that vertex's own.

That is above the rounding of rest positions, and below an edge of any patch that a dab can solve.
"""
REACH_MARGIN = 1.001
"""Widens the reach on the stored mesh, so that the farthest vertex that set it lies inside despite rounding."""
LEAST_REACH = 1e-3
"""The reach on the stored mesh is at least this share of the brush's radius."""
MIN_REST_SCALE = 0.01
MAX_REST_SCALE = 100
"""These bound the ratio of stored to shown lengths, which has no meaning where either surface has collapsed."""
TIE_BREAK = 1e-4
"""The weight of the distance from the brush in the search for a vertex's copy: so small that it only settles ties."""
MAX_START_GAP = 0.25
"""A dab that starts farther than this many radii from its patch is on some other surface, and does nothing."""
LARGE_PATCH = 20_000
"""Only for patches of more vertices does a dab take the time to ask whether there is memory for its solve."""


@dataclass(frozen=True)
class Footprint:
    """The part of the stored mesh that one dab smooths. With X symmetry it has both sides."""

    patch: Patch
    surface: Surface
    """The patch, with its seams welded."""
    falloff: Floats
    """(vertices,) from 1 in the middle to 0 at the rim."""
    twin: Ints
    """(vertices,) each one's mirror image in the patch, or -1."""
    radius: float
    """The radius to smooth by, on the stored mesh."""


class ShownPart(NamedTuple):
    """The faces of the shown mesh that a dab touches."""

    points: Floats
    """(vertices, 3) as they are shown."""
    rest: Floats
    """(vertices, 3) their rest positions."""
    distances: Floats
    """(vertices,) of the `points` from the dab's centre."""
    start: Floats
    """(3,) the rest position of the point on these faces that is closest to the dab's centre."""
    rest_scale: float
    """A length on the stored mesh over the same length as it is shown, on average."""


class Canvas:
    """A mesh as it is stored, and as it was shown when the stroke began. What `clipping` cuts away is not painted."""

    def __init__(self, target: Target, clipping: Clipping | None) -> None:
        obj = target.obj
        self._origin = meshes.invertible_world(obj)[:3, 3]
        self._linear = target.linear
        self._is_mirrored = obj.data.use_mirror_x
        self._diagonal = float(lengths(np.ptp(meshes.as_array(obj.bound_box), axis=0)))
        self._clipping = clipping
        modifiers = [modifier for modifier in obj.modifiers if modifier.show_viewport]
        self._has_mask = any(modifier.type == "MASK" for modifier in modifiers)
        self._is_modified = bool(obj.data.shape_keys or modifiers)

        hidden = meshes.hidden_faces(obj.data)
        self._stored = NearbyFaces(target.geometry, self._linear, hidden)
        # The mirror image has a search of its own, or each side would throw away the other's scan.
        self._other_side = NearbyFaces(target.geometry, self._linear, hidden)
        self.shown = self._stored
        self._local_rest = target.geometry.positions
        if self._is_modified:
            with attributes.traced(obj) as (mesh, rest):
                self.shown = NearbyFaces(meshes.read_geometry(mesh), self._linear, meshes.hidden_faces(mesh))
                self._local_rest = self.shown.geometry.positions if rest is None else rest

    def footprint(self, location: Floats, size: float, face: int = -1) -> Footprint | None:
        """The footprint of the ball of radius `size` around a `location` in the world, or None if it is empty.

        `face` is the shown face under the cursor, if that is known. It counts even if no vertex of it is in the ball.
        """
        centre = location - self._origin
        shown = self._shown_part(centre, size, face)
        if shown is None:
            return None
        reach = _reach_at_rest(shown, size) if self._is_modified else size
        patch = self._stored_patch(shown, centre, reach)
        if patch is None:
            return None
        if len(patch.vertices) > LARGE_PATCH:
            reserve_memory(len(patch.vertices))
        surface = patch.surface(weld=True)

        path_lengths = _path_lengths(surface, shown.start, size * shown.rest_scale)
        places, is_seen = self._as_shown(patch, shown, reach)
        distances = np.maximum(lengths(places - centre), path_lengths / (DETOUR * shown.rest_scale))
        falloff = _falloff(distances / size, is_seen)
        return Footprint(patch, surface, falloff, self._twins(patch), radius=SMOOTHING * size * shown.rest_scale)

    def _shown_part(self, centre: Floats, size: float, face: int) -> ShownPart | None:
        """The shown faces that have a vertex in the ball, and `face`. None if no vertex is in it."""
        faces = self.shown.around(centre, size)
        if not len(faces):
            return None
        if face >= 0:
            faces = np.union1d(faces, [face])
        patch = self.shown.crop(faces)
        points = patch.geometry.positions
        rest = self._local_rest[patch.vertices] @ self._linear.T
        triangles = _triangles(patch)
        corners, barycentric = closest_on_triangles(points, triangles, centre)
        return ShownPart(
            points=points,
            rest=rest,
            distances=lengths(points - centre),
            start=barycentric @ rest[corners],
            rest_scale=_rest_scale(points, rest, edges=triangles[:, :2]),
        )

    def _stored_patch(self, shown: ShownPart, centre: Floats, reach: float) -> Patch | None:
        """The stored faces within `reach` of the dab, and of its mirror image under X symmetry. None if it has none."""
        faces = self._stored.around(shown.start if self._is_modified else centre, reach)
        if not len(faces):
            return None
        if self._is_mirrored:
            local_start = np.linalg.solve(self._linear, shown.start)
            mirrored_start = self._linear @ (local_start * [-1, 1, 1])
            faces = np.union1d(faces, self._other_side.around(mirrored_start, reach))
        return self._stored.crop(faces)

    def _as_shown(self, patch: Patch, shown: ShownPart, reach: float) -> tuple[Floats, Mask]:
        """(vertices, 3) where each vertex of a stored patch is shown, and (vertices,) whether it can be seen there."""
        stored = patch.geometry.positions
        if not self._is_modified:
            return stored, self._is_unclipped(stored)
        copy = _nearest_copies(stored, shown)
        places = shown.points[copy]
        is_seen = self._is_unclipped(places)
        if self._has_mask:
            # A vertex that a Mask modifier takes away has no copy, and would pass for its nearest neighbour.
            is_seen &= lengths(shown.rest[copy] - stored) <= SAME_PLACE * reach
        return places, is_seen

    def _is_unclipped(self, places: Floats) -> Mask:
        """(places,) which of these the view does not clip away."""
        if self._clipping is None:
            return np.ones(len(places), dtype=bool)
        return self._clipping.shows(places + self._origin)

    def _twins(self, patch: Patch) -> Ints:
        """(vertices,) each one's mirror image in a stored patch, or -1. Without X symmetry none has one."""
        if not self._is_mirrored:
            return np.full(len(patch.vertices), -1)
        in_own_space = replace(patch.geometry, positions=self._stored.geometry.positions[patch.vertices])
        return mirroring.x_twins(in_own_space, self._diagonal)


def _triangles(patch: Patch) -> Ints:
    """(t, 3) the patch's faces as triangles."""
    geometry = patch.geometry
    triangles, quads = sort_faces(geometry.positions, geometry.face_blocks(geometry.corners))
    return np.concatenate([triangles, quads[:, [0, 1, 2]], quads[:, [2, 3, 0]]])


def _rest_scale(points: Floats, rest: Floats, edges: Ints) -> float:
    """The total length of some `edges` (k, 2) at rest over their total length as shown."""
    rest_length = pair_lengths(rest, edges).sum()
    shown_length = pair_lengths(points, edges).sum()
    return float(np.clip(rest_length / (shown_length or 1), MIN_REST_SCALE, MAX_REST_SCALE))


def _reach_at_rest(shown: ShownPart, size: float) -> float:
    """The radius around `shown.start` that holds the rest positions of the shown vertices in the brush.

    Those that only the pose has brought near, as on another limb, do not count.
    """
    rest_distances = lengths(shown.rest - shown.start)
    is_in_brush = (shown.distances < size) & (rest_distances < DETOUR * size * shown.rest_scale)
    reach = REACH_MARGIN * rest_distances[is_in_brush].max(initial=0)
    # A lone vertex right under the brush is at a distance of zero, and a ball of that radius would miss it.
    return max(reach, LEAST_REACH * size * shown.rest_scale)


def _nearest_copies(stored: Floats, shown: ShownPart) -> Ints:
    """(vertices,) for each `stored` position, the shown vertex whose rest position is nearest to it.

    A Mirror or an Array modifier makes several copies of a vertex, and the one nearest to the brush counts. So the
    search has a fourth coordinate: a little of the distance from the brush for the copies, and 0 for the queries.
    """
    tree = cKDTree(np.column_stack([shown.rest, TIE_BREAK * shown.distances]))
    _, nearest = tree.query(np.pad(stored, ((0, 0), (0, 1))))
    return nearest


def _path_lengths(surface: Surface, start: Floats, radius: float) -> Floats:
    """(vertices,) the distances from `start` along edges and across seams. All are infinite if it is off the surface.

    A path goes straight to a corner of the triangle that is closest to `start`, and on from there by Dijkstra's method.
    """
    if len(surface.triangles):
        corners, barycentric = closest_on_triangles(surface.points, surface.triangles, start)
        corner_points = surface.points[corners]
        if lengths(barycentric @ corner_points - start) < MAX_START_GAP * radius:
            from_corners = dijkstra(surface.graph, directed=False, indices=corners)
            through_corners = from_corners + lengths(corner_points - start)[:, None]
            return through_corners.min(axis=0)[surface.node_of]
    return np.full(len(surface.node_of), np.inf)


def _falloff(distances: Floats, is_seen: Mask) -> Floats:
    """(vertices,) a smoothstep from 1 to 0 across the rim, for `distances` in radii. It is 0 where nothing is seen."""
    depth = np.clip((1 - distances) / RIM, 0, 1)
    depth[~is_seen] = 0
    return depth**2 * (3 - 2 * depth)
