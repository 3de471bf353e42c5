"""Record which mesh a rig was bound to, and tell later whether it still is that mesh."""

from collections.abc import Sequence

import numpy as np
from bpy.types import Object

from ....core.arrays import Array
from ...scene import groups, meshes
from ...scene.journal import Journal, set_properties
from . import ownership, storage


def stamp(obj: Object, geometry: meshes.Geometry, held: Sequence[bool], journal: Journal) -> None:
    """Store digests of the geometry and the settings that the weights were computed for."""
    shape, topology, settings = (
        meshes.digest(geometry.positions),
        geometry.topology_digest(),
        ownership.settings_key(obj, held),
    )
    set_properties(
        obj.hessian,
        journal,
        bound_shape=shape,
        bound_topology=topology,
        bound_settings=settings,
        bound_stiffness=_stiffness_digest(obj),
    )


def still_fits(obj: Object) -> bool:
    """Whether the mesh is the one that was bound, and still has every weight attribute."""
    stored, geometry = obj.hessian, meshes.read_geometry(obj.data)
    return (
        meshes.digest(geometry.positions) == stored.bound_shape
        and geometry.topology_digest() == stored.bound_topology
        and all(handle.attribute in obj.data.attributes for handle in stored.handles)
        and (not stored.basis or _basis_fits(obj))
    )


def _basis_fits(obj: Object) -> bool:
    basis = storage.load_basis(obj)
    if basis is None or not set(basis.names) <= set(obj.data.attributes.keys()):
        return False
    # Reading a group is too slow to do during a stroke.
    return bool(obj.mode == "WEIGHT_PAINT" or _stiffness_digest(obj) == obj.hessian.bound_stiffness)


def read_stiffness(obj: Object, name: str) -> Array:
    """(vertices,) the weights of the named group, or zeros if none is named."""
    vertices = np.arange(len(obj.data.vertices))
    if not name:
        return np.zeros(len(vertices))
    return np.nan_to_num(groups.read_weights(obj, vertices, [groups.find_group(obj, name).index]).values[:, 0])


def _stiffness_digest(obj: Object) -> str:
    name = obj.hessian.stiffness_group
    return (
        meshes.digest(read_stiffness(obj, name)) if obj.hessian.posing == "RIGID" and name in obj.vertex_groups else ""
    )
