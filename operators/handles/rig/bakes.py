"""The shape keys that a bake has made, which stand in for the handles' modifier until they are freed."""

from collections.abc import Iterator
from contextlib import contextmanager

from bpy.types import Object

from ....core.errors import HessianError
from ...scene import animation
from ...scene.journal import Journal
from .ownership import baked_keys


def require_live(obj: Object) -> None:
    """Refuse a rig that is baked."""
    if baked_keys(obj):
        raise HessianError(f'"{obj.name}" is baked to shape keys, so the pose would count twice. Press Free Bake first')


@contextmanager
def muted(obj: Object) -> Iterator[None]:
    """Mute the baked shape keys for the length of a block."""
    keys = [key for name in baked_keys(obj) if not (key := obj.data.shape_keys.key_blocks[name]).mute]
    try:
        for key in keys:
            key.mute = True
        yield
    finally:
        for key in keys:
            key.mute = False


def in_action(obj: Object, names: list[str]) -> list[str]:
    """Those of the keys that the current action plays."""
    keys = obj.data.shape_keys
    paths = {curve.data_path for curve in animation.curves(keys) if any(p.co.y for p in curve.keyframe_points)}
    return [name for name in names if keys.key_blocks[name].path_from_id("value") in paths]


def silence_in_clips(obj: Object, new: list[str], older: list[str], journal: Journal) -> None:
    """Hold the `new` keys at 0 in the NLA's clips of the `older` ones, where they would keep their last values."""
    keys = obj.data.shape_keys
    wanted, old = animation.value_paths(keys, new), animation.value_paths(keys, older)
    for curves in animation.clips(keys):
        if starts := [curve.range()[0] for curve in curves if curve.data_path in old]:
            for path in sorted(wanted - {curve.data_path for curve in curves}):
                curve = curves.new(path)
                journal.callback(curves.remove, curve)
                curve.keyframe_points.insert(min(starts), 0)


def remove_keys(obj: Object, doomed: list[str]) -> None:
    """Remove shape keys and their curves, and the action and the basis if left empty. This cannot be taken back."""
    keys = obj.data.shape_keys
    paths = animation.value_paths(keys, doomed)
    for curves in animation.clips(keys):
        animation.remove_from(curves, paths)
    animation.remove_curves(keys, paths)
    for name in doomed:
        obj.shape_key_remove(keys.key_blocks[name])
    if len(keys.key_blocks) == 1:
        obj.shape_key_clear()
