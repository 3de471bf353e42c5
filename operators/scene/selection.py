"""Read what is selected, hidden, masked and clipped away, as the current mode and view mean it."""

from dataclasses import dataclass

import numpy as np
from bpy.types import Mesh, RegionView3D

from ...core.arrays import Floats, Ints, Mask
from .journal import Journal
from .meshes import Geometry, as_array, edges, hidden_faces, read_builtin, read_field, read_flags

PAINT_MODES = ("WEIGHT_PAINT", "VERTEX_PAINT", "TEXTURE_PAINT")


@dataclass(frozen=True)
class Selection:
    """What is selected and what may change, among the elements of an attribute domain."""

    selected: Mask
    """(elements,)"""
    unmasked: Floats
    """(elements,) from 0, where hidden or fully masked, to 1."""


@dataclass(frozen=True)
class Clipping:
    """The part of the world that a viewport draws."""

    planes: Floats
    """(planes, 4) each has the drawn side where a x + b y + c z + d is positive."""

    @classmethod
    def of(cls, view: RegionView3D) -> "Clipping":
        """The view's Clip Start, and the four sides of its clipping region (Alt+B) if it has one."""
        projection = as_array(view.perspective_matrix)
        near_plane = projection[3] + projection[2]  # In clip space, what is drawn has w + z ≥ 0.
        planes = [near_plane]
        if view.use_clip_planes:
            region_planes = as_array([plane[:] for plane in view.clip_planes])
            planes.extend(region_planes[:4])
        return cls(np.array(planes))

    def shows(self, points: Floats) -> Mask:
        """(points,) which of these places in the world are drawn."""
        heights = points @ self.planes[:, :3].T + self.planes[:, 3]
        return (heights >= 0).all(axis=-1)

    def entry(self, origin: Floats, direction: Floats) -> Floats:
        """(3,) the first place on a ray that can be drawn: where it has crossed every plane that it enters by."""
        normals = self.planes[:, :3]
        climb_rates = normals @ direction
        heights = normals @ origin + self.planes[:, 3]
        is_entered = climb_rates > 0
        crossings = -heights[is_entered] / climb_rates[is_entered]
        return origin + direction * crossings.max(initial=0)


def limits_tools_in(mesh: Mesh, mode: str) -> bool:
    """Whether Blender's own tools keep to the selection in this mode: in Edit Mode, and under a paint mask."""
    if mode in PAINT_MODES:
        return mesh.use_paint_mask or mesh.use_paint_mask_vertex
    return mode == "EDIT"


def read_selection(mesh: Mesh, geometry: Geometry, mode: str, domain: str = "POINT") -> Selection:
    """The selection on the points, corners or faces of the mesh, whose `geometry` is given.

    Under a paint mode's face mask the selected faces count, and otherwise the selected vertices.
    """
    vertices = read_flags(mesh, ".select_vert", len(geometry.positions))
    faces = read_flags(mesh, ".select_poly", len(geometry.sizes))
    unmasked = _unmasked_vertices(mesh, len(geometry.positions), mode)
    has_face_mask = mode in PAINT_MODES and mesh.use_paint_mask
    if domain == "POINT":
        selected = geometry.vertices_of(faces) if has_face_mask else vertices
        return Selection(selected, unmasked)

    is_face_shown = ~hidden_faces(mesh)
    if domain == "CORNER":
        selected = faces[geometry.face_of] if has_face_mask else vertices[geometry.corners]
        return Selection(selected, unmasked[geometry.corners] * is_face_shown[geometry.face_of])

    # A script may select only vertices, and leave the faces' own flags all on or all off.
    are_faces_alike = faces.all() or not faces.any()
    if not has_face_mask and are_faces_alike and vertices.any():
        faces = geometry.faces_with(vertices, every=True)
    least_unmasked: Floats = np.minimum.reduceat(unmasked[geometry.corners], geometry.starts)
    return Selection(faces, least_unmasked * is_face_shown)


def _unmasked_vertices(mesh: Mesh, count: int, mode: str) -> Floats:
    """(vertices,) 0 where hidden, and else 1, less the sculpt mask in Sculpt Mode."""
    unmasked = 1.0 - read_flags(mesh, ".hide_vert", count)
    if mode == "SCULPT":
        sculpt_mask = read_builtin(mesh, ".sculpt_mask", "value", np.float32, count)
        unmasked *= 1 - np.clip(sculpt_mask, 0, 1)
    return unmasked


def selected_edges(mesh: Mesh) -> Ints:
    """(k, 2) the vertices of each selected edge."""
    is_selected = read_flags(mesh, ".select_edge", len(mesh.edges))
    return edges(mesh)[is_selected]


def select_vertices(mesh: Mesh, geometry: Geometry, vertices: Mask, journal: Journal) -> None:
    """Select the flagged vertices alone, with the edges and faces between them."""
    edges_between = vertices[edges(mesh)].all(axis=1)
    faces_between = geometry.faces_with(vertices, every=True)
    set_selection(mesh, vertices, edges_between, faces_between, journal)


def set_selection(mesh: Mesh, on_vertices: Mask, on_edges: Mask, on_faces: Mask, journal: Journal) -> None:
    """Replace the selection of each kind of element."""
    for elements, flags in ((mesh.vertices, on_vertices), (mesh.edges, on_edges), (mesh.polygons, on_faces)):
        journal.callback(elements.foreach_set, "select", read_field(elements, "select", np.bool_))
        elements.foreach_set("select", flags)
    mesh.update_tag()
