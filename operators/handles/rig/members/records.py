"""Write what a rig stores of its members, and on them, and take that off a mesh that leaves.

As in `storage.py`, whatever cannot be taken back comes last. So each writer returns its `Leftovers`, for the caller to
remove once all else is written.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import bpy
import numpy as np
from bpy.types import NodeTree, Object

from .....core.arrays import Floats, Mask
from ....scene import meshes, modifiers
from ....scene.journal import Journal, set_properties
from .. import basis, empties, ownership, ties
from ..trees import nodes, posing
from ..trees.skinning import Layout, Weights
from . import fit
from .joined import Part


class Leftovers(NamedTuple):
    """What one mesh no longer uses."""

    obj: Object
    tree: NodeTree | None
    attribute_names: set[str]

    def remove(self) -> None:
        """Remove it all, and the modifier and the settings too if the mesh has no more use for them."""
        obj = self.obj
        basis.remove_attributes(obj, self.attribute_names)
        if ownership.handles_of(obj):
            return  # It has become the owner.
        modifier = ownership.find_modifier(obj)
        if modifier and not obj.hessian.basis:
            obj.modifiers.remove(modifier)
        if not obj.hessian.owner:
            obj.property_unset("hessian")
            if not ownership.is_alive(obj):
                empties.free_children(obj)  # Nothing keeps it in the file any more.


def remove_leftovers(leftovers: Sequence[Leftovers]) -> None:
    """Remove what the meshes no longer use. This cannot be taken back."""
    for each in leftovers:
        each.remove()
    # Storing the owner may have removed a tree already, if that was the last to use it.
    for tree in {each.tree for each in leftovers if each.tree is not None} & set(bpy.data.node_groups):
        if not tree.users:
            nodes.remove_tree(tree)


def list_members(owner: Object, members: Sequence[Object], journal: Journal) -> None:
    """Make these the owner's members, as yet unbound."""
    entries = owner.hessian.meshes
    journal.callback(_write_entries, owner, [_fields_of(entry) for entry in entries])
    _write_entries(owner, [{"object": member} for member in members])
    for member in members:
        set_properties(member.hessian, journal, owner=owner, version=ownership.FORMAT_VERSION)


def _fields_of(entry: Any) -> dict[str, Any]:
    """The values of one entry of the owner's list, by name. They outlive the entry."""
    values = {each.identifier: getattr(entry, each.identifier) for each in entry.bl_rna.properties if each.is_runtime}
    return {name: value[:] if hasattr(value, "__len__") else value for name, value in values.items()}


def _write_entries(owner: Object, entries: Sequence[dict[str, Any]]) -> None:
    owner.hessian.meshes.clear()
    for fields in entries:
        entry = owner.hessian.meshes.add()
        for name, value in fields.items():
            setattr(entry, name, value)


def store_weights(
    owner: Object,
    parts: Sequence[Part],
    weights: Weights,
    regions: Sequence[Mask | None],
    layout: Layout,
    journal: Journal,
) -> list[Leftovers]:
    """Give each listed member its rows of the joined `weights` and `regions`, and a modifier that reads the owner."""
    if not parts:
        return []
    tree = nodes.new_tree(lambda new: posing.fill_member(new, layout), journal, nodes.MEMBER_NAME)
    leftovers = []
    for entry, part in zip(owner.hessian.meshes, parts, strict=True):
        member = part.obj
        old = _all_of(member)
        prefix = basis.free_prefix(member)
        own_regions = [None if region is None else region[part.vertices] for region in regions]
        names = basis.write_weights(member, prefix, weights.of(part.vertices), own_regions, layout, journal)
        connect(member, tree, journal, prefix)
        fit.stamp(entry, part)
        leftovers.append(old._replace(attribute_names=old.attribute_names - names))
    return leftovers


def connect(member: Object, tree: NodeTree, journal: Journal, prefix: str) -> None:
    """Give the member's modifier, or a new one, the tree, the member's owner and a prefix."""
    modifier = ownership.find_modifier(member)
    if modifier is None:
        # It comes first in the stack, where the vertices are still those that were bound.
        modifier = modifiers.insert(member, nodes.NAME, "NODES", 0, journal)
    else:
        journal_modifier(member, journal)
    set_properties(member.hessian, journal, basis=prefix)
    nodes.connect_member(modifier, tree, member.hessian.owner, prefix)


def journal_modifier(member: Object, journal: Journal) -> None:
    """Journal how a member's modifier is connected, if it has one."""
    if modifier := ownership.find_modifier(member):
        rig = member.hessian
        journal.callback(nodes.connect_member, modifier, modifier.node_group, rig.owner, rig.basis)


def unbind(member: Object, journal: Journal) -> Leftovers:
    """Take a member's weights and modifier off it. It stays a member."""
    leftovers = _all_of(member)
    set_properties(member.hessian, journal, basis="")
    return leftovers


def release(member: Object, journal: Journal) -> Leftovers:
    """Take a mesh out of its rig, with all that the rig has put on it."""
    set_properties(member.hessian, journal, owner=None)
    return unbind(member, journal)


def _all_of(member: Object) -> Leftovers:
    modifier = ownership.find_modifier(member)
    return Leftovers(member, modifier.node_group if modifier else None, basis.attribute_names(member))


def carry_places(owner: Object, change: Floats, journal: Journal) -> None:
    """Carry the members' marks and the ties into a new space. `change` (4, 4) takes the owner's old space to it."""
    ties.store_choices(owner, [choice_in_space(choice, change) for choice in ties.load_choices(owner)], journal)
    for entry in owner.hessian.meshes:
        carried = meshes.transform(change, meshes.as_array(entry.marks).reshape(-1, 3))
        set_properties(entry, journal, marks=carried.ravel())


def choice_in_space(choice: ties.StoredChoice, change: Floats) -> ties.StoredChoice:
    places = meshes.transform(change, np.reshape(choice.places, (2, 3)))
    return choice._replace(places=tuple(places.ravel().tolist()))
