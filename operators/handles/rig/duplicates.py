"""Give a rigged mesh that was duplicated or separated without its Empties a set of its own.

Until then it *borrows* them: its handles point to the Empties that its original owns.
"""

from dataclasses import replace

import bpy
from bpy.types import Object

from ...scene.journal import Journal
from . import empties, ownership, storage


def copy_borrowed_empties(obj: Object, used: list[Object], journal: Journal) -> dict[Object, Object]:
    """A copy of each of the `used` Empties that another mesh owns, by the original.

    A copy stands to `obj` as its original does to that mesh. It keeps its animation, and any parent that is not part of
    the rig. The caller points the handles at the copies.
    """
    owners = {}
    for empty in used:
        owner = ownership.rig_owner(empty)
        if owner and owner != obj:
            owners[empty] = owner
    copies = {original: _copy_empty(original, obj, journal) for original in owners}
    counterparts = dict.fromkeys(owners.values(), obj) | copies
    for original, copy in copies.items():
        _parent_copy(copy, original, owners[original], obj, counterparts)
        _retarget(copy, counterparts)
    return copies


def detach_borrowers(obj: Object, journal: Journal) -> None:
    """Give copies of the rig's Empties to the meshes that borrow them, so that those do not change with this rig."""
    own_empties = {handle.object for handle in obj.hessian.handles if ownership.is_alive(handle.object)}
    others = [other for other in bpy.data.objects if other != obj]
    for other in others:
        shares_an_empty = any(handle.object in own_empties for handle in ownership.handles_of(other))
        if shares_an_empty and storage.is_writable(other) and ownership.find_modifier(other):
            _detach(other, own_empties, journal)


def _detach(borrower: Object, shared: set[Object], journal: Journal) -> None:
    """Point a rig at copies of those of the `shared` Empties that it borrows."""
    handles = storage.load(borrower)
    used = [handle.object for handle in handles if handle.object in shared]
    copies = copy_borrowed_empties(borrower, used, journal)
    if copies:
        repointed = [replace(handle, object=copies.get(handle.object, handle.object)) for handle in handles]
        storage.repoint(borrower, repointed, journal)


def _copy_empty(original: Object, obj: Object, journal: Journal) -> Object:
    """A copy of the Empty in the collections of `obj`, with an action of its own."""
    copy = original.copy()
    journal.callback(bpy.data.objects.remove, copy)
    empties.link_beside(obj, copy)
    if copy.animation_data and copy.animation_data.action:
        action = copy.animation_data.action.copy()
        copy.animation_data.action = action
        journal.callback(bpy.data.actions.remove, action)
    return copy


def _parent_copy(
    copy: Object, original: Object, owner: Object, obj: Object, counterparts: dict[Object, Object]
) -> None:
    """Parent the copy so that, with the same channels, it stands to `obj` as the original does to its `owner`."""
    world_to_owner = owner.matrix_world.inverted_safe()
    if original.parent is None:
        parent = obj
        parent_inverse = world_to_owner
    elif original.parent in counterparts:
        parent = counterparts[original.parent]
        parent_inverse = original.matrix_parent_inverse
    else:
        # The parent is outside the rig, and stays. So the parent inverse takes up the move from `owner` to `obj`.
        parent = original.parent
        channels_to_world = original.matrix_world @ original.matrix_basis.inverted_safe()
        world_to_parent = original.matrix_parent_inverse @ channels_to_world.inverted_safe()
        parent_inverse = world_to_parent @ obj.matrix_world @ world_to_owner @ channels_to_world
    copy.parent = parent
    copy.parent_type = original.parent_type
    copy.matrix_parent_inverse = parent_inverse


def _retarget(empty: Object, counterparts: dict[Object, Object]) -> None:
    """Point the Empty's constraints and drivers at the counterparts of their targets, where those have one."""
    for constraint in empty.constraints:
        if getattr(constraint, "target", None) in counterparts:
            constraint.target = counterparts[constraint.target]
    for curve in getattr(empty.animation_data, "drivers", ()):
        for variable in curve.driver.variables:
            for target in variable.targets:
                if target.id in counterparts:
                    target.id = counterparts[target.id]
