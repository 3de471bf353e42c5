"""The shape keys that a bake has made, one for each frame. They stand in for the modifier until they are freed.

A bake whose action was pushed down to the NLA is a *clip*, and keeps its keys when the rig is baked again.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from bpy.types import FCurve, Object

from ....core.errors import HessianError
from ...scene import animation
from ...scene.journal import Journal
from .ownership import baked_keys, is_baked


def require_unbaked(obj: Object) -> None:
    """Refuse a rig that is baked."""
    if is_baked(obj):
        raise HessianError(f'"{obj.name}" is baked to shape keys, so the pose would count twice. Press Free Bake first')


@contextmanager
def muted(objects: Sequence[Object]) -> Iterator[None]:
    """Mute the meshes' baked shape keys for the length of a block. Those that the user has muted stay so."""
    baked = [obj.data.shape_keys.key_blocks[name] for obj in objects for name in baked_keys(obj)]
    playing = [key for key in baked if not key.mute]
    try:
        for key in playing:
            key.mute = True
        yield
    finally:
        for key in playing:
            key.mute = False


def in_action(obj: Object, names: list[str]) -> list[str]:
    """Those of the named shape keys that the current action plays. One that it only holds at 0 is another clip's."""
    keys = obj.data.shape_keys
    played_paths = {curve.data_path for curve in animation.curves(keys) if _leaves_zero(curve)}
    return [name for name in names if keys.key_blocks[name].path_from_id("value") in played_paths]


def _leaves_zero(curve: FCurve) -> bool:
    return any(point.co.y != 0 for point in curve.keyframe_points)


def silence_in_clips(obj: Object, new: list[str], older: list[str], journal: Journal) -> None:
    """Key the `new` shape keys to 0 at the start of each clip that animates any of the `older` ones.

    Without a curve there, the new keys would keep their last values while that clip plays.
    """
    keys = obj.data.shape_keys
    new_paths = animation.value_paths(keys, new)
    older_paths = animation.value_paths(keys, older)
    for clip in animation.clips(keys):
        first_frames = [curve.range()[0] for curve in clip if curve.data_path in older_paths]
        if not first_frames:
            continue
        missing_paths = new_paths - {curve.data_path for curve in clip}
        for path in sorted(missing_paths):
            curve = clip.new(path)
            journal.callback(clip.remove, curve)
            curve.keyframe_points.insert(min(first_frames), 0)


def remove_keys(obj: Object, doomed: list[str]) -> None:
    """Remove the named shape keys and their curves, in the clips too. This cannot be taken back.

    The action goes too if it is left empty, and so does the Basis key if it is left alone.
    """
    keys = obj.data.shape_keys
    paths = animation.value_paths(keys, doomed)
    for clip in animation.clips(keys):
        animation.remove_from(clip, paths)
    animation.remove_curves(keys, paths)
    for name in doomed:
        obj.shape_key_remove(keys.key_blocks[name])
    if len(keys.key_blocks) == 1:
        obj.shape_key_clear()
