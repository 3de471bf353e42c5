"""The jobs that reset a rig's pose, keep it in the mesh or in a shape key, and remove the rig."""

import itertools
from dataclasses import dataclass

import bpy
import numpy as np
from bpy.types import Object

from ...core.arrays import Floats
from ...core.errors import HessianError
from ..common.jobs import Invocation, Outcome
from ..scene import meshes, shape_keys
from ..scene.journal import Journal, transaction
from . import checks
from .rig import duplicates, empties, keying, ownership, storage
from .rig.members import records
from .rig.shown_pose import ShownPose


@dataclass
class ShapeKeySettings:
    """The properties of Hessian Pose to Shape Key."""

    name: str


@dataclass
class ResetSettings:
    """The properties of Reset Hessian Pose."""

    only_selected: bool


def reset(call: Invocation, settings: ResetSettings) -> Outcome:
    """Put the handles back at rest, and with auto keying on key them there."""
    obj = ownership.active_rig(call.context)
    chosen = [empty for empty in _empties_of(obj) if empty.select_get() or not settings.only_selected]
    if settings.only_selected and not chosen:
        raise HessianError("No handle is selected. Select those to reset")
    warnings = empties.lock_warnings(chosen)
    scene = call.context.scene
    openings = {empty: keying.opening_pose(empty, scene) for empty in chosen}
    with transaction() as journal:
        _move_to_rest(obj, chosen, journal)
        if scene.tool_settings.use_keyframe_insert_auto:
            for empty, opening in openings.items():
                keying.key_opening_pose(empty, opening, scene)
                keying.key_channels(empty)
    return Outcome(f"Reset {len(chosen)} handle(s)" if settings.only_selected else "Reset the pose", warnings)


def _empties_of(obj: Object) -> list[Object]:
    return [handle.object for handle in obj.hessian.handles if handle.object]


def _move_to_rest(obj: Object, chosen: list[Object], journal: Journal) -> None:
    """Put each chosen Empty at rest, but for its locked channels. One whose leader stays posed rests beside that."""
    meshes.invertible_world(obj)  # It refuses a mesh that is scaled to zero, in whose space nothing can be placed.
    handles = [handle for handle in storage.load(obj, to_edit=False) if handle.object]
    if any(empty.library for empty in _empties_of(obj)):
        raise HessianError(f'The handles of "{obj.name}" are linked from a library. Make a library override first')
    checks.require_own_empties(obj, _empties_of(obj))
    # Parents go first, since moving one moves its children.
    for handle in sorted(handles, key=lambda handle: empties.generation(handle.object)):
        if handle.object not in chosen:
            continue
        place = handle.rest if len(chosen) == len(handles) else _rest_beside_leader(obj, handle, handles)
        with empties.keeping_locked(handle.object):
            empties.place(obj, handle.object, place, journal)


def _rest_beside_leader(obj: Object, handle: storage.Handle, handles: list[storage.Handle]) -> Floats:
    """(4, 4) the handle's rest matrix, carried along by the handle that it follows, if there is one."""
    parent = getattr(handle.object, "parent", None)
    for leader in handles:
        posed_leader = empties.matrix_in_mesh(obj, parent) if leader.object == parent else None
        if posed_leader is not None:
            return posed_leader @ np.linalg.solve(leader.rest, handle.rest)
    return handle.rest


def remove_rig(call: Invocation) -> Outcome:
    """Remove the rig, which leaves the mesh undeformed."""
    obj = ownership.active_rig(call.context)
    with transaction() as journal:
        discard_rig(obj, journal)
    return Outcome(f'Removed the rig of "{obj.name}"')


def discard_rig(obj: Object, journal: Journal, spare_needed: bool = False) -> None:
    """Remove a rig's Empties, weights, modifiers and settings. Deleting cannot be taken back, so call this last.

    With `spare_needed`, an Empty stays if a child, a driver or a constraint depends on it.
    """
    storage.load(obj)  # It refuses a rig that is linked, or of a later format.
    duplicates.detach_borrowers(obj, journal)
    if ownership.rig_owner(bpy.context.object) != obj or bpy.context.object.type != "MESH":
        ownership.activate(ownership.rig_meshes(obj)[0], journal)
    leftovers = [
        records.release(member, journal) for member in ownership.all_members(obj) if meshes.is_editable(member)
    ]
    storage.store(obj, [], None, journal, spare_needed)
    storage.clear_settings(obj)
    records.remove_leftovers(leftovers)


def apply(call: Invocation) -> Outcome:
    """Make the pose each mesh's own shape, in every shape key, and remove the rig."""
    obj = ownership.active_rig(call.context)
    with transaction() as journal:
        pose = ShownPose(obj)
        for mesh in pose.meshes:
            checks.require_single_user(mesh)
            shape_keys.require_unlocked(mesh)
        checks.require_deforming(obj)
        warnings = checks.modifier_order_warnings(obj)

        # Each vertex moves by an affine map, so deforming every key deforms every mix of them.
        posed_by_mesh = pose([_all_shapes(mesh) for mesh in pose.meshes])
        for mesh, posed_shapes in zip(pose.meshes, posed_by_mesh, strict=True):
            for key, posed in zip(shape_keys.all_keys(mesh) or [None], posed_shapes, strict=True):
                shape_keys.set_positions(mesh, key, posed, journal)
        discard_rig(obj, journal)
    whom = f'"{pose.meshes[0].name}"' if len(pose.meshes) == 1 else f"{len(pose.meshes)} meshes"
    return Outcome(f"Applied the deformation to {whom}", warnings)


def _all_shapes(mesh: Object) -> list[Floats]:
    """(vertices, 3) the positions of each of the mesh's shape keys, or else its own."""
    of_keys = [shape_keys.key_positions(key) for key in shape_keys.all_keys(mesh)]
    return of_keys or [meshes.positions(mesh.data).astype(np.float64)]


def to_shape_key(call: Invocation, settings: ShapeKeySettings) -> Outcome:
    """Save the pose as a new shape key at value 0, under one name on every mesh, and keep the rig."""
    obj = ownership.active_rig(call.context)
    with transaction() as journal:
        pose = ShownPose(obj)
        for mesh in pose.meshes:
            meshes.require_editable(mesh)
            shape_keys.require_relative(mesh)
        checks.require_own_data(pose.meshes)
        checks.require_deforming(obj)
        warnings = checks.modifier_order_warnings(obj)
        name = _name_free_on_all(pose.meshes, settings.name)
        for mesh, offsets in zip(pose.meshes, pose.offsets(), strict=True):
            name = shape_keys.add_key(mesh, name, offsets, journal).name  # Blender may shorten it.
    return Outcome(f'Saved the pose as the shape key "{name}", at value 0', warnings)


def _name_free_on_all(rig_meshes: list[Object], wanted: str) -> str:
    """The wanted name of a shape key, numbered as Blender does it if any of several meshes has it already."""
    if len(rig_meshes) == 1:
        return wanted
    taken = {key.name for mesh in rig_meshes for key in shape_keys.all_keys(mesh)} | {"Basis"}
    numbered = (f"{wanted}.{number:03}" for number in itertools.count(1))
    return next(name for name in itertools.chain([wanted], numbered) if name not in taken)
