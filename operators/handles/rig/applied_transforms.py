"""Follow Apply Transform and Set Origin, which move a mesh's space while nothing moves in the world.

The modifier would read that as a pose. Blender also rewrites the Empties' channels, which their keyframes would
undo. A repair carries the rest matrices into the new space, and puts the channels back.

It needs proof, since Alt+G, Transforms to Deltas and other commands can leave the Empties just as these two do.
There are two kinds. Either the vertices have moved exactly against the object, or Blender's own report of the
update shows the command. An undo step holds no such report, so each repair is remembered, and is made again
whenever undo returns to its step.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import bpy
import numpy as np
from bpy.types import Depsgraph, Object
from mathutils import Matrix

from ....core.arrays import Array
from ...scene import meshes
from ...scene.journal import Journal, set_properties
from . import ownership, placement, storage
from .placement import EmptyRecord, Record, coincide

MAX_CONDITION = 1e12
"""A matrix that is worse conditioned has a scale of zero, and no inverse."""


@dataclass(frozen=True)
class Report:
    """What Blender says that one update has touched."""

    mesh_and_transform: bool = False
    """Both the mesh's own data and its object's transform, and the Empties only as the two commands touch them."""
    applied_empties: frozenset[Object] = frozenset()
    """Those that Apply Transform has run on as well, because they were selected."""


@dataclass(frozen=True)
class _Edit:
    """The new values of one object."""

    parent_inverse: Array
    channels: dict[str, list[float]]
    only_at: Array | None = None
    """If given, the matrix in its parent's space that the object must have for the edit to be meant."""


@dataclass(frozen=True)
class _Repair:
    """It points to no Blender data, which undo would invalidate."""

    change: Array
    """(4, 4) from the mesh's old space to its new one."""
    edits: dict[int, _Edit]
    """By the object's session UID."""
    is_complete: bool
    """False if more may have happened than the repair accounts for."""


_made: dict[int, _Repair] = {}
"""By the serial number of the record that each was worked out from."""


def read_reports(rigs: Iterable[Object], depsgraph: Depsgraph) -> dict[Object, Report]:
    """The reports for rigs whose meshes' data an update has changed. Any write may spoil them, so read them first."""
    moved = {update.id.original for update in depsgraph.updates if update.is_updated_transform}
    reshaped = {update.id.original for update in depsgraph.updates if update.is_updated_geometry}
    reshaded = {update.id.original for update in depsgraph.updates if update.is_updated_shading}
    reports = {}
    for obj in rigs:
        empties = {handle.object for handle in obj.hessian.handles}
        # Parenting and `update_tag` flag all of an Empty. Our commands flag its transform, and Apply its geometry too.
        if obj in moved and not empties & reshaded:
            reports[obj] = Report(mesh_and_transform=True, applied_empties=frozenset(empties & reshaped))
    return reports


def follow(obj: Object, world: Matrix, report: Report | None) -> bool:
    """Repair the rig if its mesh has a new space, or mark it stale if that is in doubt. Tells whether it did either."""
    record = placement.read(obj)
    if record is None or record.vertex_count != len(obj.data.vertices):
        return False
    present = meshes.matrix(world)
    if record.is_latest:
        repair = _repair_after_update(obj, record, present, report or Report())
    elif record.is_of_this_session:
        repair = _repair_after_undo(obj, record, present)
    else:
        repair = _repair_after_absence(obj, record, present)
    if repair is None:
        return False
    _made[record.serial] = repair
    _make(obj, record, repair)
    return True


def _repair_after_update(obj: Object, record: Record, world: Array, report: Report) -> _Repair | None:
    """The repair for the one update since the record, or None if that changed no space and cleared no Empty."""
    is_new_space = not np.array_equal(record.world, world)
    is_shown_by_vertices = is_new_space and _vertices_moved(obj, record)
    is_shown_by_report = report.mesh_and_transform and _children_were_rewritten(obj, record, world)
    if not (is_shown_by_vertices or is_shown_by_report):
        return None
    change = _change_of_space(record, world)
    if change is None or not _explains_vertices(obj, record, change, world):
        return None

    edits: dict[int, _Edit] = {}
    is_complete = True
    for empty, old in _own_empties(obj, record).items():
        if not is_new_space and empty.parent == obj and _is_untouched(empty, old):
            continue
        if empty in report.applied_empties:
            edits[empty.session_uid] = _Edit(_carried_inverse(obj, empty, old, change, record), old.channels)
            edits |= _keep_children(empty, old, record)
        elif empty.parent in report.applied_empties and empty.parent in record.empties:
            edits[empty.session_uid] = _Edit(old.parent_inverse, old.channels)
        elif empty.parent != obj or not (is_new_space or _has_new_inverse(empty, old)):
            continue
        elif _is_untouched(empty, old):
            # Blender's commands rewrite every child, so this is a script's work. Only the vertices can prove that.
            if not is_shown_by_vertices:
                return None
            edits[empty.session_uid] = _Edit(change @ old.parent_inverse, {})
        elif _was_rewritten(empty, old, change, world, report):
            edits[empty.session_uid] = _Edit(change @ old.parent_inverse, old.channels)
        else:
            is_complete = False
    return _Repair(change, edits, is_complete) if edits or is_shown_by_vertices else None


