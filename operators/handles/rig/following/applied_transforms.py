"""Detect Apply Transform and Set Origin on a rigged mesh, and work out how to repair the rig.

Both commands change the mesh's own space while nothing moves in the world. That does two kinds of harm. The handles'
rest matrices are stored in the old space, so the modifier would read the change as a pose. And Blender holds the
Empties still by rewriting their channels (location, rotation and scale), which their keyframes would undo. A repair
carries the rest matrices into the new space, puts the channels back, and lets each parent inverse make up for it.

A repair needs proof, since Alt+G, Transforms to Deltas and other commands can leave the Empties just as these two do.
There are two kinds. Either the vertices have moved by exactly the opposite of the object's move, or Blender's flags on
the update show the command (`reports.py`). An undo step holds no such flags, and is made before the repair. So each
repair is remembered, and is made again whenever undo returns to its step.

Throughout, `record` and `old` are how the rig and one Empty stood before (`placement.py`), `world` is the mesh object's
present matrix, and `change` is the 4×4 matrix from the mesh's old space to its new one.
"""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
from bpy.types import Object
from mathutils import Matrix

from .....core.arrays import Floats
from ....scene import meshes
from .. import ownership
from . import placement
from .placement import EmptyRecord, Record, Source, coincide
from .repairs import Edit, Repair, make_repair
from .reports import Report


@dataclass(frozen=True)
class _Command:
    """What is known of a command that one update has been proved to hold."""

    world: Floats
    """(4, 4)"""
    change: Floats
    """(4, 4)"""
    has_new_matrix: bool
    """Whether the mesh object's matrix has changed. Applying an identity leaves it, but may still clear Empties."""
    report: Report


class _Effect(Enum):
    """What a command has done to one handle's Empty."""

    NONE = auto()
    """Nothing that needs a repair."""
    APPLIED = auto()
    """It was selected too, so Apply Transform has cleared its channels."""
    PARENT_APPLIED = auto()
    """Its parent is a handle that was applied, so Blender has rewritten its channels to hold it still."""
    REWRITTEN = auto()
    """It is a child of the mesh, and Blender has rewritten its channels to hold it still."""
    LEFT_BY_SCRIPT = auto()
    """It is a child of the mesh, and has its old values. Blender's commands rewrite every child, so a script has
    changed the space."""
    UNEXPLAINED = auto()
    """It is a child of the mesh, and has changed in some other way."""


_repairs_made: dict[int, Repair] = {}
"""By the serial number of the record that each was worked out from."""


def follow(obj: Object, world: Matrix, report: Report) -> bool:
    """Repair the rig if its mesh has a new space, or mark it stale if that is in doubt. True if it did either."""
    record = placement.read(obj)
    if record is None or record.vertex_count != len(obj.data.vertices):
        return False
    world_array = meshes.as_array(world)
    if record.source is Source.LAST_UPDATE:
        repair = _repair_after_update(obj, record, world_array, report)
    elif record.source is Source.UNDO:
        repair = _repair_after_undo(obj, record, world_array)
    else:
        repair = _repair_after_opening(obj, record, world_array)
    if repair is None:
        return False
    _repairs_made[record.serial] = repair
    make_repair(obj, repair, record.matched_bind)
    return True


def forget() -> None:
    """Drop the remembered repairs, for when another file is opened."""
    _repairs_made.clear()


def _repair_after_update(obj: Object, record: Record, world: Floats, report: Report) -> Repair | None:
    """The repair for the one update since the record, or None without proof that it needs one."""
    has_new_matrix = not np.array_equal(record.world, world)
    is_shown_by_vertices = has_new_matrix and _vertices_moved(obj, record)
    is_shown_by_report = report.shows_command and _children_were_rewritten(obj, record, world)
    if not (is_shown_by_vertices or is_shown_by_report):
        return None
    change = _change_of_space(record, world)
    if change is None or not _explains_vertices(obj, record, change, world):
        return None

    command = _Command(world, change, has_new_matrix, report)
    effects = {empty: _effect_on(obj, empty, record, command) for empty in _own_empties(obj, record)}
    if _Effect.LEFT_BY_SCRIPT in effects.values() and not is_shown_by_vertices:
        return None  # The flags prove only Blender's own commands. A script's work must show in the vertices.
    edits: dict[int, Edit] = {}
    for empty, effect in effects.items():
        edits |= _edits_for(obj, empty, effect, record, change)
    if not edits and not is_shown_by_vertices:
        return None
    return Repair(change, edits, is_complete=_Effect.UNEXPLAINED not in effects.values())


