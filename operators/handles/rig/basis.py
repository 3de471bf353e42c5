"""Read and write a rig's basis: the numbered point attributes by which its meshes follow a solved pose.

A rig has one if it is rigid, or has several meshes. On each mesh the names begin with a prefix of that mesh's own,
since two objects can share their data. The triples of `trees/skinning.py` come first, and then a float for each handle.
A rigid rig of format 2 has a float for every column instead.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import bpy
import numpy as np
from bpy.types import Image, Object

from ....core.arrays import Floats, Mask
from ....core.handles.rigid.binding import RigidBinding
from ...scene import attributes, meshes
from ...scene.journal import Journal
from . import ownership
from .trees import skinning, tables
from .trees.skinning import Layout, Weights

STEM = "hessian_basis"
"""How every prefix begins."""


@dataclass(frozen=True, eq=False)
class Basis:
    """Where a rig's weights and tables are to be found."""

    tables: Image | None
    """The packed image that holds a rigid rig's tables, or None for a linear rig."""
    prefix: str
    """That of the owner's attributes."""
    layout: Layout
    space: Floats
    """(4, 4) from the owner's space to that of the tables. It is the identity for a linear rig."""

    @property
    def is_format_2(self) -> bool:
        return self.tables is not None and not tables.is_current(self.tables)

    @property
    def count(self) -> int:
        """How many attributes are named by the prefix and a number."""
        layout = self.layout
        if self.is_format_2:
            return layout.carriers + layout.bubbles + layout.handles
        return layout.carrier_triples + layout.plain_triples

    def names_on(self, mesh: Object) -> list[str]:
        """The names of the attributes that one of the rig's meshes needs in order to play."""
        return numbered_names(mesh.hessian.basis, self.count)


def load(owner: Object) -> Basis | None:
    """The rig's basis, or None if it has none, or if the image of its tables was deleted."""
    if not (ownership.handles_of(owner) and owner.hessian.basis):
        return None
    rig = owner.hessian
    if not ownership.is_rigid(owner):
        # Handles that came with a join have attributes of another kind, and wait for the next bind.
        count = sum(handle.attribute.startswith(rig.basis) for handle in rig.handles)
        return Basis(None, rig.basis, linear_layout(count), np.eye(4))
    if not rig.tables:
        return None
    return Basis(rig.tables, rig.basis, rigid_layout(rig.tables), meshes.as_array(rig.space).reshape(4, 4))


def linear_layout(handle_count: int) -> Layout:
    return Layout(carriers=handle_count, bubbles=0, handles=handle_count, is_flat=False)


def rigid_layout(image: Image) -> Layout:
    counts = tables.counts(image)
    return Layout(carriers=counts.carriers, bubbles=counts.handles, handles=counts.handles, is_flat=counts.is_flat)


