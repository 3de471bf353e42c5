"""Find points on a mesh: by a ray or by nearness, on the surface as it is shown or as it is stored."""

from collections.abc import Iterator
from contextlib import contextmanager

import bpy
import numpy as np
from bpy.types import Mesh, Modifier, Object
from mathutils import Vector

from ....core.arrays import Array
from ....core.geometry.proximity import closest_on_triangles
from ...scene import attributes, meshes
from ...scene.selection import Clipping
from . import ownership


def triangles(mesh: Mesh) -> Array:
    """(t, 3) vertices. A mesh without faces gives its edges, as triangles with no width."""
    if not len(mesh.polygons):
        return np.asarray(meshes.edges(mesh)[:, [0, 1, 1]])
    return np.asarray(meshes.corner_vertices(mesh)[meshes.triangle_corners(mesh)])


def ray_hit(obj: Object, origin: Vector, direction: Vector, clipping: Clipping) -> Vector | None:
    """Where a ray in world space first meets the surface as it is shown, within the view's `clipping`."""
    inverse = obj.matrix_world.inverted_safe()
    shown = obj.evaluated_get(bpy.context.evaluated_depsgraph_get())
    if not len(shown.data.polygons):
        return None
    start = Vector(clipping.entry(meshes.matrix(origin), meshes.matrix(direction)))
    hit, location, _, _ = shown.ray_cast(inverse @ start, inverse.to_3x3() @ direction)
    place = obj.matrix_world @ location
    return place if hit and clipping.shows(meshes.matrix(place)) else None


@contextmanager
def _without_modifiers(obj: Object, but: Modifier | None = None) -> Iterator[None]:
    shown = [m for m in obj.modifiers if m.show_viewport and m != but]
    try:
        for modifier in shown:
            modifier.show_viewport = False
        yield
    finally:
        for modifier in shown:
            modifier.show_viewport = True


def _evaluated(obj: Object) -> Mesh:
    return obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data


def mixed_positions(obj: Object) -> Array:
    """The positions that reach the first modifier: those of the mesh, with its shape keys mixed in."""
    if not obj.data.shape_keys:
        return meshes.positions(obj.data).astype(np.float64)
    with _without_modifiers(obj):
        return meshes.positions(_evaluated(obj)).astype(np.float64)


def played_positions(obj: Object) -> Array | None:
    """The positions that the rig's modifier gives by itself, or None if Blender does not evaluate it."""
    own = ownership.find_modifier(obj)
    if not (own and own.show_viewport and obj.visible_get()):
        return None
    with _without_modifiers(obj, but=own):
        return meshes.positions(_evaluated(obj)).astype(np.float64)


def stored_point(obj: Object, location: Array) -> tuple[Array, Array]:
    """The vertices and barycentric coordinates of the shown point that is nearest to a world `location`."""
    world, faces = meshes.matrix(obj.matrix_world), triangles(obj.data)
    linear, target = world[:3, :3], location - world[:3, 3]
    own = ownership.find_modifier(obj)
    if all(modifier == own or not modifier.show_viewport for modifier in obj.modifiers):
        return closest_on_triangles(meshes.positions(_evaluated(obj)) @ linear.T, faces, target)

    with attributes.traced(obj) as (shown, origins):
        if origins is not None and len(shown.edges):
            vertices, shares = closest_on_triangles(meshes.positions(shown) @ linear.T, triangles(shown), target)
            target = linear @ (shares @ origins[vertices])
    return closest_on_triangles(meshes.positions(obj.data) @ linear.T, faces, target)
