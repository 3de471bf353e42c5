"""Load and store a rig: its handles, the point attributes that hold their weights, and its modifier.

A linear rig of one mesh has one attribute of weights for each handle. Any other has a `Basis` instead. To write a rig,
call `store_weights` or `store_basis`, and `store` last. Throughout, `obj` is the rig's owner.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import bpy
import numpy as np
from bpy.types import Modifier, NodeTree, Object

from ....core.arrays import Floats, Mask
from ....core.errors import HessianError
from ...scene import attributes, meshes, modifiers
from ...scene.journal import Journal, set_properties
from . import basis as bases
from . import empties, ownership
from .basis import Basis
from .ownership import FORMAT_VERSION
from .trees import linear, nodes, posing
from .trees.skinning import Weights


@dataclass(frozen=True, eq=False)
class Handle:
    """The stored fields of a `properties.HessianHandle`, as a value that can be changed without touching the scene."""

    object: Object | None
    """The Empty that poses the handle."""
    kind: str
    """Either "POINT" or "REGION"."""
    rest: Floats
    """(4, 4) the Empty's matrix in the mesh's space when the handle is at rest."""
    location: Floats
    """(3,) the handle's place on the undeformed mesh."""
    vertices: tuple[int, ...] = (0, 0, 0)
    """The triangle that a point handle lies on."""
    shares: tuple[float, ...] = (1.0, 0.0, 0.0)
    """Its barycentric coordinates in that triangle."""
    attribute: str = ""
    """The name of the attribute with the handle's weights, or on a rigid rig with its shares in depth."""
    region: str = ""
    """The name of the attribute that marks a region handle's vertices."""
    hold_rotation: bool = False
    """Whether a rigid rig follows the Empty's rotation and scale, as well as its place."""

    def in_space(self, change: Floats) -> "Handle":
        """The same handle in another space of the mesh. `change` (4, 4) takes the old space to the new one."""
        return replace(self, rest=change @ self.rest, location=meshes.transform(change, self.location))


class _AttributeKind(NamedTuple):
    """One of the kinds of point attribute that a handle can have."""

    stem: str
    """How its name begins."""
    data_type: str


_WEIGHTS = _AttributeKind("hessian_handle", "FLOAT")
_REGION = _AttributeKind("hessian_region", "BOOLEAN")


def is_writable(obj: Object) -> bool:
    """Whether the rig may be edited: it is not from a library, and was not saved by a later add-on."""
    return meshes.is_editable(obj) and obj.hessian.version <= FORMAT_VERSION


def load(obj: Object, to_edit: bool = True) -> list[Handle]:
    """The stored handles. A rig of a later format is refused, and with `to_edit` so is one from a library."""
    if to_edit:
        meshes.require_editable(obj)
    version = obj.hessian.version
    if version > FORMAT_VERSION:
        raise HessianError(f'The rig of "{obj.name}" was saved by a later Hessian Tools. Update the add-on to edit it')
    return [
        Handle(
            object=stored.object,
            kind=stored.kind,
            rest=meshes.as_array(stored.rest).reshape(4, 4),
            location=meshes.as_array(stored.location),
            vertices=tuple(stored.vertices),
            shares=tuple(stored.shares),
            attribute=stored.attribute,
            region=stored.region,
            # Format 1 has no such property, and its regions all follow their Empties.
            hold_rotation=stored.hold_rotation or (version < 2 and stored.kind == "REGION"),
        )
        for stored in obj.hessian.handles
    ]


def weights(obj: Object, handles: Sequence[Handle], mesh: Object | None = None) -> Floats:
    """(vertices, handles) each handle's weights, or on a rigid rig its shares in depth, on the owner or on a `mesh`."""
    mesh = mesh or obj
    return bases.read_columns(mesh, [ownership.name_on(mesh, obj, handle.attribute) for handle in handles])