def _repair_after_undo(obj: Object, record: Record, world: Array) -> _Repair | None:
    """The repair that followed the record the first time, if undo has returned to just after that command."""
    repair = _made.get(record.serial)
    change = _change_of_space(record, world)
    # Steps from before the command can hold the same record.
    if repair and change is not None and coincide(change, repair.change):
        return repair if _explains_vertices(obj, record, change, world) else None
    return None


def _repair_after_absence(obj: Object, record: Record, world: Array) -> _Repair | None:
    """The repair for a file that was edited without the add-on, or None if nothing shows that it needs one.

    Anything may have happened since the record. So the Empties stay where they are, and the bind counts as stale.
    """
    children = {empty: old for empty, old in _own_empties(obj, record).items() if empty.parent == obj}
    if ownership.find_modifier(obj) is None:
        return None  # If it was applied, then it is the handles that moved the vertices.
    if not _vertices_moved(obj, record):
        were_rewritten = any(_has_new_inverse(empty, old) for empty, old in children.items())
        return _Repair(np.eye(4), {}, is_complete=False) if were_rewritten else None

    # The object may have moved unrecorded. Any Empty that was not posed meanwhile then shows the change.
    changes = [_change_of_space(record, world)]
    for empty, old in children.items():
        if _is_regular(old.local):
            changes.append(meshes.matrix(placement.local_matrix(empty)) @ np.linalg.inv(old.local))
    for change in changes:
        if change is not None and _is_regular(change) and _explains_vertices(obj, record, change, world):
            edits = {
                empty.session_uid: _reparented(empty, change @ old.parent_inverse) for empty, old in children.items()
            }
            return _Repair(change, edits, is_complete=False)
    return None


def _own_empties(obj: Object, record: Record) -> dict[Object, EmptyRecord]:
    return {empty: old for empty, old in record.empties.items() if not ownership.is_borrowed(obj, empty)}


def _is_regular(matrix: Array) -> bool:
    return bool(np.isfinite(matrix).all() and np.linalg.cond(matrix[:3, :3]) < MAX_CONDITION)


def _change_of_space(record: Record, world: Array) -> Array | None:
    """(4, 4) from the recorded space to the present one, or None if either has no size."""
    if np.array_equal(world, record.world):
        return np.eye(4)
    return np.linalg.solve(world, record.world) if _is_regular(world) and _is_regular(record.world) else None


def _vertices_moved(obj: Object, record: Record) -> bool:
    return not np.array_equal(record.probes, placement.probes(obj.data, record.vertex_count))


def _rounding_scale(world: Array) -> float:
    """The distance from the world's origin in the mesh's units. Rounding grows with it."""
    return float(np.abs(np.linalg.pinv(np.nan_to_num(world))[:3, 3]).max())


def _explains_vertices(obj: Object, record: Record, change: Array, world: Array) -> bool:
    """Whether `change` takes the recorded vertices to the present ones."""
    present = placement.probes(obj.data, record.vertex_count)
    return coincide(meshes.transform(change, record.probes), present, _rounding_scale(world))


def _children_were_rewritten(obj: Object, record: Record, world: Array) -> bool:
    """Whether each child has the inverse of the mesh's matrix for its parent inverse, as both commands leave it.

    Ctrl+P in Blender 4.2 reports what Apply Transform does, but for one child at a time.
    """
    inverses = [meshes.matrix(empty.matrix_parent_inverse) for empty in record.empties if empty.parent == obj]
    return _is_regular(world) and all(coincide(inverse, np.linalg.inv(world)) for inverse in inverses)


def _has_new_inverse(empty: Object, old: EmptyRecord) -> bool:
    return not np.array_equal(meshes.matrix(empty.matrix_parent_inverse), old.parent_inverse)


