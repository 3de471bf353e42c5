"""Load and store a rig's handles, their weights and their modifier."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import bpy
import numpy as np
from bpy.types import Image, NodeTree, Object

from ....core.arrays import Array
from ....core.errors import HessianError
from ....core.handles.rigid_binding import RigidBinding
from ...scene import attributes, meshes, modifiers
from ...scene.journal import Journal, set_properties
from . import empties, ownership
from .ownership import FORMAT_VERSION
from .trees import linear, nodes, rigid, tables


@dataclass(frozen=True, eq=False)
class Handle:
    """The fields of `properties.HessianHandle`, held apart from the scene."""

    object: Object | None
    kind: str
    rest: Array
    location: Array
    vertices: tuple[int, ...] = (0, 0, 0)
    shares: tuple[float, ...] = (1.0, 0.0, 0.0)
    attribute: str = ""
    region: str = ""
    hold_rotation: bool = False


@dataclass(frozen=True, eq=False)
class Basis:
    """What a rigid rig stores besides its handles."""

    tables: Image
    prefix: str
    count: int
    """The attributes are the carriers' weights, the bubbles and the depth shares, numbered from 0."""
    space: Array
    is_flat: bool

    @property
    def names(self) -> list[str]:
        return [f"{self.prefix}{index}" for index in range(self.count)]


def load(obj: Object, to_edit: bool = True) -> list[Handle]:
    """The stored handles. A rig of a later format is refused, and with `to_edit` so is a linked one."""
    if to_edit:
        meshes.require_editable(obj)
    if obj.hessian.version > FORMAT_VERSION:
        raise HessianError(f'The rig of "{obj.name}" was saved by a later Hessian Tools. Update the add-on to edit it')
    return [
        Handle(
            h.object,
            h.kind,
            meshes.matrix(h.rest).reshape(4, 4),
            meshes.matrix(h.location),
            tuple(h.vertices),
            tuple(h.shares),
            h.attribute,
            h.region,
            # Format 1 has no such property, and its regions all follow their Empties.
            h.hold_rotation or (obj.hessian.version < 2 and h.kind == "REGION"),
        )
        for h in obj.hessian.handles
    ]


def load_basis(obj: Object) -> Basis | None:
    rig = obj.hessian
    if not (ownership.is_rigid(obj) and rig.tables):
        return None
    return Basis(rig.tables, rig.basis, rig.basis_count, meshes.matrix(rig.space).reshape(4, 4), rig.is_flat)


def load_binding(obj: Object, basis: Basis) -> RigidBinding:
    """The tables and attributes of a rigid rig, as arrays."""
    solved = tables.read(basis.tables)
    fields = np.array([read_points(obj, name) for name in basis.names]).T
    weights, bubbles, shares = np.split(fields, np.cumsum([len(solved.carriers), len(solved.handles)]), axis=1)
    return RigidBinding(solved, basis.space, weights, bubbles, shares)


def attribute_names(obj: Object) -> set[str]:
    """Those of all the attributes that the object's rig uses."""
    handles = ownership.handles_of(obj)
    basis = [f"{obj.hessian.basis}{index}" for index in range(obj.hessian.basis_count)] if handles else []
    return {*basis, *(name for handle in handles for name in (handle.attribute, handle.region))} - {""}


def motions(obj: Object, handles: Sequence[Handle]) -> Array:
    """(handles, 4, 4) how each has moved from rest, in the mesh's space."""
    moved = np.tile(np.eye(4), (len(handles), 1, 1))
    modifier = ownership.find_modifier(obj)
    with Journal() as journal:
        if modifier and not modifier.show_viewport and not all(h.object.visible_get() for h in handles if h.object):
            set_properties(modifier, journal, show_viewport=True)  # Nothing else has hidden Empties evaluated.
        for index, handle in enumerate(handles):
            # A duplicate that shares its original's Empties has the original's pose.
            posed = handle.object and empties.relative(ownership.rig_owner(handle.object) or obj, handle.object)
            if posed is not None:
                moved[index] = posed @ np.linalg.inv(handle.rest)
    return moved


