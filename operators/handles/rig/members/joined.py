"""Read a rig's meshes as one, in the owner's space, and find in that the vertices of the last bind."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from bpy.types import Object

from .....core.arrays import Floats, Ints
from ....scene import meshes
from ....scene.meshes import Geometry
from .. import basis, ownership, picking


class Part(NamedTuple):
    """One mesh of a joined surface."""

    obj: Object
    geometry: Geometry
    """In the mesh's own space."""
    to_owner: Floats
    """(4, 4) from there to the owner's space."""
    vertices: slice
    """Those of the joined surface that are this mesh's."""


class _BoundMember(NamedTuple):
    """A copy of an entry in the owner's list. The entry itself would crash Blender if the owner went during a solve."""

    object: Object | None
    first_vertex: int
    bound_edges: str


def to_owner_space(owner: Object, mesh: Object) -> Floats:
    """(4, 4) from a mesh's space to the owner's, as they stand now. Neither may be scaled to zero."""
    if mesh == owner:
        return np.eye(4)
    return np.linalg.solve(meshes.invertible_world(owner), meshes.invertible_world(mesh))


class JoinedMeshes:
    """Some meshes as one surface in the space of an `owner`, which need not be among them."""

    def __init__(self, owner: Object, objects: Sequence[Object]) -> None:
        """Read the meshes, or raise an error if one cannot be bound."""
        self.owner = owner
        self.objects = list(objects)
        self.parts: list[Part] = []
        first = 0
        for obj in objects:
            geometry = meshes.read_usable(obj)
            stop = first + len(geometry.positions)
            self.parts.append(Part(obj, geometry, to_owner_space(owner, obj), slice(first, stop)))
            first = stop
        self.geometry = self.parts[0].geometry if self.objects == [owner] else _join(self.parts)
        self.points: Floats = self.geometry.positions.astype(np.float64)
        """(vertices, 3) undeformed."""

    @cached_property
    def triangles(self) -> Ints:
        """(triangles, 3) those of all the meshes, as `picking.triangles` gives them."""
        return np.concatenate([picking.triangles(part.obj.data) + part.vertices.start for part in self.parts])

    def part_of(self, obj: Object) -> Part:
        return self.parts[self.objects.index(obj)]

    def in_owner_space(self, shapes: Sequence[Floats]) -> Floats:
        """(vertices, 3) the joined positions, from a shape of each mesh in that mesh's own space."""
        pairs = zip(self.parts, shapes, strict=True)
        return np.concatenate([meshes.transform(part.to_owner, shape) for part, shape in pairs])

    def read_attribute(self, name: str) -> Floats:
        """(vertices,) the float or boolean attribute that a handle knows by this name on the owner."""
        by_mesh = [basis.read_floats(obj, ownership.name_on(obj, self.owner, name)) for obj in self.objects]
        return np.concatenate(by_mesh)

    def renumbered(self, vertices: Sequence[int]) -> tuple[int, ...] | None:
        """The present numbers of vertices that lay on one mesh at the last bind, or None if those are unknown.

        They are known if that mesh is still among these, and its vertices are connected as they were.
        """
        shift = self._shifts[self._bound_index(vertices[0])]
        return None if shift is None else tuple(vertex + shift for vertex in vertices)

    def has_mesh_of(self, vertex: int) -> bool:
        """Whether the mesh that a vertex lay on at the last bind is among these."""
        return self._bound_objects[self._bound_index(vertex)] in self.objects

    def require_unchanged(self) -> None:
        for part in self.parts:
            meshes.require_unchanged(part.obj, part.geometry)

    def _bound_index(self, vertex: int) -> int:
        """Which mesh a vertex lay on at the last bind: 0 for the owner, and from 1 those of its list."""
        return sum(entry.first_vertex <= vertex for entry in self._bound_entries)

    @cached_property
    def _bound_entries(self) -> list[_BoundMember]:
        """The owner's list, without any meshes that were put on it before there were handles to bind."""
        entries = [entry for entry in self.owner.hessian.meshes if entry.first_vertex]
        return [_BoundMember(entry.object, entry.first_vertex, entry.bound_edges) for entry in entries]

    @property
    def _bound_objects(self) -> list[Object | None]:
        return [self.owner, *(entry.object for entry in self._bound_entries)]

    @cached_property
    def _shifts(self) -> list[int | None]:
        """For each mesh of the last bind, what to add to its vertices' numbers, or None if nothing would do."""
        shifts: list[int | None] = [None]
        if self.owner in self.objects:
            part = self.part_of(self.owner)
            if part.geometry.topology_digest() == self.owner.hessian.bound_topology:
                shifts[0] = part.vertices.start
        for entry in self._bound_entries:
            is_same = entry.object in self.objects and edges_digest(entry.object) == entry.bound_edges
            shifts.append(self.part_of(entry.object).vertices.start - entry.first_vertex if is_same else None)
        return shifts


def edges_digest(member: Object) -> str:
    """A digest of how a member's vertices are connected. Applying a mirrored scale reverses faces, but leaves this."""
    mesh = member.data
    return meshes.digest(len(mesh.vertices), len(mesh.loops), meshes.edges(mesh))


def _join(parts: list[Part]) -> Geometry:
    """The geometries one after another, in the owner's space."""
    moved = []
    first_corner = 0
    for part in parts:
        moved.append(_moved(part, first_corner))
        first_corner += len(part.geometry.corners)
    joined = Geometry(
        positions=np.concatenate([each.positions for each in moved]),
        corners=np.concatenate([each.corners for each in moved]),
        sizes=np.concatenate([each.sizes for each in moved]),
        wires=np.concatenate([each.wires for each in moved]),
        ngon_corners=np.concatenate([each.ngon_corners for each in moved]),
    )
    if all(each.key_offsets is None for each in moved):
        return joined
    offsets = [np.zeros_like(each.positions) if each.key_offsets is None else each.key_offsets for each in moved]
    return replace(joined, key_offsets=np.concatenate(offsets))


def _moved(part: Part, first_corner: int) -> Geometry:
    """A part's geometry in the owner's space, and in the joined numbering."""
    geometry = part.geometry
    return Geometry(
        positions=meshes.transform(part.to_owner, geometry.positions),
        corners=geometry.corners + part.vertices.start,
        sizes=geometry.sizes,
        wires=geometry.wires + part.vertices.start,
        ngon_corners=geometry.ngon_corners + first_corner,
        key_offsets=geometry.offsets_in(part.to_owner[:3, :3]),
    )