def numbered_names(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{index}" for index in range(count)]


def share_name(prefix: str, handle: int) -> str:
    """The name of the attribute with a handle's shares in depth, or on a linear rig with its weights."""
    return f"{prefix}share{handle}"


def region_name(prefix: str, handle: int) -> str:
    return f"{prefix}region{handle}"


def attribute_names(obj: Object) -> set[str]:
    """The names of all the attributes that a rig uses on this object, or none if it is in no rig."""
    if obj.type != "MESH" or not obj.is_property_set("hessian"):
        return set()
    rig = obj.hessian
    if not rig.handles:
        # A member lists nothing but its prefix, which began no other name when it was chosen.
        return {name for name in obj.data.attributes.keys() if rig.basis and name.startswith(rig.basis)}  # noqa: SIM118
    names = set(numbered_names(rig.basis, rig.basis_count))
    for handle in rig.handles:
        names.update((handle.attribute, handle.region))
    return names - {""}


def used_by_others(obj: Object) -> set[str]:
    """The names of the attributes that rigs use on other objects with the same mesh data."""
    if obj.data.users == 1:
        return set()
    others = [other for other in bpy.data.objects if other.data == obj.data and other != obj]
    return {name for other in others for name in attribute_names(other)}


def read_floats(obj: Object, name: str) -> Floats:
    """(vertices,) a float or boolean attribute on points, or zeros if the user has removed or converted it."""
    layer = obj.data.attributes.get(name)
    if layer is None or layer.domain != "POINT" or layer.data_type not in ("FLOAT", "BOOLEAN"):
        return np.zeros(len(obj.data.vertices))
    return attributes.read_attribute(layer)[:, 0]


def read_columns(obj: Object, names: Sequence[str]) -> Floats:
    """(vertices, names) `read_floats` for each of the names."""
    rows = np.array([read_floats(obj, name) for name in names])
    return rows.reshape(len(names), len(obj.data.vertices)).T  # The reshape is for when there are none.


def _read_triple(obj: Object, name: str) -> Floats:
    """(vertices, 3) a vector attribute on points, or zeros if the user has removed or converted it."""
    layer = obj.data.attributes.get(name)
    if layer is None or layer.domain != "POINT" or layer.data_type != "FLOAT_VECTOR":
        return np.zeros((len(obj.data.vertices), 3))
    return attributes.read_attribute(layer)


def read_weights(mesh: Object, basis: Basis) -> Weights:
    """The weights on one of the rig's meshes."""
    layout = basis.layout
    names = basis.names_on(mesh)
    if basis.is_format_2:
        first_share = layout.carriers + layout.bubbles
        return Weights(*np.split(read_columns(mesh, names), [layout.carriers, first_share], axis=1))
    triples = np.array([_read_triple(mesh, name) for name in names])
    shares = read_columns(mesh, [share_name(mesh.hessian.basis, index) for index in range(layout.handles)])
    return skinning.unpack(triples, shares, layout)


def load_binding(rig_meshes: Sequence[Object], basis: Basis) -> RigidBinding:
    """A rigid rig's tables, with the weights of some of its meshes one after another."""
    by_mesh = [read_weights(mesh, basis) for mesh in rig_meshes]
    carriers, bubbles, shares = (np.concatenate(columns) for columns in zip(*by_mesh, strict=True))
    return RigidBinding(tables.read(basis.tables), basis.space, carriers, bubbles, shares)


def write_weights(
    mesh: Object, prefix: str, weights: Weights, regions: Sequence[Mask | None], layout: Layout, journal: Journal
) -> set[str]:
    """Write one mesh's attributes, and return their names.

    `regions` has a mask (vertices,) for each region handle, and None for each point handle.
    """
    triples = skinning.pack(weights, layout)
    names = numbered_names(prefix, len(triples))
    for name, values in zip(names, triples, strict=True):
        attributes.put_on_points(mesh, name, values, journal, "FLOAT_VECTOR")
    for index, region in enumerate(regions):
        names.append(share_name(prefix, index))
        attributes.put_on_points(mesh, names[-1], weights.shares[:, index], journal)
        if region is not None:
            names.append(region_name(prefix, index))
            attributes.put_on_points(mesh, names[-1], region, journal, "BOOLEAN")
    return set(names)


def free_prefix(mesh: Object) -> str:
    """The first prefix that starts the name of no vertex group, and of no attribute but those of the object's own.

    Those of format 2 are floats where triples would go, so their prefix is not used again.
    """
    is_format_2 = bool(ownership.handles_of(mesh)) and mesh.hessian.version == 2
    replaceable = set() if is_format_2 else attribute_names(mesh) - used_by_others(mesh)
    taken = (set(mesh.data.attributes.keys()) - replaceable) | set(mesh.vertex_groups.keys())
    prefixes = (f"{STEM}{number}_" for number in itertools.count())
    return next(prefix for prefix in prefixes if not any(name.startswith(prefix) for name in taken))


def remove_attributes(mesh: Object, names: set[str]) -> None:
    """Remove attributes that the object no longer uses, unless one with the same data does. There is no way back."""
    for name in names - used_by_others(mesh):
        attributes.remove_attribute(mesh.data, name)
