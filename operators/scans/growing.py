"""Append vertices and triangles to a mesh. Its old elements keep their numbers and their data.

This goes through BMesh, which alone can lengthen shape keys, and copies attributes of every type.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import bmesh
import numpy as np
from bpy.types import Mesh

from ...core.arrays import Floats, Ints
from ...core.geometry.welding import edge_keys
from ..scene import meshes
from ..scene.journal import Journal
from ..scene.selection import set_selection


@dataclass(frozen=True)
class Growth:
    """New elements, each with the old one whose data it starts with."""

    positions: Floats
    """(new vertices, 3) in the object's space."""
    triangles: Ints
    """(new faces, 3)"""
    source_vertices: Ints
    """(new vertices,)"""
    source_faces: Ints
    """(new faces,)"""
    source_corners: Ints | None
    """(3 × new faces, 2) an old face and a place in it, or None if the corners need no copying."""


@contextmanager
def _edited(mesh: Mesh) -> Iterator[bmesh.types.BMesh]:
    """The mesh as a BMesh, which is written back if the block succeeds."""
    editable = bmesh.new()
    try:
        editable.from_mesh(mesh, face_normals=False, vertex_normals=False)
        yield editable
        # BMesh takes the mesh's positions for the basis. Where the two differ, it would move every key.
        keys = mesh.shape_keys.key_blocks[:] if mesh.shape_keys else []
        old_keys = [meshes.stored_key_positions(key) for key in keys]
        editable.to_mesh(mesh)
        for key, old in zip(keys, old_keys, strict=True):
            points = meshes.stored_key_positions(key)
            points[: len(old)] = old[: len(points)]
            key.points.foreach_set("co", points.ravel())
    finally:
        editable.free()
    mesh.update()


def grow(mesh: Mesh, growth: Growth, journal: Journal) -> None:
    """Append the new elements."""
    journal.callback(_shrink, mesh, len(mesh.vertices), len(mesh.edges), len(mesh.polygons))
    with _edited(mesh) as editable:
        editable.verts.ensure_lookup_table()
        editable.faces.ensure_lookup_table()
        # Adding an element invalidates the tables, so all old ones are looked up first.
        old_count = len(editable.verts)
        needed = np.union1d(growth.source_vertices, growth.triangles[growth.triangles < old_count]).tolist()
        vertices = {index: editable.verts[index] for index in needed}
        faces = {index: editable.faces[index] for index in np.unique(growth.source_faces).tolist()}
        loops = []
        if growth.source_corners is not None:
            loops = [editable.faces[face].loops[place] for face, place in growth.source_corners.tolist()]

        sources = growth.source_vertices.tolist()
        for index, (position, source) in enumerate(zip(growth.positions.tolist(), sources, strict=True), old_count):
            vertices[index] = editable.verts.new(position, vertices[source])
        new_faces = [
            editable.faces.new((vertices[a], vertices[b], vertices[c]), faces[source])
            for (a, b, c), source in zip(growth.triangles.tolist(), growth.source_faces.tolist(), strict=True)
        ]
        for face in new_faces:
            face.hide = False
        for source, loop in zip(loops, (loop for face in new_faces for loop in face.loops), strict=False):
            loop.copy_from(source)


def _shrink(mesh: Mesh, vertex_count: int, edge_count: int, face_count: int) -> None:
    """Remove all but the first so many of each kind of element."""
    with _edited(mesh) as editable:
        for elements, count in (
            (editable.faces, face_count),
            (editable.edges, edge_count),
            (editable.verts, vertex_count),
        ):
            for element in elements[count:]:
                elements.remove(element)


def select_new(mesh: Mesh, first_face: int, edges: Ints, journal: Journal) -> None:
    """Select only the faces from `first_face` on, and the edges with these vertices (k, 2)."""
    vertex_count = len(mesh.vertices)
    all_edges = meshes.edges(mesh)
    is_edge_selected = np.zeros(len(all_edges), dtype=bool)
    if len(edges):
        is_edge_selected = np.isin(edge_keys(all_edges, vertex_count), edge_keys(edges, vertex_count))
    is_face_selected = np.arange(len(mesh.polygons)) >= first_face
    if is_face_selected.any():
        edge_of_corner = meshes.read_builtin(mesh, ".corner_edge", "value", np.int32, len(mesh.loops))
        is_edge_selected[edge_of_corner[mesh.polygons[first_face].loop_start :]] = True
    is_vertex_selected = np.bincount(all_edges[is_edge_selected].ravel(), minlength=vertex_count) > 0
    set_selection(mesh, is_vertex_selected, is_edge_selected, is_face_selected, journal)