def read_points(obj: Object, name: str) -> Array:
    """A float or boolean attribute on points, or zeros if the user has removed or converted it."""
    layer = obj.data.attributes.get(name)
    if layer is None or layer.domain != "POINT" or layer.data_type not in ("FLOAT", "BOOLEAN"):
        return np.zeros(len(obj.data.vertices))
    return attributes.read_attribute(layer)[:, 0]


def weights(obj: Object, handles: Sequence[Handle]) -> Array:
    """(vertices, handles) the stored weights."""
    return np.array([read_points(obj, h.attribute) for h in handles]).reshape(-1, len(obj.data.vertices)).T


def store_weights(
    obj: Object, handles: Sequence[Handle], columns: Array | None, regions: Sequence[Array | None], journal: Journal
) -> list[Handle]:
    """Write the regions and any linear weights, and return the handles with their attributes' names."""
    shared, mesh = _used_by_others(obj), obj.data
    taken = {name for handle in handles for name in (handle.attribute, handle.region)} | shared

    def put(name: str, stem: str, values: Array, kind: str) -> str:
        layer = mesh.attributes.get(name)
        if (
            not name.startswith(stem)
            or name in shared
            or (layer and (layer.data_type, layer.domain) != (kind, "POINT"))
        ):
            fresh = (f"{stem}_{number:02}" for number in count())
            name = next(n for n in fresh if n not in taken and n not in mesh.attributes and n not in obj.vertex_groups)
        attributes.put_on_points(obj, name, values, journal, kind)
        return name

    return [
        replace(
            handle,
            attribute="" if columns is None else put(handle.attribute, "hessian_handle", columns[:, index], "FLOAT"),
            region="" if region is None else put(handle.region, "hessian_region", region, "BOOLEAN"),
        )
        for index, (handle, region) in enumerate(zip(handles, regions, strict=True))
    ]


def store_basis(
    obj: Object, handles: Sequence[Handle], binding: RigidBinding, journal: Journal
) -> tuple[list[Handle], Basis]:
    """Write a rigid binding's attributes and tables. Returns the handles with their shares' names, and the basis."""
    own, fields = (
        attribute_names(obj) - _used_by_others(obj),
        np.column_stack([binding.weights, binding.bubbles, binding.shares]),
    )
    taken = (set(obj.data.attributes.keys()) - own) | set(obj.vertex_groups.keys())
    prefix = next(p for p in (f"hessian_basis{k}_" for k in count()) if not any(name.startswith(p) for name in taken))
    basis = Basis(tables.write(binding.tables, journal), prefix, fields.shape[1], binding.space, binding.tables.is_flat)
    for name, column in zip(basis.names, np.ascontiguousarray(fields.T, dtype=np.float32), strict=True):
        attributes.put_on_points(obj, name, column, journal)
    for empty in (handle.object for handle in handles if basis.is_flat):
        empties.add_depth(empty, journal)
    return [replace(h, attribute=name) for h, name in zip(handles, basis.names[-len(handles) :], strict=True)], basis


def store(
    obj: Object, handles: Sequence[Handle], basis: Basis | None, journal: Journal, spare_needed: bool = False
) -> None:
    """Make these the object's handles, and clear away what the old ones leave. It must be the last write."""
    old, old_names, modifier = load(obj), attribute_names(obj), ownership.find_modifier(obj)
    old_tree = modifier.node_group if modifier else None
    gone = [h.object for h in old if h.object and all(h.object != new.object for new in handles)]
    if handles:
        tree = nodes.new_tree(lambda tree: _fill_tree(tree, handles, basis, obj.hessian.overlap_gap), journal)
        if modifier is None:
            # It comes first, where the vertices are still those that were bound.
            modifier = modifiers.insert(obj, nodes.NAME, "NODES", 0, journal)
            journal.callback(nodes.remove_drivers, obj)
        else:
            journal.callback(nodes.connect, modifier, old_tree, [h.object for h in old])
        nodes.connect(modifier, tree, [h.object for h in handles])
    set_properties(obj.hessian, journal, version=FORMAT_VERSION, active_index=obj.hessian.active_index)
    set_properties(obj.hessian, journal, **_basis_properties(basis))
    journal.callback(_store_handles, obj, old)
    _store_handles(obj, handles)

    _remove_unused(obj, old_names, gone, old_tree, spare_needed)
    if handles:
        tree.name = nodes.NAME