def motions(obj: Object, handles: Sequence[Handle]) -> Floats:
    """(handles, 4, 4) the map from each handle's rest to its present pose, in the mesh's space.

    It is the identity for a handle that has no Empty, or whose pose cannot be told.
    """
    result = np.tile(np.eye(4), (len(handles), 1, 1))
    modifier = ownership.find_modifier(obj)
    with Journal() as journal:
        # Blender evaluates a hidden Empty only if something needs it, so the modifier is turned on for this block.
        if modifier and not modifier.show_viewport and _has_hidden_empty(handles):
            set_properties(modifier, journal, show_viewport=True)
        for index, handle in enumerate(handles):
            if not handle.object:
                continue
            # A duplicate that shares its original's Empties has the original's pose.
            owner = ownership.rig_owner(handle.object) or obj
            posed = empties.matrix_in_mesh(owner, handle.object)
            if posed is not None:
                result[index] = posed @ np.linalg.inv(handle.rest)
    return result


def _has_hidden_empty(handles: Sequence[Handle]) -> bool:
    return any(handle.object and not handle.object.visible_get() for handle in handles)


def store_weights(
    obj: Object, handles: Sequence[Handle], columns: Floats, regions: Sequence[Mask | None], journal: Journal
) -> list[Handle]:
    """Write the handles' weights and regions to attributes, and return the handles with those attributes' names.

    `columns` (vertices, handles) are a linear rig's weights. `regions` has a mask (vertices,) for each region
    handle, and None for each point handle.
    """
    shared = bases.used_by_others(obj)
    reserved = {name for handle in handles for name in (handle.attribute, handle.region)} | shared

    def write(old_name: str, kind: _AttributeKind, values: Floats | Mask) -> str:
        can_reuse = old_name not in shared and _suits(obj, old_name, kind)
        name = old_name if can_reuse else _free_name(obj, kind, reserved)
        attributes.put_on_points(obj, name, values, journal, kind.data_type)
        return name

    named = []
    for index, (handle, region) in enumerate(zip(handles, regions, strict=True)):
        weights_name = write(handle.attribute, _WEIGHTS, columns[:, index])
        region_name = "" if region is None else write(handle.region, _REGION, region)
        named.append(replace(handle, attribute=weights_name, region=region_name))
    return named


def _suits(obj: Object, name: str, kind: _AttributeKind) -> bool:
    """Whether the name is one of this kind, and any attribute that has it is still of the right type and domain."""
    if not name.startswith(kind.stem):
        return False
    layer = obj.data.attributes.get(name)
    return layer is None or (layer.data_type == kind.data_type and layer.domain == "POINT")


def _free_name(obj: Object, kind: _AttributeKind, reserved: set[str]) -> str:
    """The first numbered name of this kind that is not `reserved`, and that no attribute or vertex group has."""
    names = (f"{kind.stem}_{number:02}" for number in itertools.count())
    unreserved = (name for name in names if name not in reserved)
    return next(name for name in unreserved if name not in obj.data.attributes and name not in obj.vertex_groups)


def store_basis(
    obj: Object, handles: Sequence[Handle], basis: Basis, own: Weights, regions: Sequence[Mask | None], journal: Journal
) -> list[Handle]:
    """Write the owner's `own` weights and its `regions` under a new basis's prefix, and return the handles for `store`.

    A rigid rig's Empties get their bend, and a flat one's their depth.
    """
    bases.write_weights(obj, basis.prefix, own, regions, basis.layout, journal)
    named = []
    for index, (handle, region) in enumerate(zip(handles, regions, strict=True)):
        if basis.tables:
            empties.add_bend(handle.object, journal)
        if basis.layout.is_flat:
            empties.add_depth(handle.object, journal)
        region_name = "" if region is None else bases.region_name(basis.prefix, index)
        named.append(replace(handle, attribute=bases.share_name(basis.prefix, index), region=region_name))
    return named


