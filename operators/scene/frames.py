"""Visit other frames, and come back to the scene as it was."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import bpy
from bpy.types import ID, Scene

from .animation import all_curves


@contextmanager
def keeping_frame(scene: Scene) -> Iterator[None]:
    """Return to the current frame after the block, and put back animated values that were not keyed yet."""
    frame, subframe = scene.frame_current, scene.frame_subframe
    saved = []
    for owner in _animated():
        for path in _paths(owner):
            with suppress(ValueError):  # A curve may be another slot's, or have outlived its property.
                saved.append((owner, path, _read(owner, path)))
    try:
        yield
    finally:
        scene.frame_set(frame, subframe=subframe)
        for owner, path, value in saved:
            with suppress(ReferenceError, ValueError):  # It was deleted meanwhile.
                if _read(owner, path) != value:
                    _write(owner, path, value)


def _animated() -> list[ID]:
    kinds = [getattr(bpy.data, p.identifier) for p in bpy.data.bl_rna.properties if p.type == "COLLECTION"]
    blocks: set[Any] = {each for kind in kinds for block in kind for each in (block, getattr(block, "node_tree", None))}
    return [block for block in blocks if getattr(block, "animation_data", None) and not block.library]


def _paths(owner: ID) -> set[str]:
    data = owner.animation_data
    actions = {data.action, *(strip.action for track in data.nla_tracks for strip in track.strips)} - {None}
    return {curve.data_path for action in actions for curve in all_curves(action)}


def _read(owner: ID, path: str) -> Any:
    value = owner.path_resolve(path)
    return tuple(value) if hasattr(value, "__len__") and not isinstance(value, str) else value


def _write(owner: ID, path: str, value: Any) -> None:
    is_custom = path.endswith('"]')
    above, _, name = path.rpartition('["' if is_custom else ".")
    holder = owner.path_resolve(above) if above else owner
    if not is_custom:
        setattr(holder, name, value)
    elif isinstance(value, tuple):
        owner.path_resolve(path)[:] = value
    else:
        holder[bpy.utils.unescape_identifier(name[:-2])] = value
    owner.update_tag()


def key_time(scene: Scene, frame: int) -> float:
    """Where a key must stand to play at `frame`. The two differ under Time Stretching."""
    return float(frame * scene.render.frame_map_old / scene.render.frame_map_new)
