"""Find where a handle holds a mesh: its `Anchor`, which is a point on a triangle or a region of vertices.

Vertices are numbered among all the rig's meshes, and places are undeformed and in the owner's space.
"""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Floats, Ints, lengths
from ...core.errors import HessianError
from ...core.geometry.proximity import closest_on_triangles
from ...core.handles.anchors import Anchor
from ..common import mirroring
from ..scene import meshes
from .rig import picking, storage
from .rig.members.joined import JoinedMeshes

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


def nearest_anchor(joined: JoinedMeshes, location: Floats) -> Anchor:
    """The point of the surface that is nearest to `location` (3,)."""
    vertices, shares = closest_on_triangles(joined.points, joined.triangles, location)
    return point_anchor(vertices, shares)


def shown_anchor(joined: JoinedMeshes, location: Sequence[float]) -> Anchor:
    """The point of the surface that is shown nearest to a `location` in the world."""
    if not np.isfinite(location).all():
        raise HessianError("The location holds NaN or infinity. Give a point near the mesh")
    target = meshes.as_array(location)
    mesh = picking.nearest_mesh(joined.objects, target)
    vertices, shares = picking.stored_point(mesh, target)
    return point_anchor(vertices + joined.part_of(mesh).vertices.start, shares)


def stored_anchor(joined: JoinedMeshes, handle: storage.Handle) -> Anchor:
    """Where a stored handle holds the meshes, which may have been edited since the last bind.

    A region is marked by an attribute, which Blender carries through edits. A point's vertex numbers are good only
    if its mesh has the same topology. A handle that has lost either takes the point nearest to where it was.
    """
    if handle.kind == "REGION":
        region = np.flatnonzero(joined.read_attribute(handle.region))
        if len(region):
            return region_anchor(region)
    elif vertices := joined.renumbered(handle.vertices):
        return Anchor(vertices, handle.shares)
    return nearest_anchor(joined, handle.location)


def mirror_image(joined: JoinedMeshes, anchor: Anchor) -> Anchor | None:
    """The anchor's image across the plane x = 0, or None if it lies on that plane or the mesh has no such place."""
    points = joined.points
    location = anchor.mean(points)
    size = lengths(np.ptp(points, axis=0))
    from_plane = abs(location[0])
    if from_plane < ON_MIRROR_PLANE * size:
        return None

    if anchor.is_region:
        twins = mirroring.x_twins(joined.geometry)[list(anchor.vertices)]
        all_have_twins = (twins >= 0).all()
        return region_anchor(np.unique(twins)) if all_have_twins else None

    mirrored = location * np.array([-1.0, 1.0, 1.0])
    image = nearest_anchor(joined, mirrored)
    miss = lengths(image.mean(points) - mirrored)
    # The second limit keeps the image on the far side of the plane, so that it cannot fall back onto the original.
    return image if miss < min(MAX_ASYMMETRY * size, 0.5 * from_plane) else None
