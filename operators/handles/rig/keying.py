"""Auto keying for handles."""

from bpy.types import Object, Scene

from ...scene import animation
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
    keyed = {curve.data_path for curves in (animation.curves(empty), *animation.clips(empty)) for curve in curves}
    if names := tuple(name for name in channels(empty) if name not in keyed):
        with Journal() as journal:
            empties.place(
                obj, empty, next(h.rest for h in storage.load(obj, to_edit=False) if h.object == empty), journal
            )
            key_channels(empty, names, frame=scene.frame_start)
        key_channels(empty, names)


def turns(empty: Object) -> bool:
    """Whether its keys change its rotation or its scale."""
    curves = [curve for curve in animation.curves(empty) if curve.data_path in channels(empty)[1:]]
    return any(len({round(point.co.y, 5) for point in curve.keyframe_points}) > 1 for curve in curves)
