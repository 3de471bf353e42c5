"""Give a rigged mesh that was duplicated or separated without its Empties a set of its own."""

from dataclasses import replace

import bpy
from bpy.types import Object

from ...scene import meshes
from ...scene.journal import Journal
from . import empties, ownership, storage
from .ownership import FORMAT_VERSION


def copy_borrowed_empties(obj: Object, used: list[Object], journal: Journal) -> dict[Object, Object]:
    """Copies of those Empties that belong to another mesh, which stand to `obj` as they do to that one.

    The copies keep their animation, and any parent that is not part of the rig.
    """
    originals = {empty: owner for empty in used if (owner := ownership.rig_owner(empty)) and owner != obj}
    copies = {source: _copy(source, obj, journal) for source in originals}
    counterparts = dict.fromkeys(originals.values(), obj) | copies
    for source, empty in copies.items():
        parent, inverse, undo = (
            source.parent,
            source.matrix_parent_inverse,
            originals[source].matrix_world.inverted_safe(),
        )
        if parent is None:
            parent, inverse = obj, undo
        elif parent not in counterparts:
            above = source.matrix_world @ source.matrix_basis.inverted_safe()
            inverse = inverse @ above.inverted_safe() @ obj.matrix_world @ undo @ above
        empty.parent = counterparts.get(parent, parent)
        empty.parent_type, empty.matrix_parent_inverse = source.parent_type, inverse
        _retarget(empty, counterparts)
    return copies


def _copy(source: Object, beside: Object, journal: Journal) -> Object:
    empty = source.copy()
    journal.callback(bpy.data.objects.remove, empty)
    empties.link_beside(beside, empty)
    if empty.animation_data and empty.animation_data.action:
        action = empty.animation_data.action = empty.animation_data.action.copy()
        journal.callback(bpy.data.actions.remove, action)
    return empty


def _retarget(empty: Object, counterparts: dict[Object, Object]) -> None:
    """Point the Empty's constraints and drivers at the counterparts of their targets."""
    slots = [(constraint, "target") for constraint in empty.constraints]
    for curve in getattr(empty.animation_data, "drivers", ()):
        slots += [(target, "id") for variable in curve.driver.variables for target in variable.targets]
    for holder, name in slots:
        if getattr(holder, name, None) in counterparts:
            setattr(holder, name, counterparts[getattr(holder, name)])


def detach_borrowers(obj: Object, journal: Journal) -> None:
    """Give copies of the Empties to the meshes that borrow them, so that those do not change with this rig."""
    own = {h.object for h in obj.hessian.handles if ownership.is_alive(h.object)}
    others = [other for other in bpy.data.objects if other != obj]
    for other in (other for other in others if any(h.object in own for h in ownership.handles_of(other))):
        if meshes.is_editable(other) and other.hessian.version <= FORMAT_VERSION and ownership.find_modifier(other):
            handles = storage.load(other)
            if copies := copy_borrowed_empties(other, [h.object for h in handles if h.object in own], journal):
                storage.repoint(other, [replace(h, object=copies.get(h.object, h.object)) for h in handles], journal)
