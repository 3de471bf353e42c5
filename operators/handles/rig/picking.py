"""Read a rigged mesh at several stages of its modifier stack, and find points on it by a ray or by nearness.

The *stored* mesh is the object's own data. The *shown* mesh is what its shape keys and modifiers make of that.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import bpy
import numpy as np
from bpy.types import Mesh, Modifier, Object
from mathutils import Vector

from ....core.arrays import Floats, Ints, lengths
from ....core.geometry.proximity import closest_on_triangles
from ...scene import attributes, meshes
from ...scene.selection import Clipping
from . import ownership


def triangles(mesh: Mesh) -> Ints:
    """(triangles, 3) the vertices of each. A mesh without faces gives its edges, as triangles with no width."""
    if not len(mesh.polygons):
        return meshes.edges(mesh)[:, [0, 1, 1]]
    return meshes.corner_vertices(mesh)[meshes.triangle_corners(mesh)]


def ray_hit(objects: Sequence[Object], origin: Vector, direction: Vector, clipping: Clipping) -> Vector | None:
    """Where a ray first meets one of the shown meshes, or None if it misses or the view's `clipping` hides that point.

    The ray and the result are in world space.
    """
    hits = [_ray_hit_on(obj, origin, direction, clipping) for obj in objects if obj.visible_get()]
    return min((hit for hit in hits if hit is not None), key=direction.dot, default=None)


def _ray_hit_on(obj: Object, origin: Vector, direction: Vector, clipping: Clipping) -> Vector | None:
    to_local = obj.matrix_world.inverted_safe()
    shown = obj.evaluated_get(bpy.context.evaluated_depsgraph_get())
    if not len(shown.data.polygons):
        return None
    # Starting where the ray enters the drawn part of the view skips the faces that are clipped away in front.
    start = Vector(clipping.entry(meshes.as_array(origin), meshes.as_array(direction)))
    is_hit, local_point, _normal, _face = shown.ray_cast(to_local @ start, to_local.to_3x3() @ direction)
    point = obj.matrix_world @ local_point
    return point if is_hit and clipping.shows(meshes.as_array(point)) else None


def stored_point(obj: Object, location: Floats) -> tuple[Ints, Floats]:
    """The point of the stored mesh that is shown nearest to `location` (3,), which is in world space.

    Returns the three vertices of its triangle, and its barycentric coordinates.
    """
    world = meshes.as_array(obj.matrix_world)
    stored_triangles = triangles(obj.data)
    # Distances must be the world's. Moving the one target by the object's translation spares moving every vertex.
    linear = world[:3, :3]
    target = location - world[:3, 3]

    own_modifier = ownership.find_modifier(obj)
    has_other_modifiers = any(modifier.show_viewport and modifier != own_modifier for modifier in obj.modifiers)
    if not has_other_modifiers:
        # The rig's modifier only moves vertices, so the shown mesh has the stored one's triangles.
        return closest_on_triangles(meshes.positions(_shown_mesh(obj)) @ linear.T, stored_triangles, target)

    # Other modifiers may change the topology. So the nearest shown point is traced back to where it came from.
    with attributes.traced(obj) as (shown, origins):
        if origins is not None and len(shown.edges):
            vertices, shares = closest_on_triangles(meshes.positions(shown) @ linear.T, triangles(shown), target)
            target = linear @ (shares @ origins[vertices])
    return closest_on_triangles(meshes.positions(obj.data) @ linear.T, stored_triangles, target)


def nearest_mesh(objects: Sequence[Object], location: Floats) -> Object:
    """The one of the meshes that is shown nearest to `location` (3,), which is in world space."""
    if len(objects) == 1:
        return objects[0]

    def distance(obj: Object) -> float:
        shown = _shown_mesh(obj)
        if not len(shown.edges):
            return np.inf
        points = meshes.transform(meshes.as_array(obj.matrix_world), meshes.positions(shown))
        vertices, shares = closest_on_triangles(points, triangles(shown), location)
        return float(lengths(shares @ points[vertices] - location))

    return min(objects, key=distance)


def mixed_positions(objects: Sequence[Object]) -> list[Floats]:
    """For each mesh, (vertices, 3) the positions that reach its first modifier: with the shape keys mixed in."""
    keyed = [obj for obj in objects if obj.data.shape_keys]
    with _turned_off([modifier for obj in keyed for modifier in obj.modifiers]):
        mixed = [_shown_mesh(obj) if obj in keyed else obj.data for obj in objects]
        return [meshes.positions(mesh).astype(np.float64) for mesh in mixed]


def played_positions(objects: Sequence[Object]) -> list[Floats | None]:
    """For each mesh, (vertices, 3) the positions that the rig's modifier gives alone, or None if it is not shown."""
    own_modifiers = [ownership.find_modifier(obj) for obj in objects]
    played: list[Floats | None] = []
    with _turned_off([modifier for obj in objects for modifier in obj.modifiers if modifier not in own_modifiers]):
        for obj, own in zip(objects, own_modifiers, strict=True):
            is_evaluated = own and own.show_viewport and obj.visible_get()
            played.append(meshes.positions(_shown_mesh(obj)).astype(np.float64) if is_evaluated else None)
    return played


@contextmanager
def _turned_off(modifiers: Sequence[Modifier]) -> Iterator[None]:
    """Turn modifiers off in the viewport for the length of a block."""
    turned_off = [modifier for modifier in modifiers if modifier.show_viewport]
    try:
        for modifier in turned_off:
            modifier.show_viewport = False
        yield
    finally:
        for modifier in turned_off:
            modifier.show_viewport = True


def _shown_mesh(obj: Object) -> Mesh:
    return obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