def _repair_after_undo(obj: Object, record: Record, world: Floats) -> Repair | None:
    """The repair that followed the record the first time, if undo has returned to just after that command."""
    repair = _repairs_made.get(record.serial)
    change = _change_of_space(record, world)
    if repair is None or change is None:
        return None
    # Steps from before the command can hold the same record, so the scene must show the same change too.
    is_after_command = coincide(change, repair.change) and _explains_vertices(obj, record, change, world)
    return repair if is_after_command else None


def _repair_after_opening(obj: Object, record: Record, world: Floats) -> Repair | None:
    """The repair for a file that was edited without the add-on, or None if nothing shows that it needs one.

    Anything may have happened since the record. So the Empties stay where they are, and the repair is never complete.
    """
    if ownership.find_modifier(obj) is None:
        return None  # If the modifier was applied, then it is the handles that moved the vertices.
    children = {empty: old for empty, old in _own_empties(obj, record).items() if empty.parent == obj}
    if not _vertices_moved(obj, record):
        # New parent inverses may come from applying an identity, or from parenting. The user has to check.
        were_rewritten = any(_has_new_inverse(empty, old) for empty, old in children.items())
        return Repair(np.eye(4), {}, is_complete=False) if were_rewritten else None

    for change in _possible_changes(record, world, children):
        if _is_invertible(change) and _explains_vertices(obj, record, change, world):
            edits = {
                empty.session_uid: _edit_in_place(empty, change @ old.parent_inverse) for empty, old in children.items()
            }
            return Repair(change, edits, is_complete=False)
    return None


def _possible_changes(record: Record, world: Floats, children: dict[Object, EmptyRecord]) -> list[Floats]:
    """The changes of space, each (4, 4), that the mesh object's matrix and then each of its children suggest.

    The object's own is wrong if the object has also been moved since the record. Any child that was not posed
    meanwhile still shows the true one.
    """
    own_change = _change_of_space(record, world)
    changes = [] if own_change is None else [own_change]
    for empty, old in children.items():
        if _is_invertible(old.local):
            changes.append(_local_array(empty) @ np.linalg.inv(old.local))
    return changes


def _change_of_space(record: Record, world: Floats) -> Floats | None:
    """(4, 4) from the recorded space to the present one, or None if they differ and either is scaled to zero."""
    if np.array_equal(world, record.world):
        return np.eye(4)
    if not (_is_invertible(world) and _is_invertible(record.world)):
        return None
    return np.linalg.solve(world, record.world)


def _vertices_moved(obj: Object, record: Record) -> bool:
    """Whether any sampled vertex has other coordinates than were recorded."""
    return not np.array_equal(record.probes, placement.read_probes(obj.data, record.vertex_count))


def _explains_vertices(obj: Object, record: Record, change: Floats, world: Floats) -> bool:
    """Whether `change` takes the recorded vertices to the present ones."""
    present = placement.read_probes(obj.data, record.vertex_count)
    expected = meshes.transform(change, record.probes)
    return coincide(expected, present, _rounding_scale(world))


def _children_were_rewritten(obj: Object, record: Record, world: Floats) -> bool:
    """Whether each child has the inverse of the mesh's matrix for its parent inverse, as both commands leave it.

    In Blender 4.2, Ctrl+P sets the same flags as Apply Transform, but it rewrites one child at a time.
    """
    if not _is_invertible(world):
        return False
    expected = np.linalg.inv(world)
    children = [empty for empty in record.empties if empty.parent == obj]
    return all(coincide(meshes.as_array(child.matrix_parent_inverse), expected) for child in children)


def _effect_on(obj: Object, empty: Object, record: Record, command: _Command) -> _Effect:
    """What the command has done to one of the rig's Empties."""
    old = record.empties[empty]
    is_child = empty.parent == obj
    is_untouched_child = is_child and _is_untouched(empty, old)
    if is_untouched_child and not command.has_new_matrix:
        return _Effect.NONE

    applied = command.report.applied_empties
    if empty in applied:
        return _Effect.APPLIED
    if empty.parent in applied and empty.parent in record.empties:
        return _Effect.PARENT_APPLIED

    if not is_child:
        return _Effect.NONE
    if not command.has_new_matrix and not _has_new_inverse(empty, old):
        return _Effect.NONE  # It has only been posed.
    if is_untouched_child:
        return _Effect.LEFT_BY_SCRIPT
    return _Effect.REWRITTEN if _was_rewritten(empty, old, command) else _Effect.UNEXPLAINED


def _has_new_inverse(empty: Object, old: EmptyRecord) -> bool:
    return not np.array_equal(meshes.as_array(empty.matrix_parent_inverse), old.parent_inverse)


