"""Record which mesh a rig was bound to, and tell later whether it still is that mesh."""

from bpy.types import Object

from ...scene import meshes
from ...scene.journal import Journal, set_properties
from . import ownership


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
