"""Visit other frames, and come back to the scene as it was.

A change of frame overwrites every animated property, so a pose that the user has set but not keyed would be lost.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import bpy
from bpy.types import ID, Scene

from .animation import all_curves


class _AnimatedValue(NamedTuple):
    """What an animated property holds at one moment."""

    owner: ID
    path: str
    value: Any


@contextmanager
def keeping_frame(scene: Scene) -> Iterator[None]:
    """Return to the current frame after the block, and put back animated values that were not keyed yet."""
    frame = scene.frame_current
    subframe = scene.frame_subframe
    saved = _animated_values()
    try:
        yield
    finally:
        scene.frame_set(frame, subframe=subframe)
        for owner, path, value in saved:
            with suppress(ReferenceError, ValueError):  # It was deleted meanwhile.
                if _read(owner, path) != value:
                    _write(owner, path, value)


def key_time(scene: Scene, frame: int) -> float:
    """Where a key must stand to play at `frame`. The two differ under Time Stretching."""
    return float(frame * scene.render.frame_map_old / scene.render.frame_map_new)


def _animated_values() -> list[_AnimatedValue]:
    """The present value of every property in the file that a curve animates."""
    values = []
    for owner in _animated_blocks():
        for path in _animated_paths(owner):
            with suppress(ValueError):  # A curve may be another slot's, or have outlived its property.
                values.append(_AnimatedValue(owner, path, _read(owner, path)))
    return values


def _animated_blocks() -> list[ID]:
    """The local data-blocks of every kind that have animation data."""
    blocks: set[ID] = set()
    for kind in bpy.data.bl_rna.properties:
        if kind.type != "COLLECTION":
            continue
        for block in getattr(bpy.data, kind.identifier):
            blocks.add(block)
            # The node tree of a material or a world is in no collection of its own.
            blocks.add(getattr(block, "node_tree", None))
    return [block for block in blocks if getattr(block, "animation_data", None) and not block.library]


def _animated_paths(owner: ID) -> set[str]:
    """The data paths of all curves in the owner's action and in those of its NLA."""
    animation = owner.animation_data
    strip_actions = [strip.action for track in animation.nla_tracks for strip in track.strips]
    actions = {animation.action, *strip_actions} - {None}
    return {curve.data_path for action in actions for curve in all_curves(action)}


def _read(owner: ID, path: str) -> Any:
    """The value at a data path. An array is copied into a tuple, because Blender's own is a live view."""
    value = owner.path_resolve(path)
    is_array = hasattr(value, "__len__") and not isinstance(value, str)
    return tuple(value) if is_array else value


def _write(owner: ID, path: str, value: Any) -> None:
    """Set the value at a data path, which ends in `.name` or, for a custom property, in `["name"]`."""
    is_custom = path.endswith('"]')
    holder_path, _, name = path.rpartition('["' if is_custom else ".")
    holder = owner.path_resolve(holder_path) if holder_path else owner
    if not is_custom:
        setattr(holder, name, value)
    elif isinstance(value, tuple):
        owner.path_resolve(path)[:] = value
    else:
        key = bpy.utils.unescape_identifier(name.removesuffix('"]'))
        holder[key] = value
    owner.update_tag()
