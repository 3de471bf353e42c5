"""The jobs that make one handle follow another, and flip the way that a limb bends. Neither needs a new bind."""

import math
from dataclasses import dataclass

import numpy as np
from bpy.types import Object

from ...core.arrays import Floats
from ...core.errors import HessianError
from ...core.handles.rigid.bending import FIRM_BEND
from ..common.jobs import Invocation, Outcome
from ..scene import animation, meshes
from ..scene.journal import Journal, set_id_properties, transaction
from . import checks
from .editing import NO_INDEX, chosen_empties, handle_index
from .rig import empties, ownership, picking, storage


@dataclass
class FollowSettings:
    """The properties of Follow Hessian Handle."""

    index: int
    leader: int
    follow: bool


@dataclass
class FlipSettings:
    """The properties of Flip Hessian Bend."""

    index: int


def follow(call: Invocation, settings: FollowSettings) -> Outcome:
    """Make handles children of a leader, or of the mesh again, so that they still rest where they did."""
    obj = ownership.active_rig(call.context)
    rests = {handle.object: handle.rest for handle in storage.load(obj) if ownership.is_alive(handle.object)}
    meshes.invertible_world(obj)  # It refuses a mesh that is scaled to zero, in whose space nothing can be placed.
    followers = [empty for empty in chosen_empties(obj, settings.index) if empty in rests]
    leader = obj
    if settings.follow:
        leader = _leader(call, obj, settings.leader)
        followers = [empty for empty in followers if empty != leader]
        _require_followable(leader, followers, rests)
    checks.require_own_empties(obj, [*followers, leader] if settings.follow else followers)

    keyed = [empty.name for empty in followers if len(animation.curves(empty))]
    with transaction() as journal:
        for empty in followers:
            empties.reparent(obj, empty, leader, rests, journal)
    if not settings.follow:
        return Outcome(f"{len(followers)} handle(s) follow no other")
    message = f'{len(followers)} handle(s) follow "{leader.name}"'
    if keyed:
        message += f". The keys of {', '.join(keyed)} add to its moves"
    return Outcome(message)


def _leader(call: Invocation, obj: Object, index: int) -> Object:
    """The Empty of the handle at `index`. Without one it is the active object, if that is a handle, as for Ctrl+P."""
    if index == NO_INDEX and call.context.object.type == "EMPTY":
        return call.context.object
    return obj.hessian.handles[handle_index(obj, index)].object


def _require_followable(leader: Object, followers: list[Object], rests: dict[Object, Floats]) -> None:
    if leader not in rests:
        raise HessianError("The leader's Empty was deleted. Press Bind Again, and pick another")
    if not followers:
        raise HessianError("A handle cannot follow itself. Select the followers, and then their leader last")
    for empty in followers:
        if leader in empty.children_recursive:
            raise HessianError(f'"{leader.name}" already follows "{empty.name}". Let it follow nothing first')


def flip_bend(call: Invocation, settings: FlipSettings) -> Outcome:
    """Send the limbs of some handles to their other side, and with auto keying on key it."""
    obj = ownership.active_rig(call.context)
    chosen = [empty for empty in chosen_empties(obj, settings.index) if empty]
    if not ownership.is_rigid(obj):
        raise HessianError("The limbs of a linear rig do not bend by themselves. Switch Posing to Rigid first")
    if obj.hessian.version < 3 or not all(ownership.BEND in empty for empty in chosen):
        raise HessianError("This rig was bound before limbs could be told how to bend. Press Bind Again first")
    if any(empty.library for empty in chosen):
        raise HessianError(f'The handles of "{obj.name}" are linked from a library. Make a library override first')
    checks.require_own_empties(obj, chosen)

    with transaction() as journal:
        for empty in chosen:
            _set_bend(empty, _flipped_bend(obj, empty), journal)
    if call.context.scene.tool_settings.use_keyframe_insert_auto:
        for empty in chosen:
            empty.keyframe_insert(f'["{ownership.BEND}"]')
    return Outcome(f"Flipped the bend of {len(chosen)} handle(s)")


def _flipped_bend(obj: Object, empty: Object) -> float:
    """The bend that puts the limb opposite to where it is, and is firm.

    While the pose chooses the side, that is whichever of a half and a whole turn moves the meshes further.
    """
    bend = float(empty[ownership.BEND])
    if abs(bend) >= FIRM_BEND:
        return bend - math.pi if bend - math.pi >= FIRM_BEND else bend % math.tau + math.pi
    present = _played(obj)

    def change(candidate: float) -> float:
        with Journal() as trial:
            _set_bend(empty, candidate, trial)
            return float(np.linalg.norm(_played(obj) - present))

    return max((math.pi, math.tau), key=change)


def _set_bend(empty: Object, bend: float, journal: Journal) -> None:
    journal.callback(empty.update_tag)  # Writing a custom property updates no driver.
    set_id_properties(empty, journal, **{ownership.BEND: bend})
    empty.update_tag()


def _played(obj: Object) -> Floats:
    """(vertices, 3) the pose of the rig's meshes that are shown, all in the world's units."""
    rig_meshes = ownership.listed_meshes(obj)
    pairs = zip(rig_meshes, picking.played_positions(rig_meshes), strict=True)
    shown = [meshes.transform(meshes.as_array(mesh.matrix_world), each) for mesh, each in pairs if each is not None]
    return np.concatenate([np.zeros((0, 3)), *shown])
