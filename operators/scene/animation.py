"""Find, write and remove animation curves.

Up to Blender 4.3 an action holds its curves directly. From 4.4 on, several data-blocks can share an action: each
has a slot in it, and a slot's curves are in a channel bag. The functions here hide that difference.
"""

from collections.abc import Container, Iterable, Sequence
from typing import Any, TypeAlias

import bpy
from bpy.types import ID, Action, AnimData, FCurve, Key, NlaStrip, Object, ShapeKey

from .journal import Journal

Curves: TypeAlias = Any
"""Blender's own collection of F-curves, whose class depends on its version, or an empty list if there is none."""

HAS_SLOTS = bpy.app.version >= (4, 4)


def can_move(obj: Object | None) -> bool:
    """Whether anything can move the object from frame to frame: animation or constraints, on it or on an ancestor."""
    if obj is None:
        return False
    return bool(obj.animation_data or obj.constraints) or can_move(obj.parent)


def curves(owner: ID) -> Curves:
    """The owner's curves in its current action, which may also hold those of other data."""
    animation = owner.animation_data
    return _curves_played_by(animation) if animation else []


def clips(owner: ID) -> list[Curves]:
    """The owner's curves in each strip of its NLA."""
    tracks = getattr(owner.animation_data, "nla_tracks", ())
    return [_curves_played_by(strip) for track in tracks for strip in track.strips]


def all_curves(action: Action) -> list[FCurve]:
    """The curves of every slot of an action."""
    if not HAS_SLOTS:
        return list(action.fcurves)
    return [curve for bag in _channel_bags(action) for curve in bag.fcurves]


def _curves_played_by(player: AnimData | NlaStrip) -> Curves:
    if not player.action:
        return []
    if not HAS_SLOTS:
        return player.action.fcurves
    for bag in _channel_bags(player.action):
        if bag.slot == player.action_slot:
            return bag.fcurves
    return []


def _channel_bags(action: Action) -> list["bpy.types.ActionChannelbag"]:
    return [bag for layer in action.layers for strip in layer.strips for bag in strip.channelbags]


def remove_from(collection: Curves, paths: Container[str] | None) -> bool:
    """Remove the curves of the data `paths`, or all curves with None. Returns whether there were any."""
    matching = [curve for curve in collection if paths is None or curve.data_path in paths]
    for curve in matching:
        collection.remove(curve)
    return bool(matching)


def remove_curves(owner: ID, paths: Container[str] | None = None) -> None:
    """Remove the owner's curves of the data `paths`, or all. A slot or an action goes too, if this leaves it empty."""
    collection = curves(owner)
    removed_any = remove_from(collection, paths)
    if not removed_any or len(collection):
        return
    animation = owner.animation_data
    action = animation.action
    slot = getattr(animation, "action_slot", None)
    animation.action = None
    if slot and not slot.users():
        action.slots.remove(slot)
    if not action.users and not all_curves(action):
        bpy.data.actions.remove(action)


def note_new_curves(owner: ID, journal: Journal) -> None:
    """Journal the removal of the curves that keying is about to make, if they are the owner's first."""
    if not len(curves(owner)):
        journal.callback(remove_curves, owner)


def share_action(owner: ID, other: ID, journal: Journal) -> None:
    """Give an owner that has no action a new slot in the other's. Before Blender 4.4 this does nothing."""
    if not HAS_SLOTS or (owner.animation_data and owner.animation_data.action):
        return
    action = other.animation_data.action
    slot = action.slots.new(owner.id_type, owner.name)
    animation = owner.animation_data_create()
    animation.action = action
    animation.action_slot = slot
    journal.callback(_leave_action, owner)


def _leave_action(owner: ID) -> None:
    """Take the owner's slot out of its action, if it still has that."""
    animation = owner.animation_data
    if animation.action and animation.action_slot:
        animation.action.slots.remove(animation.action_slot)
    animation.action = None


def value_paths(keys: Key, names: Sequence[str]) -> set[str]:
    """The data paths by which curves animate the values of the named shape keys."""
    return {keys.key_blocks[name].path_from_id("value") for name in names}


def rename_keys(names: Sequence[tuple[ShapeKey, str]], sharers: Sequence[Key]) -> None:
    """Give shape keys new names, and leave each curve of the `sharers` of their action with the key that it had.

    Blender 4.4 and 4.5 rename the curves of that name in every slot of the action.
    """
    key_of_curve = []
    for keys in sharers:
        by_path = {key.path_from_id("value"): key for key in keys.key_blocks}
        key_of_curve += [(curve, by_path[curve.data_path]) for curve in curves(keys) if curve.data_path in by_path]
    for key, name in names:
        key.name = name
    for curve, key in key_of_curve:
        curve.data_path = key.path_from_id("value")


def key_in_turn(
    keys: Key, names: Sequence[str], frames: Sequence[float], silent: Sequence[str], journal: Journal
) -> None:
    """Key each named shape key to 1 on its own frame, fading linearly to 0 on the frames beside it.

    The `silent` keys are held at 0, so that clips in the NLA do not add to these.
    """
    note_new_curves(keys, journal)
    for index, name in enumerate(names):
        key = keys.key_blocks[name]
        own_and_adjacent_frames = frames[max(index - 1, 0) : index + 2]
        for frame in own_and_adjacent_frames:
            key.value = 1.0 if frame == frames[index] else 0.0
            key.keyframe_insert("value", frame=frame)
    for name in silent:
        key = keys.key_blocks[name]
        key.value = 0.0
        key.keyframe_insert("value", frame=frames[0])
    paths = value_paths(keys, [*names, *silent])
    make_linear([curve for curve in curves(keys) if curve.data_path in paths])
    keys.update_tag()


def make_linear(chosen: Iterable[FCurve]) -> None:
    """Give every keyframe of the curves linear interpolation."""
    for curve in chosen:
        for point in curve.keyframe_points:
            point.interpolation = "LINEAR"
