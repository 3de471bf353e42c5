"""The jobs that make one handle follow another, and flip the way that a limb bends. Neither needs a new bind."""

import math
from dataclasses import dataclass

from bpy.types import Object

from ...core.arrays import Floats
from ...core.errors import HessianError
from ..common.jobs import Invocation, Outcome
from ..scene import animation, meshes
from ..scene.journal import set_id_properties, transaction
from . import checks
from .editing import NO_INDEX, chosen_empties, handle_index
from .rig import empties, ownership, storage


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
    """Turn the bend of some handles by half a turn, and with auto keying on key it."""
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
            bend = empty[ownership.BEND]
            flipped = bend - math.pi if bend > math.pi / 2 else bend + math.pi
            # Rounding must not leave a flip that is flipped back a hair off the automatic side.
            set_id_properties(empty, journal, **{ownership.BEND: round(flipped, 6) + 0.0})
            empty.update_tag()
    if call.context.scene.tool_settings.use_keyframe_insert_auto:
        for empty in chosen:
            empty.keyframe_insert(f'["{ownership.BEND}"]')
    return Outcome(f"Flipped the bend of {len(chosen)} handle(s)")
