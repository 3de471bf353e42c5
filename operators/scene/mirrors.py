"""The images that Mirror modifiers add to a mesh, and the seams that join them on."""

from dataclasses import dataclass

import numpy as np
from bpy.types import Object

from ...core.arrays import Array, lengths
from .meshes import matrix, transform


@dataclass(frozen=True)
class Plane:
    reflection: Array
    """(4, 4) in the mesh's space."""
    reach: float
    """A vertex this near is on the seam."""
    joins: bool

    def holds(self, points: Array) -> Array:
        """(points,) which lie on the seam."""
        return np.asarray(lengths(transform(self.reflection, points) - points) <= 2 * self.reach)


def planes(obj: Object, positions: Array) -> list[Plane]:
    """The planes of the Mirror modifiers that the mesh lies to one side of."""
    found = []
    for modifier in (m for m in obj.modifiers if m.type == "MIRROR" and (m.show_viewport or m.show_render)):
        frame, reach = np.eye(4), modifier.merge_threshold
        if modifier.mirror_object:
            frame = np.linalg.pinv(matrix(obj.matrix_world)) @ matrix(modifier.mirror_object.matrix_world)
        inverse = np.linalg.pinv(frame)
        for axis in np.flatnonzero(modifier.use_axis[:]):
            reflection = frame * np.where(np.arange(4) == axis, -1, 1) @ inverse
            plane = Plane(reflection, reach, modifier.use_clip or modifier.use_mirror_merge)
            sides = transform(inverse, positions)[~plane.holds(positions), axis] > 0
            if len(sides) and not 0.05 < sides.mean() < 0.95:
                found.append(plane)
    return found


def with_mirror_images(
    mirrors: list[Plane], points: Array, faces: list[Array], wires: Array
) -> tuple[Array, list[Array], Array, Array]:
    """The points, faces and wires followed by their images, and the vertex that each point comes from."""
    points, source = points.astype(np.float64), np.arange(len(points))
    for plane in mirrors:
        seam, images = plane.holds(points), transform(plane.reflection, points)
        image = np.where(seam, np.arange(len(points)), len(points) + np.cumsum(~seam) - 1)
        points[seam] = (points[seam] + images[seam]) / 2
        points, source = np.concatenate([points, images[~seam]]), np.append(source, source[~seam])
        faces, wires = faces + [image[block] for block in faces], np.concatenate([wires, image[wires]])
    return points, faces, wires, source


def along_seams(mirrors: list[Plane], points: Array, moves: Array) -> Array:
    """The `moves`, without any part that would take a point off a seam."""
    for plane in mirrors:
        moves = np.where(plane.holds(points)[:, None], (moves + moves @ plane.reflection[:3, :3].T) / 2, moves)
    return moves
