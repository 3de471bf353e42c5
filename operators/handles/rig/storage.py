"""Load and store a rig's handles, their weights and their modifier."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count

import bpy
import numpy as np
from bpy.types import NodeTree, Object

from ....core.arrays import Array
from ....core.errors import HessianError
from ...scene import attributes, meshes, modifiers
from ...scene.journal import Journal, set_properties
from . import empties, nodes, ownership
from .ownership import FORMAT_VERSION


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
        )
        for h in obj.hessian.handles
    ]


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
    obj: Object, handles: Sequence[Handle], columns: Array, regions: Sequence[Array | None], journal: Journal
) -> list[Handle]:
    """Write the attributes, and return the handles with their names."""
    shared, mesh = _used_by_others(obj), obj.data
    taken = {name for handle in handles for name in (handle.attribute, handle.region)} | shared

    def put(name: str, stem: str, values: Array, kind: str) -> str:
        layer = mesh.attributes.get(name)
        if not name or name in shared or (layer and (layer.data_type, layer.domain) != (kind, "POINT")):
            fresh = (f"{stem}_{number:02}" for number in count())
            name = next(n for n in fresh if n not in taken and n not in mesh.attributes and n not in obj.vertex_groups)
        attributes.put_on_points(obj, name, values, journal, kind)
        return name

    return [
        replace(
            handle,
            attribute=put(handle.attribute, "hessian_handle", column, "FLOAT"),
            region="" if region is None else put(handle.region, "hessian_region", region, "BOOLEAN"),
        )
        for handle, column, region in zip(handles, columns.T, regions, strict=True)
    ]


def store(obj: Object, handles: Sequence[Handle], journal: Journal, spare_needed: bool = False) -> None:
    """Make these the object's handles, and clear away what the old ones leave. It must be the last write."""
    old, modifier = load(obj), ownership.find_modifier(obj)
    old_tree = modifier.node_group if modifier else None
    gone = [h.object for h in old if h.object and all(h.object != new.object for new in handles)]
    if handles:
        tree = nodes.build_tree("Hessian Handles", [h.attribute for h in handles], [h.rest for h in handles])
        journal.callback(nodes.remove_tree, tree)
        if modifier is None:
            # It comes first, where the vertices are still those that were bound.
            modifier = modifiers.insert(obj, "Hessian Handles", "NODES", 0, journal)
        else:
            journal.callback(nodes.connect, modifier, old_tree, [h.object for h in old])
        nodes.connect(modifier, tree, [h.object for h in handles])
    set_properties(obj.hessian, journal, version=FORMAT_VERSION, active_index=obj.hessian.active_index)
    journal.callback(_store_handles, obj, old)
    _store_handles(obj, handles)

    if not handles and modifier:
        obj.modifiers.remove(modifier)
    _remove_unused(obj, old, gone, old_tree, spare_needed)
    if handles:
        tree.name = "Hessian Handles"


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
    obj: Object, old: Sequence[Handle], gone: Sequence[Object], old_tree: NodeTree | None, spare_needed: bool
) -> None:
    """Remove the tree, the attributes and the Empties that no rig uses any more."""
    if old_tree and not old_tree.users:
        nodes.remove_tree(old_tree)
    kept = _used_by_others(obj) | {name for h in obj.hessian.handles for name in (h.attribute, h.region)}
    for name in {name for h in old for name in (h.attribute, h.region)} - kept:
        attributes.remove_attribute(obj.data, name)
    spared = empties.with_dependents(gone) if spare_needed else set()
    for empty in gone:
        if ownership.rig_owner(empty) is None and not empty.library and empty not in spared:
            empties.delete(empty)


def _used_by_others(obj: Object) -> set[str]:
    """The attributes of rigs on other objects that share this mesh."""
    others = [other for other in bpy.data.objects if other.data == obj.data and other != obj]
    return {name for other in others for h in ownership.handles_of(other) for name in (h.attribute, h.region)}


def clear_settings(obj: Object) -> None:
    """Drop the stored settings of a rig that has no handles."""
    obj.property_unset("hessian")