def store(
    obj: Object, handles: Sequence[Handle], basis: Basis | None, journal: Journal, spare_needed: bool = False
) -> None:
    """Make these the rig's handles, build its modifier for them, and remove what only the old handles used.

    The removals cannot be taken back, so this must be a transaction's last write. With no handles the modifier goes
    too. With `spare_needed`, Empties that other data depends on are kept.
    """
    old_handles = load(obj)
    old_names = bases.attribute_names(obj)
    modifier = ownership.find_modifier(obj)
    old_tree = modifier.node_group if modifier else None
    kept_empties = _empties_of(handles)
    dropped_empties = [empty for empty in _empties_of(old_handles) if empty and empty not in kept_empties]

    tree = None
    version = FORMAT_VERSION
    if basis and basis.is_format_2:
        tree = _tree_of_format_2(old_tree, basis, journal)
        version = obj.hessian.version
    elif handles:
        tree = _new_tree(obj, handles, basis, journal)
    if tree:
        _install_tree(obj, modifier, tree, handles, old_handles, journal)
    # The active index is set to itself so that the journal holds it, since writing the handles may lower it.
    set_properties(obj.hessian, journal, version=version, active_index=obj.hessian.active_index)
    _set_basis(obj, basis, journal)
    _replace_handles(obj, handles, old_handles, journal)

    _remove_unused(obj, old_tree, old_names, dropped_empties, spare_needed)
    if tree:
        tree.name = nodes.NAME  # The old tree had this name until it was removed.


def store_in_new_space(obj: Object, handles: Sequence[Handle], basis: Basis | None, journal: Journal) -> None:
    """Store the same handles with other rest matrices, and rebuild the tree, which holds those matrices too.

    The tree is not rebuilt if the user has removed the modifier, or if a rigid rig has lost its tables.
    """
    has_lost_tables = ownership.is_rigid(obj) and basis is None
    if ownership.find_modifier(obj) and not has_lost_tables:
        store(obj, handles, basis, journal)
        return
    if basis:
        set_properties(obj.hessian, journal, space=basis.space.ravel())
    _replace_handles(obj, handles, load(obj), journal)


def repoint(obj: Object, handles: Sequence[Handle], journal: Journal) -> None:
    """Store the same handles with other Empties, and connect the modifier to those."""
    old_handles = load(obj)
    modifier = ownership.find_modifier(obj)
    _replace_handles(obj, handles, old_handles, journal)
    if modifier:
        _install_tree(obj, modifier, modifier.node_group, handles, old_handles, journal)


def vacate(obj: Object, journal: Journal) -> None:
    """Leave the object with no handles and no basis, but remove nothing. Its rig is passing to another mesh."""
    old_handles = load(obj)
    if modifier := ownership.find_modifier(obj):
        journal.callback(nodes.connect, modifier, modifier.node_group, _empties_of(old_handles))
        nodes.remove_drivers(obj)
    set_properties(obj.hessian, journal, active_index=obj.hessian.active_index)
    _set_basis(obj, None, journal)
    _replace_handles(obj, [], old_handles, journal)


def list_handles(obj: Object, handles: Sequence[Handle], journal: Journal) -> None:
    """List handles on an object that has none, so that `store` takes them for its old ones."""
    set_properties(obj.hessian, journal, version=FORMAT_VERSION)
    _replace_handles(obj, handles, [], journal)


def clear_settings(obj: Object) -> None:
    """Drop the stored settings of a rig that has no handles."""
    obj.property_unset("hessian")


def _empties_of(handles: Sequence[Handle]) -> list[Object | None]:
    return [handle.object for handle in handles]


def _new_tree(obj: Object, handles: Sequence[Handle], basis: Basis | None, journal: Journal) -> NodeTree:
    """The tree that plays these handles."""
    rests = [handle.rest for handle in handles]
    if basis is None:
        names = [handle.attribute for handle in handles]
        return nodes.new_tree(lambda tree: linear.fill(tree, names, rests), journal)
    rig = obj.hessian
    content = posing.OwnerTree(
        basis.layout, basis.prefix, basis.tables, basis.space, rests, rig.overlap_gap, has_members=bool(rig.meshes)
    )
    return nodes.new_tree(lambda tree: posing.fill_owner(tree, content), journal)


