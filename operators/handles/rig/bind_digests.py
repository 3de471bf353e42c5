"""Store digests of the mesh and settings that a rig was bound to, and tell later whether the mesh is still that one."""

from collections.abc import Sequence

import numpy as np
from bpy.types import Object

from ....core.arrays import Floats
from ...scene import groups, meshes
from ...scene.journal import Journal, set_properties
from . import ownership, storage


def stamp(obj: Object, geometry: meshes.Geometry, held: Sequence[bool], journal: Journal) -> None:
    """Store digests of the geometry and the settings that the weights were computed for.

    `held` tells which of the new handles hold their rotation.
    """
    set_properties(
        obj.hessian,
        journal,
        bound_shape=meshes.digest(geometry.positions),
        bound_topology=geometry.topology_digest(),
        bound_settings=ownership.settings_key(obj, held),
        bound_stiffness=_stiffness_digest(obj),
    )


def still_fits(obj: Object) -> bool:
    """Whether the mesh is the one that was bound, and still has every weight attribute. This reads the whole mesh."""
    rig = obj.hessian
    geometry = meshes.read_geometry(obj.data)
    if meshes.digest(geometry.positions) != rig.bound_shape or geometry.topology_digest() != rig.bound_topology:
        return False
    if not all(handle.attribute in obj.data.attributes for handle in rig.handles):
        return False
    return _basis_fits(obj) if rig.basis else True


def _basis_fits(obj: Object) -> bool:
    """Whether a rigid rig still has its tables and attributes, and the stiffness that it was bound with."""
    basis = storage.load_basis(obj)
    if basis is None or not set(basis.names) <= set(obj.data.attributes.keys()):
        return False
    if obj.mode == "WEIGHT_PAINT":
        return True  # Reading a vertex group is too slow to do during a stroke.
    return _stiffness_digest(obj) == obj.hessian.bound_stiffness


def read_stiffness(obj: Object, name: str) -> Floats:
    """(vertices,) the weights of the named vertex group, or zeros if the name is empty."""
    vertex_count = len(obj.data.vertices)
    if not name:
        return np.zeros(vertex_count)
    group = groups.find_group(obj, name)
    weights = groups.read_weights(obj, np.arange(vertex_count), [group.index])
    return np.nan_to_num(weights.values[:, 0])


def _stiffness_digest(obj: Object) -> str:
    """A digest of the stiffness group's weights, or an empty string if the rig is linear or has no such group."""
    name = obj.hessian.stiffness_group
    if obj.hessian.posing != "RIGID" or name not in obj.vertex_groups:
        return ""
    return meshes.digest(read_stiffness(obj, name))
