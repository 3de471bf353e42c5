"""Keep the verdicts on whether a rig's members are still those that were bound. `watch.py` says when to look again.

Panels import this module, so whatever needs numpy is imported inside the functions.
"""

from collections.abc import Sequence
from typing import Any

import bpy
from bpy.types import Object
from mathutils import Vector

from .. import ownership

# Both go by `session_uid`, which survives undo and renaming.
_marks: dict[int, list[Vector] | None] = {}
"""The marks of each member in its own space, or None if it was edited. `fit.py` explains them."""
_copied: set[int] = set()
"""The owners that a mesh points to which is not on their list, as a copy of a member does."""


def stale_reason(owner: Object) -> str:
    """Why its members make the owner's bind stale, or an empty string. It reads no mesh."""
    for entry in owner.hessian.meshes:
        if reason := _entry_reason(owner, entry):
            return reason
    if owner.session_uid in _copied:
        return "One of its meshes was copied. Binding takes the copy in"
    return ""


def _entry_reason(owner: Object, entry: Any) -> str:
    member = entry.object
    if not ownership.is_alive(member):
        return "A mesh was deleted"
    if ownership.owner_of(member) != owner:
        return f'"{member.name}" is not one of this copy\'s meshes'
    if ownership.find_modifier(member) is None:
        return f'The modifier is gone from "{member.name}"'
    if not is_checked(member):
        return ""
    marks = _marks[member.session_uid]
    if marks is None:
        return f'"{member.name}" was edited'
    reach = max(entry.bound_reach, owner.matrix_world.translation.length, member.matrix_world.translation.length)
    for mark, stored_mark in zip(marks, _as_vectors(entry.marks), strict=True):
        bound_mark = owner.matrix_world @ stored_mark
        distance = (member.matrix_world @ mark - bound_mark).length
        if distance > ownership.MATRIX_ROUNDING * max(bound_mark.length, reach):
            return f'"{member.name}" was edited, or moved against the other meshes'
    return ""


def is_checked(member: Object) -> bool:
    return member.session_uid in _marks


def check(member: Object) -> None:
    """Compare a member's mesh with the one that was bound."""
    from .. import bind_digests
    from . import fit

    owner = member.hessian.owner
    entry = next((each for each in ownership.member_entries(owner) if each.object == member), None)
    if entry is None or member.mode == "EDIT" or not ownership.handles_of(owner):
        return
    has_weights = bind_digests.has_weights(owner, member)
    _marks[member.session_uid] = fit.present_marks(entry) if has_weights else None


def check_for_copies(owner: Object) -> None:
    """Look for meshes that point to the owner, but are not on its list."""
    listed = {entry.object for entry in ownership.member_entries(owner)}
    if any(member not in listed and ownership.is_alive(member) for member in ownership.all_members(owner)):
        _copied.add(owner.session_uid)
    else:
        _copied.discard(owner.session_uid)


def recheck_copies() -> None:
    """Look whether the copies that were found are still there. Blender does not say which object it has deleted."""
    if _copied:
        for owner in [obj for obj in bpy.data.objects if obj.session_uid in _copied]:
            check_for_copies(owner)


def mark_bound(owner: Object) -> None:
    """Note that the rig has just been bound with the members on its list, and has no others."""
    _copied.discard(owner.session_uid)
    if ownership.handles_of(owner):
        for entry in owner.hessian.meshes:
            _marks[entry.object.session_uid] = _as_vectors(entry.own_marks)


def forget() -> None:
    _marks.clear()
    _copied.clear()


def _as_vectors(coordinates: Sequence[float]) -> list[Vector]:
    return [Vector(coordinates[start : start + 3]) for start in range(0, len(coordinates), 3)]
