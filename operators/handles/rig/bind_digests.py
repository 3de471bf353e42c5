"""Store digests of the mesh and settings that a rig was bound to, and tell later whether the mesh is still that one."""

from collections.abc import Sequence

import numpy as np
from bpy.types import Object

from ....core.arrays import Floats
from ...scene import groups, meshes
from ...scene.journal import Journal, set_properties
from . import basis as bases
from . import ownership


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


def has_weights(owner: Object, mesh: Object) -> bool:
    """Whether one of a rig's meshes still has the attributes of the basis, and the rig any tables of it."""
    basis = bases.load(owner)
    return basis is not None and set(basis.names_on(mesh)) <= set(mesh.data.attributes.keys())


def _basis_fits(obj: Object) -> bool:
    """Whether the owner still has its basis, and the rig the stiffness that it was bound with."""
    if not has_weights(obj, obj):
        return False
    if any(mesh.mode == "WEIGHT_PAINT" for mesh in ownership.listed_meshes(obj)):
        return True  # Reading a vertex group is too slow to do during a stroke.
    return _stiffness_digest(obj) == obj.hessian.bound_stiffness


def read_stiffness(rig_meshes: Sequence[Object], name: str) -> Floats:
    """(vertices,) the weights of the named vertex group on mesh after mesh, or zeros if the name is empty.

    A mesh without that group has zeros too, but one of them must have it.
    """
    if name and not any(name in mesh.vertex_groups for mesh in rig_meshes):
        groups.find_group(rig_meshes[0], name)  # It refuses.
    return np.concatenate([_group_weights(mesh, name) for mesh in rig_meshes])


def _group_weights(mesh: Object, name: str) -> Floats:
    vertex_count = len(mesh.data.vertices)
    if name not in mesh.vertex_groups:
        return np.zeros(vertex_count)
    weights = groups.read_weights(mesh, np.arange(vertex_count), [mesh.vertex_groups[name].index])
    return np.nan_to_num(weights.values[:, 0])


def _stiffness_digest(obj: Object) -> str:
    """A digest of the stiffness group's weights, or an empty string if the rig is linear or has no such group."""
    name = obj.hessian.stiffness_group
    rig_meshes = ownership.listed_meshes(obj)
    if obj.hessian.posing != "RIGID" or not any(name in mesh.vertex_groups for mesh in rig_meshes):
        return ""
    return meshes.digest(read_stiffness(rig_meshes, name))
