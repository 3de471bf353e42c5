"""Insert keyframes on the handles' Empties, and tell what their animation does."""

from collections.abc import Sequence
from typing import NamedTuple

import bpy
from bpy.types import Constraint, FCurve, Object, Scene

from ....core.arrays import Floats
from ...scene import animation
from ...scene.frames import keeping_frame
from ...scene.journal import Journal, set_properties
from . import empties

ROTATION_CHANNELS = {"QUATERNION": "rotation_quaternion", "AXIS_ANGLE": "rotation_axis_angle"}
"""By rotation mode. Every other mode is an order of Euler angles."""
KEY_DECIMALS = 5
"""Keys whose values agree to this many decimals count as equal, so that 32-bit rounding is not taken for a turn."""


class Channels(NamedTuple):
    """The names of the three transform properties that an object uses."""

    location: str
    rotation: str
    scale: str


def channels(empty: Object) -> Channels:
    """The channels that pose the Empty in its present rotation mode."""
    return Channels("location", ROTATION_CHANNELS.get(empty.rotation_mode, "rotation_euler"), "scale")


def key_channels(empty: Object, names: Sequence[str] | None = None, frame: float | None = None) -> None:
    """Key the named channels, or all three, at their present values. The default `frame` is the current one."""
    if names is None:
        names = channels(empty)
    when = {} if frame is None else {"frame": frame}
    for name in names:
        empty.keyframe_insert(name, group="Object Transforms", **when)


def is_keying_a_later_frame(scene: Scene) -> bool:
    """Whether auto keying is on, and would put its keys elsewhere than on the start frame."""
    return bool(scene.tool_settings.use_keyframe_insert_auto and scene.frame_current != scene.frame_start)


def opening_pose(empty: Object, scene: Scene) -> dict[str, tuple[float, ...]]:
    """The values of the channels that have no key yet, and so hold on every frame. Read them before a change.

    It is empty unless an auto key on the current frame would take that pose from the start frame.
    """
    if not is_keying_a_later_frame(scene):
        return {}
    keyed = {curve.data_path for curve in _all_curves(empty)}
    return {name: getattr(empty, name)[:] for name in channels(empty) if name not in keyed}


def key_opening_pose(empty: Object, opening: dict[str, tuple[float, ...]], scene: Scene) -> None:
    """Give each channel of an `opening_pose` two keys: that pose on the start frame, and the present one now.

    A lone key would hold its pose on every frame, and leave nothing to move from.
    """
    with Journal() as journal:  # It puts the present pose back as the block ends.
        set_properties(empty, journal, **opening)
        key_channels(empty, list(opening), frame=scene.frame_start)
    key_channels(empty, list(opening))


def key_opening_place(obj: Object, empty: Object, place: Floats, scene: Scene) -> None:
    """`key_opening_pose` for a new Empty, which is to open at `place` (4, 4) in the mesh's space."""
    with Journal() as journal:  # It puts the present pose back as the block ends.
        empties.place(obj, empty, place, journal)
        opening = opening_pose(empty, scene)
    key_opening_pose(empty, opening, scene)


def key_places(obj: Object, places: dict[int, dict[Object, Floats]]) -> None:
    """On each of some frames, turn objects with `empties.turn_all`, and key the channels that this sets.

    `places` has, by frame, each object's matrix (4, 4) in the mesh's space.
    """
    if not places:
        return
    scene = bpy.context.scene
    with keeping_frame(scene), Journal() as journal:
        for frame in sorted(places):
            scene.frame_set(frame)
            on_frame = places[frame]
            empties.turn_all(obj, on_frame, journal)
            for turned in on_frame:
                has_moved = turned.parent in on_frame
                key_channels(turned, channels(turned) if has_moved else _turning_channels(turned))
        journal.pop_all()


def keyed_frames(objects: list[Object]) -> list[int]:
    """The whole frames, in order, on which the current action of any of the objects has a key."""
    curves = [curve for obj in objects for curve in animation.curves(obj)]
    return sorted({round(point.co.x) for curve in curves for point in curve.keyframe_points})


def may_turn(empty: Object) -> bool:
    """Whether the Empty's keys, drivers or constraints may change its rotation or its scale."""
    paths = _turning_channels(empty)
    is_keyed = any(curve.data_path in paths and _varies(curve) for curve in _all_curves(empty))
    is_driven = any(curve.data_path in paths for curve in getattr(empty.animation_data, "drivers", ()))
    is_constrained = not all(_only_moves(constraint) for constraint in empty.constraints)
    return is_keyed or is_driven or is_constrained


def _turning_channels(empty: Object) -> tuple[str, str]:
    """The Empty's channels of rotation and scale."""
    names = channels(empty)
    return names.rotation, names.scale


def _all_curves(empty: Object) -> list[FCurve]:
    """The curves of the Empty's current action, and of its clips in the NLA."""
    return [curve for curves in (animation.curves(empty), *animation.clips(empty)) for curve in curves]


def _varies(curve: FCurve) -> bool:
    """Whether the curve's keys have more than one value."""
    values = {round(point.co.y, KEY_DECIMALS) for point in curve.keyframe_points}
    return len(values) > 1


def _only_moves(constraint: Constraint) -> bool:
    """Whether it is Copy Location, Limit Location or Limit Distance. Any other is taken to turn its object."""
    return "LOCATION" in constraint.type or "DISTANCE" in constraint.type