def store_in_new_space(obj: Object, handles: Sequence[Handle], basis: Basis | None, journal: Journal) -> None:
    """Store the same handles with other rest matrices. A modifier that the user has removed stays away."""
    has_lost_tables = ownership.is_rigid(obj) and basis is None
    if ownership.find_modifier(obj) and not has_lost_tables:
        store(obj, handles, basis, journal)
        return
    if basis:
        set_properties(obj.hessian, journal, space=basis.space.ravel())
    journal.callback(_store_handles, obj, load(obj))
    _store_handles(obj, handles)


def _fill_tree(tree: NodeTree, handles: Sequence[Handle], basis: Basis | None, gap: float) -> None:
    rests = [handle.rest for handle in handles]
    if basis:
        rigid.fill(tree, basis.tables, basis.prefix, basis.space, rests, gap)
    else:
        linear.fill(tree, [handle.attribute for handle in handles], rests)


def _basis_properties(basis: Basis | None) -> dict[str, Any]:
    if basis is None:
        return {"tables": None, "basis": "", "basis_count": 0, "is_flat": False}
    names = {"tables": basis.tables, "basis": basis.prefix, "basis_count": basis.count}
    return names | {"space": basis.space.ravel(), "is_flat": basis.is_flat}


def repoint(obj: Object, handles: Sequence[Handle], journal: Journal) -> None:
    """Store the same handles with other Empties."""
    old, modifier = load(obj), ownership.find_modifier(obj)
    journal.callback(_store_handles, obj, old)
    _store_handles(obj, handles)
    if modifier:
        journal.callback(nodes.connect, modifier, modifier.node_group, [h.object for h in old])
        nodes.connect(modifier, modifier.node_group, [h.object for h in handles])


def _store_handles(obj: Object, handles: Sequence[Handle]) -> None:
    rig = obj.hessian
    rig.handles.clear()
    for handle in handles:
        item = rig.handles.add()
        for name, value in vars(handle).items():
            setattr(item, name, value.ravel() if isinstance(value, np.ndarray) else value)
    rig.active_index = min(rig.active_index, max(len(handles) - 1, 0))


def _remove_unused(
    obj: Object, old_names: set[str], gone: Sequence[Object], old_tree: NodeTree | None, spare_needed: bool
) -> None:
    """Remove the tree, the attributes and the Empties that no rig uses any more."""
    if not obj.hessian.handles:
        nodes.remove_drivers(obj)
        if modifier := ownership.find_modifier(obj):
            obj.modifiers.remove(modifier)
    if old_tree and not old_tree.users:
        nodes.remove_tree(old_tree)
    for name in old_names - attribute_names(obj) - _used_by_others(obj):
        attributes.remove_attribute(obj.data, name)
    spared = empties.with_dependents(gone) if spare_needed else set()
    for empty in gone:
        if ownership.rig_owner(empty) is None and not empty.library and empty not in spared:
            empties.delete(empty)


def _used_by_others(obj: Object) -> set[str]:
    """The attributes of rigs on other objects that share this mesh."""
    others = [other for other in bpy.data.objects if other.data == obj.data and other != obj]
    return {name for other in others for name in attribute_names(other)}


def clear_settings(obj: Object) -> None:
    """Drop the stored settings of a rig that has no handles."""
    obj.property_unset("hessian")
