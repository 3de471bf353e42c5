"""The body that a transfer copies from, as a surface, and its weights and moves on that surface's nodes."""

import numpy as np
from bpy.types import Object

from ...core.arrays import Floats, Ints
from ...core.errors import HessianError
from ...core.geometry.surface import KeyedSurface
from ..common.mirroring import partner_indices
from ..scene import meshes, mirrors


class Source:
    """The body before its modifiers, but with the images that Mirror modifiers add. It may be linked or overridden.

    Its *points* are the mesh's vertices followed by those images.
    """

    def __init__(self, obj: Object, points: Floats) -> None:
        """`points` (vertices, 3) are the shape that the clothes were fitted to."""
        self.obj = obj
        world = meshes.invertible_world(obj, meshes.world_of(obj))
        self.origin: Floats = world[:3, 3]
        """(3,) the object's place in the world. The surface's positions are measured from it."""
        self._to_world: Floats = world[:3, :3]
        geometry = meshes.read_usable(obj, to_edit=False)
        if not len(geometry.sizes):
            raise HessianError(f'"{obj.name}" has no faces to transfer from. Pick another source')

        faces = geometry.face_blocks(geometry.corners)
        no_wires = geometry.wires[:0]
        self._vertex_of: Ints = np.arange(len(points))
        """(points,) the vertex that each is, or is an image of."""
        self._reflections: Floats = np.tile(np.eye(3), (len(points), 1, 1))
        """(points, 3, 3) what takes a move of that vertex to the point's own."""
        for plane in mirrors.planes(obj, points):
            first_image = len(points)
            points, faces, _, copied_from = mirrors.with_mirror_images([plane], points, faces, no_wires)
            self._vertex_of = self._vertex_of[copied_from]
            self._reflections = self._reflections[copied_from]
            self._reflections[first_image:] = plane.reflection[:3, :3] @ self._reflections[first_image:]

        key_offsets = geometry.offsets_in(self._to_world, self._vertex_of)
        self.surface = KeyedSurface(points @ self._to_world.T, faces, key_offsets=key_offsets)

    def weights_on_nodes(self, weights: Floats, names: list[str]) -> Floats:
        """(nodes, groups) from the `weights` (vertices, groups) of the named groups."""
        weights = weights[self._vertex_of]
        if any(modifier.type == "MIRROR" and modifier.use_mirror_vertex_groups for modifier in self.obj.modifiers):
            weights = self._with_sides_swapped(weights, names)
        return self.surface.mean_on_nodes(weights)

    def moves_on_nodes(self, moves: Floats) -> Floats:
        """(nodes, 3) in the world, from `moves` (vertices, 3) in the object's space."""
        on_points = np.einsum("nij,nj->ni", self._reflections, moves[self._vertex_of])
        return self.surface.mean_on_nodes(on_points @ self._to_world.T)

    def _with_sides_swapped(self, weights: Floats, names: list[str]) -> Floats:
        """(points, groups) the weights as a Mirror modifier leaves them.

        A mirror image takes those of the other side's groups, and a vertex on the seam the mean of both sides.
        """
        swapped = weights[:, partner_indices(names)]
        is_mirrored = np.linalg.det(self._reflections) < 0  # The image of an image is on the first side again.
        has_no_image = np.bincount(self._vertex_of)[self._vertex_of] == 1
        is_on_seam = has_no_image & is_mirrored.any()
        weights = np.where(is_on_seam[:, None], (weights + swapped) / 2, weights)
        return np.where(is_mirrored[:, None], swapped, weights)
