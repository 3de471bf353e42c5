"""Record which mesh a rig was bound to, and tell later whether it still is that mesh."""

from dataclasses import replace

import numpy as np
from bpy.types import Object
from mathutils import Matrix

from ...scene import meshes
from ...scene.journal import Journal, set_properties
from . import ownership, storage
from .ownership import FORMAT_VERSION


def stamp(obj: Object, geometry: meshes.Geometry, journal: Journal) -> None:
    """Store digests of the geometry and the settings that the weights were computed for."""
    shape, topology, settings = (
        meshes.digest(geometry.positions),
        geometry.topology_digest(),
        ownership.settings_key(obj),
    )
    set_properties(obj.hessian, journal, bound_shape=shape, bound_topology=topology, bound_settings=settings)


def still_fits(obj: Object) -> bool:
    """Whether the mesh is the one that was bound, and still has every weight attribute."""
    stored, geometry = obj.hessian, meshes.read_geometry(obj.data)
    return (
        meshes.digest(geometry.positions) == stored.bound_shape
        and geometry.topology_digest() == stored.bound_topology
        and all(handle.attribute in obj.data.attributes for handle in stored.handles)
    )


def follow_applied_transform(obj: Object, before: ownership.Placement, after: Matrix, was_fresh: bool) -> None:
    """After Apply Transform or Set Origin, carry the rest matrices into the mesh's new space.

    Both change the object's matrix and its vertices at once, so that nothing moves in the world. The
    modifier would otherwise read the change of space as a pose. They also rewrite the Empties' channels,
    which keyframes would undo, so the change goes into their parent inverses instead.
    """
    stored = obj.hessian
    if not meshes.is_editable(obj) or stored.version > FORMAT_VERSION:
        return
    geometry = meshes.read_geometry(obj.data)
    shape = meshes.digest(geometry.positions)
    if shape == stored.bound_shape or not before.world.determinant() or not after.determinant():
        return
    change, points = np.linalg.solve(meshes.matrix(after), meshes.matrix(before.world)), geometry.positions
    handles = [
        replace(h, rest=change @ h.rest, location=meshes.transform(change, h.location)) for h in storage.load(obj)
    ]
    for handle in handles:
        held = storage.read_points(obj, handle.region)
        if handle.kind == "POINT":
            held = np.bincount(handle.vertices, handle.shares, len(points))
        if len(held) != len(points) or not held.any():
            return
        if np.abs(held @ points / held.sum() - handle.location).max() > 1e-4 * np.abs(points).max():
            return
    with Journal() as journal:
        set_properties(stored, journal, bound_shape=shape if was_fresh else "")
        storage.store(obj, handles, journal)
        journal.pop_all()
    for empty in (h.object for h in handles if h.object and not ownership.is_borrowed(obj, h.object)):
        if empty.session_uid in before.empties:
            inverse, channels = before.empties[empty.session_uid]
            empty.matrix_parent_inverse = Matrix(change) @ inverse if empty.parent == obj else inverse
            for name, value in channels.items():
                setattr(empty, name, value)
            empty.update_tag(refresh={"TIME"})
