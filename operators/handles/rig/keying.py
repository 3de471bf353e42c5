"""Auto keying for handles."""

import bpy
from bpy.types import FCurve, Object, Scene

from ....core.arrays import Array
from ...scene import animation
from ...scene.frames import keeping_frame
from ...scene.journal import Journal
from . import empties, storage


def channels(empty: Object) -> tuple[str, ...]:
    rotations = {"QUATERNION": "rotation_quaternion", "AXIS_ANGLE": "rotation_axis_angle"}
    return "location", rotations.get(empty.rotation_mode, "rotation_euler"), "scale"


def key_channels(empty: Object, names: tuple[str, ...] | None = None, **when: float) -> None:
    """Key some channels or all, on the current frame unless `frame` is given."""
    for name in channels(empty) if names is None else names:
        empty.keyframe_insert(name, group="Object Transforms", **when)


def key_rest_first(obj: Object, empty: Object, scene: Scene) -> None:
    """With auto keying on, key the channels that have no key yet: at rest on the start frame, and as they are now.

    A lone key would hold its pose on every frame, and leave nothing to move from.
    """
    if not scene.tool_settings.use_keyframe_insert_auto or scene.frame_current == scene.frame_start:
        return
    keyed = {curve.data_path for curve in all_curves(empty)}
    if names := tuple(name for name in channels(empty) if name not in keyed):
        rest = next(handle.rest for handle in storage.load(obj, to_edit=False) if handle.object == empty)
        with Journal() as journal:
            with empties.keeping_locked(empty):
                empties.place(obj, empty, rest, journal)
            key_channels(empty, names, frame=scene.frame_start)
        key_channels(empty, names)


def all_curves(empty: Object) -> list[FCurve]:
    """Those of its action and of its clips in the NLA."""
    return [curve for curves in (animation.curves(empty), *animation.clips(empty)) for curve in curves]


def keyed_frames(empties: list[Object]) -> list[int]:
    """The frames on which the actions of any of the Empties have a key."""
    curves = [curve for empty in empties for curve in animation.curves(empty)]
    return sorted({round(point.co.x) for curve in curves for point in curve.keyframe_points})


def turns(empty: Object) -> bool:
    """Whether its keys, drivers or constraints may change its rotation or its scale."""
    paths = channels(empty)[1:]
    curves = [curve for curve in all_curves(empty) if curve.data_path in paths]
    is_driven = any(curve.data_path in paths for curve in getattr(empty.animation_data, "drivers", ()))
    is_keyed = any(len({round(point.co.y, 5) for point in curve.keyframe_points}) > 1 for curve in curves)
    return (
        is_keyed
        or is_driven
        or any("LOCATION" not in each.type and "DISTANCE" not in each.type for each in empty.constraints)
    )


def key_places(obj: Object, places: dict[int, dict[Object, Array]]) -> None:
    """Turn and key objects on each of some frames, as `empties.turn_all` turns them on one."""
    scene = bpy.context.scene
    if places:
        with keeping_frame(scene), Journal() as journal:
            for frame in sorted(places):
                scene.frame_set(frame)
                empties.turn_all(obj, places[frame], journal)
                for each in places[frame]:
                    key_channels(each, channels(each)[0 if each.parent in places[frame] else 1 :])
            journal.pop_all()