def _is_untouched(empty: Object, old: EmptyRecord) -> bool:
    """Whether the Empty has its old values, but for the rounding that writing them again leaves."""
    return not _has_new_inverse(empty, old) and coincide(_local_array(empty), old.local)


def _was_rewritten(empty: Object, old: EmptyRecord, command: _Command) -> bool:
    """Whether a child of the mesh has the new values that Blender gives it, to leave it where it was in the world.

    Blender writes the child's world matrix, constraints included, into its channels, and gives it a parent inverse that
    makes up for that. It gets both wrong if the mesh had deltas, so where the flags show the command, any new parent
    inverse is enough. Only translations are compared, since channels cannot hold shear.
    """
    if command.report.shows_command and _has_new_inverse(empty, old):
        return True
    channels_hold_world = coincide(meshes.as_array(empty.matrix_basis)[:, 3], old.world[:, 3])
    if channels_hold_world:
        return True
    place = _local_array(empty)[:, 3]
    old_place_in_new_space = command.change @ old.local[:, 3]
    return coincide(place, old_place_in_new_space, _rounding_scale(command.world))


def _edits_for(obj: Object, empty: Object, effect: _Effect, record: Record, change: Floats) -> dict[int, Edit]:
    """The edits, by `session_uid`, that leave an Empty with its old channels at its old place in the world."""
    old = record.empties[empty]
    if effect is _Effect.APPLIED:
        parent_inverse = _inverse_for_old_channels(obj, empty, record, change)
        return {empty.session_uid: Edit(parent_inverse, old.channels)} | _hold_other_children(empty, record)
    if effect is _Effect.PARENT_APPLIED:
        return {empty.session_uid: Edit(old.parent_inverse, old.channels)}
    if effect is _Effect.REWRITTEN:
        return {empty.session_uid: Edit(change @ old.parent_inverse, old.channels)}
    if effect is _Effect.LEFT_BY_SCRIPT:
        return {empty.session_uid: Edit(change @ old.parent_inverse)}
    return {}


def _inverse_for_old_channels(obj: Object, empty: Object, record: Record, change: Floats) -> Floats:
    """(4, 4) the parent inverse with which an applied Empty's old channels put it where it was in the world."""
    old = record.empties[empty]
    if empty.parent == obj:
        return change @ old.parent_inverse
    if empty.parent is None or empty.parent in record.empties:
        return old.parent_inverse  # A parent that is a handle returns to its own old place.

    # The parent is outside the rig, and may have been applied too. Dividing the Empty's world matrix by its local one
    # gives the frame that the parent hands down, even a bone's or a vertex's. A constraint would spoil that quotient.
    local = _local_array(empty)
    if empty.constraints or not (_is_invertible(old.local) and _is_invertible(local)):
        return old.parent_inverse
    old_frame = old.world @ np.linalg.inv(old.local)
    frame = meshes.as_array(empty.matrix_world) @ np.linalg.inv(local)
    return np.linalg.pinv(frame) @ old_frame @ old.parent_inverse


def _hold_other_children(empty: Object, record: Record) -> dict[int, Edit]:
    """The edits that hold an applied Empty's children still as it returns, for those that are not handles.

    Blender has written their world matrices into their channels, so their parent inverses must cancel the Empty's.
    """
    old_world = record.empties[empty].world
    if not _is_invertible(old_world):
        return {}
    return {
        child.session_uid: Edit(np.linalg.inv(old_world), only_at=_local_array(child))
        for child in empty.children
        if child not in record.empties
    }


def _edit_in_place(empty: Object, parent_inverse: Floats) -> Edit:
    """The edit that gives the Empty a new parent inverse, and channels that leave it where it is."""
    matrix_basis = Matrix(parent_inverse).inverted_safe() @ placement.local_matrix(empty)
    return Edit(parent_inverse, {"matrix_basis": matrix_basis})


def _own_empties(obj: Object, record: Record) -> dict[Object, EmptyRecord]:
    """The recorded Empties, without those that belong to the mesh of which this one is a duplicate."""
    return {empty: old for empty, old in record.empties.items() if not ownership.is_borrowed(obj, empty)}


def _local_array(obj: Object) -> Floats:
    """(4, 4) the object's present matrix in its parent's space."""
    return meshes.as_array(placement.local_matrix(obj))


def _is_invertible(matrix: Floats) -> bool:
    return bool(np.isfinite(matrix).all() and np.linalg.cond(matrix[:3, :3]) < meshes.MAX_CONDITION)


def _rounding_scale(world: Floats) -> float:
    """How far the world's origin is from the mesh's, in the mesh's units. Rounding errors grow with that distance."""
    world_origin = np.linalg.pinv(np.nan_to_num(world))[:3, 3]
    return float(np.abs(world_origin).max())
