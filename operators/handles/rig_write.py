"""Write a bind: the settings, the weights and the modifier on each of a rig's meshes, and the ties.

Each write adds to the `journal` a way to take it back, and what cannot be taken back comes last.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from bpy.types import Object

from ...core.arrays import Mask
from ...core.handles.anchors import Anchor
from ...core.handles.rigid.binding import RigidBinding
from ...core.handles.ties import Choice, Contact
from ...core.solution import Solution
from ..scene.journal import Journal, set_properties
from . import tie_choices
from .rig import basis as bases
from .rig import bind_digests, ownership, storage, ties
from .rig.members import records, succession
from .rig.members.joined import JoinedMeshes
from .rig.trees import tables
from .rig.trees.skinning import Weights

BindResult: TypeAlias = Solution | RigidBinding
"""A linear rig's `Solution`, whose values are its (vertices, handles) weights, or a rigid rig's binding."""


@dataclass(frozen=True)
class Bind:
    """All that an edit has found out, in the space of the rig's present owner."""

    joined: JoinedMeshes
    """Its first mesh is to be the owner."""
    settings: Mapping[str, object]
    handles: Sequence[storage.Handle]
    anchors: Sequence[Anchor]
    result: BindResult | None
    """None if there are no handles."""
    choices: Sequence[Choice]
    contacts: Sequence[Contact]


def write(bind: Bind, journal: Journal) -> None:
    """Store the bind. With no handles, that removes the modifiers and all weights, but the meshes stay one rig."""
    old_owner = bind.joined.owner
    owner, *members = bind.joined.objects
    leaving = [mesh for mesh in ownership.all_members(old_owner) if mesh not in bind.joined.objects]
    leftovers = [records.release(mesh, journal) for mesh in leaving]
    if owner != old_owner:
        change = np.linalg.inv(bind.joined.part_of(owner).to_owner)
        empties = [handle.object for handle in bind.handles]
        leftovers += succession.pass_on(old_owner, owner, empties, change, journal)
        bind = _in_heirs_space(bind)

    set_properties(owner.hessian, journal, **bind.settings)
    records.list_members(owner, members, journal)
    ties.store_choices(owner, tie_choices.as_stored(bind.joined, bind.choices), journal)
    ties.store_contacts(owner, [ties.StoredContact(*contact) for contact in bind.contacts], journal)

    handles = bind.handles
    basis = None
    if bind.result is None:
        leftovers += [records.unbind(member, journal) for member in members]
    elif isinstance(bind.result, Solution) and not members:
        handles = storage.store_weights(owner, handles, bind.result.values, _region_masks(bind), journal)
    else:
        basis, weights = _new_basis(owner, bind.result, journal)
        regions = _region_masks(bind)
        own, *others = bind.joined.parts
        own_regions = [None if region is None else region[own.vertices] for region in regions]
        handles = storage.store_basis(owner, handles, basis, weights.of(own.vertices), own_regions, journal)
        leftovers += records.store_weights(owner, others, weights, regions, basis.layout, journal)
    if handles:
        # Record what was bound, so that a later edit of a mesh or the settings shows as a stale bind.
        held = [handle.hold_rotation for handle in handles]
        bind_digests.stamp(owner, bind.joined.parts[0].geometry, held, journal)

    storage.store(owner, handles, basis, journal)
    records.remove_leftovers(leftovers)


def _in_heirs_space(bind: Bind) -> Bind:
    """The same bind in the space of its first mesh."""
    heir = bind.joined.parts[0]
    change = np.linalg.inv(heir.to_owner)
    handles = [replace(handle.in_space(change), attribute="", region="") for handle in bind.handles]
    result = bind.result
    if isinstance(result, RigidBinding):
        result = replace(result, space=result.space @ heir.to_owner)
    return replace(bind, joined=JoinedMeshes(heir.obj, bind.joined.objects), handles=handles, result=result)


def _new_basis(owner: Object, result: BindResult, journal: Journal) -> tuple[bases.Basis, Weights]:
    """The basis for a result, with any tables written, and the weights on all the meshes."""
    prefix = bases.free_prefix(owner)
    if isinstance(result, Solution):
        columns = result.values
        layout = bases.linear_layout(handle_count=columns.shape[1])
        return bases.Basis(None, prefix, layout, np.eye(4)), Weights(columns, bubbles=columns[:, :0], shares=columns)
    image = tables.write(result.tables, journal)
    basis = bases.Basis(image, prefix, bases.rigid_layout(image), result.space)
    return basis, Weights(result.weights, result.bubbles, result.shares)


def _region_masks(bind: Bind) -> list[Mask | None]:
    """For each handle, (vertices,) which belong to its region, or None if it is a point."""
    vertices = np.arange(len(bind.joined.points))
    return [np.isin(vertices, anchor.vertices) if anchor.is_region else None for anchor in bind.anchors]
