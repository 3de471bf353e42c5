"""Find where a handle holds a mesh: its `Anchor`, which is a point on a triangle or a region of vertices.

Throughout, `points` (vertices, 3) are the mesh's undeformed positions, in its own space.
"""

import numpy as np
from bpy.types import Object

from ...core.arrays import Floats, Ints, lengths
from ...core.geometry.proximity import closest_on_triangles
from ...core.handles.anchors import Anchor
from ..common import mirroring
from ..scene.meshes import Geometry
from .rig import picking, storage

ON_MIRROR_PLANE = 0.01
"""A handle that is nearer to the plane x = 0 than this share of the mesh's size gets no mirror image."""
MAX_ASYMMETRY = 0.05
"""How far the surface may lie from a mirrored point, as a share of the mesh's size, and still get a handle there."""


def point_anchor(vertices: Ints, shares: Floats) -> Anchor:
    """The point with the barycentric coordinates `shares` (3,) in the triangle of `vertices` (3,).

    They are rounded to 32 bits, as they will be stored, so that the cached solver recognises the point next time.
    """
    return Anchor(tuple(vertices.tolist()), tuple(shares.astype(np.float32).tolist()))


def vertex_anchor(vertex: int) -> Anchor:
    """The point at a vertex. A stored point always has three vertices, so this one is repeated."""
    return Anchor((vertex, vertex, vertex), (1.0, 0.0, 0.0))


def region_anchor(vertices: Ints) -> Anchor:
    return Anchor(tuple(vertices.tolist()))


def nearest_anchor(obj: Object, points: Floats, location: Floats) -> Anchor:
    """The point of the surface that is nearest to `location` (3,)."""
    vertices, shares = closest_on_triangles(points, picking.triangles(obj.data), location)
    return point_anchor(vertices, shares)


def stored_anchor(obj: Object, points: Floats, handle: storage.Handle, same_topology: bool) -> Anchor:
    """Where a stored handle holds the mesh, which may have been edited since the last bind.

    A region is marked by an attribute, which Blender carries through edits. A point's vertex numbers are good only
    with the `same_topology`. A handle that has lost either takes the point nearest to where it was.
    """
    if handle.kind == "REGION":
        vertices = np.flatnonzero(storage.read_point_attribute(obj, handle.region))
        if len(vertices):
            return region_anchor(vertices)
    elif same_topology:
        return Anchor(handle.vertices, handle.shares)
    return nearest_anchor(obj, points, handle.location)


def mirror_image(obj: Object, geometry: Geometry, points: Floats, anchor: Anchor) -> Anchor | None:
    """The anchor's image across the plane x = 0, or None if it lies on that plane or the mesh has no such place."""
    location = anchor.mean(points)
    size = lengths(np.ptp(points, axis=0))
    from_plane = abs(location[0])
    if from_plane < ON_MIRROR_PLANE * size:
        return None

    if anchor.is_region:
        twins = mirroring.x_twins(geometry)[list(anchor.vertices)]
        all_have_twins = (twins >= 0).all()
        return region_anchor(np.unique(twins)) if all_have_twins else None

    mirrored = location * np.array([-1.0, 1.0, 1.0])
    image = nearest_anchor(obj, points, mirrored)
    miss = lengths(image.mean(points) - mirrored)
    # The second limit keeps the image on the far side of the plane, so that it cannot fall back onto the original.
    return image if miss < min(MAX_ASYMMETRY * size, 0.5 * from_plane) else None
