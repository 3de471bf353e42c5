"""Find, write and remove animation curves."""

from collections.abc import Container, Sequence
from typing import Any

import bpy
from bpy.types import ID, Action, AnimData, FCurve, Key, NlaStrip, Object

from .journal import Journal


def is_driven(obj: Object | None) -> bool:
    """Whether anything can move the object from frame to frame."""
    return bool(obj and (obj.animation_data or obj.constraints or is_driven(obj.parent)))


def curves(owner: ID) -> Any:
    """The owner's curves in its current action, which may also hold those of other data."""
    data = owner.animation_data
    return _curves_in(data) if data else []


def clips(owner: ID) -> list[Any]:
    """The owner's curves in each strip of its NLA."""
    tracks = getattr(owner.animation_data, "nla_tracks", ())
    return [_curves_in(strip) for track in tracks for strip in track.strips]


def _curves_in(player: AnimData | NlaStrip) -> Any:
    if not player.action:
        return []
    if bpy.app.version < (4, 4):
        return player.action.fcurves
    return next((bag.fcurves for bag in _bags(player.action) if bag.slot == player.action_slot), [])


def all_curves(action: Action) -> list[FCurve]:
    return [curve for bag in (_bags(action) if bpy.app.version >= (4, 4) else [action]) for curve in bag.fcurves]


def _bags(action: Action) -> list[Any]:
    return [bag for layer in action.layers for strip in layer.strips for bag in strip.channelbags]


def remove_from(own: Any, paths: Container[str] | None) -> bool:
    """Remove the curves of the `paths`, or all, and tell whether there were any."""
    doomed = [curve for curve in own if paths is None or curve.data_path in paths]
    for curve in doomed:
        own.remove(curve)
    return bool(doomed)


def remove_curves(owner: ID, paths: Container[str] | None = None) -> None:
    """Remove the curves of the `paths`, or all. A slot or an action goes too, if this leaves it empty."""
    own = curves(owner)
    if remove_from(own, paths) and not len(own):
        data = owner.animation_data
        action, slot = data.action, getattr(data, "action_slot", None)
        data.action = None
        if slot and not slot.users():
            action.slots.remove(slot)
        if not action.users and not all_curves(action):
            bpy.data.actions.remove(action)


def note_new_curves(owner: ID, journal: Journal) -> None:
    """Journal the removal of the curves that keying is about to make, if they are the owner's first."""
    if not len(curves(owner)):
        journal.callback(remove_curves, owner)


def value_paths(keys: Key, names: Sequence[str]) -> set[str]:
    return {keys.key_blocks[name].path_from_id("value") for name in names}


def key_in_turn(
    keys: Key, names: Sequence[str], frames: Sequence[float], silent: Sequence[str], journal: Journal
) -> None:
    """Key each shape key to 1 on its own frame, fading linearly to 0 on the frames beside it.

    The `silent` keys are held at 0, so that clips in the NLA do not add to these.
    """
    note_new_curves(keys, journal)
    for index, name in enumerate(names):
        key = keys.key_blocks[name]
        for frame in frames[max(index - 1, 0) : index + 2]:
            key.value = float(frame == frames[index])
            key.keyframe_insert("value", frame=frame)
    for name in silent:
        keys.key_blocks[name].value = 0.0
        keys.key_blocks[name].keyframe_insert("value", frame=frames[0])
    paths = value_paths(keys, [*names, *silent])
    make_linear([curve for curve in curves(keys) if curve.data_path in paths])
    keys.update_tag()


def make_linear(chosen: Any) -> None:
    for curve in chosen:
        for point in curve.keyframe_points:
            point.interpolation = "LINEAR"
