"""Read several meshes, the *parts*, and join them into one surface for a solve."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from bpy.types import Object

from ...core.arrays import Floats
from ...core.geometry.surface import KeyedSurface, Surface
from ..scene import meshes, mirrors, shape_keys


@dataclass
class Part:
    """One of the meshes that are solved on together."""

    obj: Object
    geometry: meshes.Geometry
    world: Floats
    """(4, 4) where it counts as standing."""
    mirrors: list[mirrors.Plane]
    """The planes of its Mirror modifiers."""
    shape: Floats
    """(vertices, 3) the positions that are solved on, in the object's space."""

    @classmethod
    def read(cls, obj: Object, world: Floats) -> "Part":
        """The object as a part, or an error if its mesh cannot be edited or solved on."""
        geometry = meshes.read_usable(obj)
        basis = shape_keys.basis_positions(obj)
        return cls(obj, geometry, world, mirrors.planes(obj, basis), basis)


class Joined(NamedTuple):
    """Several parts as one surface."""

    surface: Surface
    vertex_ranges: list[slice]
    """For each part, where its own vertices are among the surface's. Its mirror images lie outside that range."""


def one_for_each_mesh(objects: list[Object]) -> list[Object]:
    """The first object that uses each mesh. Objects that share a mesh share its data, which that one decides."""
    first_users: dict[object, Object] = {}
    for obj in objects:
        first_users.setdefault(obj.data, obj)
    return list(first_users.values())


def most_joined_vertices(parts: list[Part]) -> int:
    """How many vertices `join` gives at most. Each mirror plane doubles a part's, but for those on the seam."""
    return sum(len(part.geometry.positions) * 2 ** len(part.mirrors) for part in parts)


def join(parts: list[Part], origin: Floats, weld: bool) -> Joined:
    """One surface for all the parts, in world space less `origin`.

    Seams between meshes then close, and a loose piece finds what it sits on in another mesh. Mirror images take part,
    because half a body does not enclose its spine.
    """
    all_points = []
    all_faces = []
    all_wires = []
    all_key_offsets = []
    vertex_ranges = []
    first = 0
    for part in parts:
        geometry = part.geometry
        points, faces, wires, vertex_of = mirrors.with_mirror_images(
            part.mirrors, part.shape, geometry.face_blocks(geometry.corners), geometry.wires
        )
        key_offsets = geometry.offsets_in(part.world[:3, :3], vertex_of)
        all_points.append(meshes.transform(part.world, points) - origin)
        all_faces += [block + first for block in faces]
        all_wires.append(wires + first)
        all_key_offsets.append(np.zeros(points.shape) if key_offsets is None else key_offsets)
        vertex_ranges.append(slice(first, first + len(geometry.positions)))
        first += len(points)
    surface = KeyedSurface(
        np.concatenate(all_points),
        all_faces,
        np.concatenate(all_wires),
        weld=weld,
        key_offsets=np.concatenate(all_key_offsets),
    )
    return Joined(surface, vertex_ranges)