def _is_untouched(empty: Object, old: EmptyRecord) -> bool:
    """Whether it has its old values, but for the rounding that writing them again leaves."""
    return not _has_new_inverse(empty, old) and coincide(meshes.matrix(placement.local_matrix(empty)), old.local)


def _was_rewritten(empty: Object, old: EmptyRecord, change: Array, world: Array, report: Report) -> bool:
    """Whether a child of the mesh has the new values that Blender gives it, to leave it where it was in the world.

    Blender writes its world matrix, constraints included, into its channels, and a parent inverse that makes up for
    that. It gets both wrong if the mesh had deltas. Only places are compared, since channels cannot hold shear.
    """
    if report.mesh_and_transform and _has_new_inverse(empty, old):
        return True
    is_baked = coincide(meshes.matrix(empty.matrix_basis)[:, 3], old.world[:, 3])
    place = meshes.matrix(placement.local_matrix(empty))[:, 3]
    return is_baked or coincide(place, change @ old.local[:, 3], _rounding_scale(world))


def _carried_inverse(obj: Object, empty: Object, old: EmptyRecord, change: Array, record: Record) -> Array:
    """The parent inverse with which the Empty's old channels put it where it was."""
    if empty.parent == obj:
        return np.asarray(change @ old.parent_inverse)
    local = meshes.matrix(placement.local_matrix(empty))
    is_foreign = empty.parent is not None and empty.parent not in record.empties
    if not is_foreign or empty.constraints or not (_is_regular(old.local) and _is_regular(local)):
        return old.parent_inverse
    # Its parent may have been applied too. Dividing gives the frame that it hands down, be that a bone's or a vertex's.
    old_frame = old.world @ np.linalg.inv(old.local)
    frame = meshes.matrix(empty.matrix_world) @ np.linalg.inv(local)
    return np.asarray(np.linalg.pinv(frame) @ old_frame @ old.parent_inverse)


def _keep_children(empty: Object, old: EmptyRecord, record: Record) -> dict[int, _Edit]:
    """Edits that hold an applied Empty's other children still as it returns. Their channels now hold world matrices."""
    if not _is_regular(old.world):
        return {}
    return {
        child.session_uid: _Edit(np.linalg.inv(old.world), {}, meshes.matrix(placement.local_matrix(child)))
        for child in empty.children
        if child not in record.empties
    }


def _reparented(empty: Object, parent_inverse: Array) -> _Edit:
    """The edit that gives the Empty a new parent inverse, and leaves it where it is."""
    basis = Matrix(parent_inverse).inverted_safe() @ placement.local_matrix(empty)
    return _Edit(parent_inverse, {"matrix_basis": basis})


def _make(obj: Object, record: Record, repair: _Repair) -> None:
    is_new_space = not np.array_equal(repair.change, np.eye(4))
    with Journal() as journal:
        if is_new_space:
            _carry_rests(obj, repair.change, journal)
        if not repair.is_complete:
            set_properties(obj.hessian, journal, bound_shape=ownership.IN_DOUBT)
        elif record.was_fresh and is_new_space:
            _stamp_moved_mesh(obj, repair.change, journal)
        journal.pop_all()
    for each in bpy.data.objects:
        if edit := repair.edits.get(each.session_uid):
            _edit_object(each, edit)


def _carry_rests(obj: Object, change: Array, journal: Journal) -> None:
    handles = [
        replace(handle, rest=change @ handle.rest, location=meshes.transform(change, handle.location))
        for handle in storage.load(obj)
    ]
    basis = storage.load_basis(obj)
    if basis:
        basis = replace(basis, space=basis.space @ np.linalg.inv(change))
    storage.store_in_new_space(obj, handles, basis, journal)


def _stamp_moved_mesh(obj: Object, change: Array, journal: Journal) -> None:
    """Let the mesh count as the one that was bound, since it is the same in the world."""
    set_properties(obj.hessian, journal, bound_shape=meshes.digest(meshes.positions(obj.data)))
    if np.linalg.det(change) < 0:  # Blender 5 then reverses the faces too.
        set_properties(obj.hessian, journal, bound_topology=meshes.read_geometry(obj.data).topology_digest())


def _edit_object(obj: Object, edit: _Edit) -> None:
    if edit.only_at is None or coincide(meshes.matrix(placement.local_matrix(obj)), edit.only_at):
        obj.matrix_parent_inverse = Matrix(edit.parent_inverse)
        for name, value in edit.channels.items():
            setattr(obj, name, value)


def forget() -> None:
    _made.clear()
