"""Write keyframes."""

from collections.abc import Sequence
from typing import Any

import bpy
from bpy.types import ID, Key, Object

from .journal import Journal


def is_driven(obj: Object | None) -> bool:
    """Whether anything can move the object from frame to frame."""
    return bool(obj and (obj.animation_data or obj.constraints or is_driven(obj.parent)))


def curves(owner: ID) -> Any:
    data = owner.animation_data
    if bpy.app.version < (4, 4):
        return data.action.fcurves
    return data.action.layers[0].strips[0].channelbag(data.action_slot).fcurves


def note_new_action(owner: ID, journal: Journal) -> None:
    """Call before keying: a failure then takes away the action that keying makes."""
    if not (owner.animation_data and owner.animation_data.action):

        def take_back() -> None:
            if owner.animation_data and owner.animation_data.action:
                bpy.data.actions.remove(owner.animation_data.action)

        journal.callback(take_back)


def key_in_turn(keys: Key, names: Sequence[str], frames: Sequence[int], journal: Journal) -> None:
    """Each shape key is 1 on its own frame, and fades linearly to 0 on the frames beside it."""
    note_new_action(keys, journal)
    paths = set()
    for index, name in enumerate(names):
        key = keys.key_blocks[name]
        paths.add(key.path_from_id("value"))
        for frame in frames[max(index - 1, 0) : index + 2]:
            key.value = float(frame == frames[index])
            key.keyframe_insert("value", frame=frame)
    make_linear([curve for curve in curves(keys) if curve.data_path in paths])
    keys.update_tag()


def make_linear(chosen: Any) -> None:
    for curve in chosen:
        for point in curve.keyframe_points:
            point.interpolation = "LINEAR"
