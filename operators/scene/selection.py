"""Read what is selected, hidden, masked and clipped away, as the current mode and view mean it."""

from dataclasses import dataclass

import numpy as np
from bpy.types import Mesh, RegionView3D

from ...core.arrays import Array
from .journal import Journal
from .meshes import Geometry, builtin, edges, hidden_faces, matrix, read

PAINT_MODES = ("WEIGHT_PAINT", "VERTEX_PAINT", "TEXTURE_PAINT")


@dataclass(frozen=True)
class Selection:
    """One entry for each element of an attribute domain."""

    selected: Array
    unmasked: Array
    """From 0, where hidden or fully masked, to 1."""


@dataclass(frozen=True)
class Clipping:
    """The part of the world that a viewport draws."""

    planes: Array
    """(planes, 4) each has the drawn side where a x + b y + c z + d is positive."""

    @classmethod
    def of(cls, view: RegionView3D) -> "Clipping":
        """The view's Clip Start, and the four sides of its clipping region (Alt+B) if it has one."""
        projection = matrix(view.perspective_matrix)
        planes = [projection[3] + projection[2]]
        if view.use_clip_planes:
            planes.extend(matrix([plane[:] for plane in view.clip_planes])[:4])
        return cls(np.array(planes))

    def shows(self, points: Array) -> Array:
        """(points,) which of these places in the world are drawn."""
        return np.asarray((points @ self.planes[:, :3].T + self.planes[:, 3] >= 0).all(axis=-1))

    def entry(self, origin: Array, direction: Array) -> Array:
        """(3,) the first place on a ray that can be drawn: where it has crossed every plane that it enters by."""
        rates = self.planes[:, :3] @ direction
        heights = self.planes[:, :3] @ origin + self.planes[:, 3]
        is_entered = rates > 0
        return np.asarray(origin + direction * (-heights[is_entered] / rates[is_entered]).max(initial=0))


def counts_in(mesh: Mesh, mode: str) -> bool:
    """Whether Blender's own tools keep to the selection in this mode."""
    return mode == "EDIT" or (mode in PAINT_MODES and (mesh.use_paint_mask or mesh.use_paint_mask_vertex))


def read_selection(mesh: Mesh, geometry: Geometry, mode: str, domain: str = "POINT") -> Selection:
    """What is selected and what may change, for each element of an attribute domain."""
    vertex_count, face_count = len(geometry.positions), len(geometry.sizes)
    vertices = builtin(mesh, ".select_vert", "value", bool, vertex_count)
    faces = builtin(mesh, ".select_poly", "value", bool, face_count)
    unmasked = 1.0 - builtin(mesh, ".hide_vert", "value", bool, vertex_count)
    if mode == "SCULPT":
        unmasked *= 1 - np.clip(builtin(mesh, ".sculpt_mask", "value", np.float32, vertex_count), 0, 1)
    by_faces = mode in PAINT_MODES and mesh.use_paint_mask
    if domain == "POINT":
        return Selection(geometry.vertices_of(faces) if by_faces else vertices, unmasked)

    shown = ~hidden_faces(mesh)
    if domain == "CORNER":
        selected = faces[geometry.face_of] if by_faces else vertices[geometry.corners]
        return Selection(selected, unmasked[geometry.corners] * shown[geometry.face_of])
    # A script may select only vertices, and leave the faces' own flags all on or all off.
    if not by_faces and (faces.all() or not faces.any()) and vertices.any():
        faces = geometry.faces_with(vertices, every=True)
    return Selection(faces, np.minimum.reduceat(unmasked[geometry.corners], geometry.starts) * shown)


def selected_edges(mesh: Mesh) -> Array:
    return np.asarray(edges(mesh)[builtin(mesh, ".select_edge", "value", bool, len(mesh.edges))])


def select_vertices(mesh: Mesh, geometry: Geometry, vertices: Array, journal: Journal) -> None:
    """Select the flagged vertices alone, with the edges and faces between them."""
    flags = vertices, vertices[edges(mesh)].all(axis=1), geometry.faces_with(vertices, every=True)
    for elements, chosen in zip((mesh.vertices, mesh.edges, mesh.polygons), flags, strict=True):
        journal.callback(elements.foreach_set, "select", read(elements, "select", bool))
        elements.foreach_set("select", chosen)
    mesh.update_tag()