def _tree_of_format_2(old_tree: NodeTree | None, basis: Basis, journal: Journal) -> NodeTree | None:
    """A copy of a rigid rig's saved tree, for the space of `basis`. Until a bind, it must play as it always has."""
    if old_tree is None:
        return None
    tree = old_tree.copy()  # A duplicate of the mesh may use the old one too.
    journal.callback(bpy.data.node_groups.remove, tree)
    posing.set_space(tree, basis.space)
    return tree


def _install_tree(
    obj: Object,
    modifier: Modifier | None,
    tree: NodeTree,
    handles: Sequence[Handle],
    old_handles: Sequence[Handle],
    journal: Journal,
) -> None:
    """Give the modifier, or a new one if there is none, the tree and the handles' Empties."""
    if modifier is None:
        # It comes first in the stack, where the vertices are still those that were bound.
        modifier = modifiers.insert(obj, nodes.NAME, "NODES", 0, journal)
        journal.callback(nodes.remove_drivers, obj)
    else:
        journal.callback(nodes.connect, modifier, modifier.node_group, _empties_of(old_handles))
    nodes.connect(modifier, tree, _empties_of(handles))


def _set_basis(obj: Object, basis: Basis | None, journal: Journal) -> None:
    """Write the rig's properties that `basis.load` reads."""
    if basis is None:
        set_properties(obj.hessian, journal, tables=None, basis="", basis_count=0, is_flat=False)
        return
    set_properties(
        obj.hessian,
        journal,
        tables=basis.tables,
        basis=basis.prefix,
        basis_count=basis.count,
        space=basis.space.ravel(),
        is_flat=basis.layout.is_flat,
    )


def _replace_handles(obj: Object, handles: Sequence[Handle], old_handles: Sequence[Handle], journal: Journal) -> None:
    journal.callback(_write_handles, obj, old_handles)
    _write_handles(obj, handles)


def _write_handles(obj: Object, handles: Sequence[Handle]) -> None:
    """Write the collection that `load` reads, and keep the active index within it."""
    rig = obj.hessian
    rig.handles.clear()
    for handle in handles:
        stored = rig.handles.add()
        stored.object = handle.object
        stored.kind = handle.kind
        stored.rest = handle.rest.ravel()
        stored.location = handle.location
        stored.vertices = handle.vertices
        stored.shares = handle.shares
        stored.attribute = handle.attribute
        stored.region = handle.region
        stored.hold_rotation = handle.hold_rotation
    last_index = max(len(handles) - 1, 0)
    rig.active_index = min(rig.active_index, last_index)


def _remove_unused(
    obj: Object, old_tree: NodeTree | None, old_names: set[str], dropped_empties: Sequence[Object], spare_needed: bool
) -> None:
    """Remove the modifier of a rig with no handles, and the old tree, attributes and Empties that no rig uses.

    These are the writes that no journal can take back.
    """
    if not obj.hessian.handles:
        nodes.remove_drivers(obj)
        if modifier := ownership.find_modifier(obj):
            obj.modifiers.remove(modifier)
    if old_tree and not old_tree.users:
        nodes.remove_tree(old_tree)
    bases.remove_attributes(obj, old_names - bases.attribute_names(obj))
    _delete_empties(dropped_empties, spare_needed)


def _delete_empties(dropped: Sequence[Object], spare_needed: bool) -> None:
    """Delete the Empties that a rig has dropped, but not one that another rig uses or that is from a library."""
    spared = empties.still_needed(dropped) if spare_needed else set()
    for empty in dropped:
        if ownership.rig_owner(empty) is None and not empty.library and empty not in spared:
            empties.delete(empty)
