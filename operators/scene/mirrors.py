"""The mirror images that Mirror modifiers add to a mesh, and the seams that join them on.

Such a mesh is half of a shape. Solving on the whole keeps its seam from being treated as a border.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from bpy.types import MirrorModifier, Object

from ...core.arrays import Floats, Ints, Mask, lengths
from .meshes import transform, world_of

MAX_SHARE_ACROSS = 0.05
"""The share of its vertices that a half may have on the far side of the plane. With more, the mesh is no half."""


@dataclass(frozen=True)
class Plane:
    """The plane of one axis of a Mirror modifier."""

    reflection: Floats
    """(4, 4) in the mesh's space."""
    merge_distance: float
    """A vertex this near to the plane is on the seam."""
    joins: bool
    """Whether the modifier keeps the seam closed, by Clipping or by Merge."""

    def on_seam(self, points: Floats) -> Mask:
        """(points,) which lie on the seam. A point is twice as far from its image as from the plane."""
        to_image = transform(self.reflection, points) - points
        return lengths(to_image) <= 2 * self.merge_distance


class MirroredMesh(NamedTuple):
    """A mesh followed by its mirror images. Its own points keep their indices."""

    points: Floats
    """(points, 3)"""
    faces: list[Ints]
    """Blocks of (faces, corners). The images keep their order of corners, so their normals are reversed."""
    wires: Ints
    """(wires, 2)"""
    source: Ints
    """(points,) the original vertex that each point is, or is an image of."""


def planes(obj: Object, positions: Floats) -> list[Plane]:
    """The planes of the enabled Mirror modifiers that the mesh lies to one side of."""
    found = []
    for modifier in obj.modifiers:
        if modifier.type == "MIRROR" and (modifier.show_viewport or modifier.show_render):
            found += _planes_of(modifier, obj, positions)
    return found


def _planes_of(modifier: MirrorModifier, obj: Object, positions: Floats) -> list[Plane]:
    """Those of one modifier. It flips the axes of its Mirror Object if it has one, and else those of the mesh."""
    mirror_to_mesh: Floats = np.eye(4)
    if modifier.mirror_object:
        mirror_to_mesh = np.linalg.pinv(world_of(obj)) @ world_of(modifier.mirror_object)
    mesh_to_mirror = np.linalg.pinv(mirror_to_mesh)
    joins = modifier.use_clip or modifier.use_mirror_merge
    found = []
    for axis in np.flatnonzero(modifier.use_axis[:]):
        flip = np.where(np.arange(4) == axis, -1, 1)
        reflection = (mirror_to_mesh * flip) @ mesh_to_mirror
        plane = Plane(reflection, modifier.merge_threshold, joins)
        is_off_seam = ~plane.on_seam(positions)
        heights = transform(mesh_to_mirror, positions)[is_off_seam, axis]
        if _are_on_one_side(heights):
            found.append(plane)
    return found


def _are_on_one_side(heights: Floats) -> bool:
    """Whether there are any signed heights above a plane, and nearly all have one sign."""
    if not len(heights):
        return False
    share_above = float((heights > 0).mean())
    return share_above <= MAX_SHARE_ACROSS or share_above >= 1 - MAX_SHARE_ACROSS


def with_mirror_images(mirrors: list[Plane], points: Floats, faces: list[Ints], wires: Ints) -> MirroredMesh:
    """The mesh, doubled by each plane in turn. A point on a seam is moved onto the plane, and both halves share it."""
    points = points.astype(np.float64)
    source: Ints = np.arange(len(points))
    for plane in mirrors:
        on_seam = plane.on_seam(points)
        off_seam = ~on_seam
        images = transform(plane.reflection, points)
        appended_index = len(points) + np.cumsum(off_seam) - 1
        image_of = np.where(on_seam, np.arange(len(points)), appended_index)

        points[on_seam] = (points[on_seam] + images[on_seam]) / 2
        points = np.concatenate([points, images[off_seam]])
        source = np.append(source, source[off_seam])
        faces = faces + [image_of[block] for block in faces]
        wires = np.concatenate([wires, image_of[wires]])
    return MirroredMesh(points, faces, wires, source)


def along_seams(mirrors: list[Plane], points: Floats, moves: Floats) -> Floats:
    """(points, 3) the `moves`, without any part that would take a point off a seam."""
    for plane in mirrors:
        on_seam = plane.on_seam(points)
        # The mean of a vector and its reflection is its projection onto the plane.
        in_plane = (moves + moves @ plane.reflection[:3, :3].T) / 2
        moves = np.where(on_seam[:, None], in_plane, moves)
    return moves
