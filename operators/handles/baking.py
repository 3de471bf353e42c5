"""Bake a rig's animation to shape keys, and free the bake."""

from dataclasses import dataclass

from bpy.types import Object

from ...core.errors import HessianError
from ...core.tasks import Task
from ..common.jobs import Invocation, Outcome
from ..common.patches import reserve_memory
from ..scene import animation, meshes, shape_keys
from ..scene.frames import keeping_frame, key_time
from ..scene.journal import Journal, set_properties, transaction
from ..scene.modes import object_mode
from .poses import (
    order_warnings,
    pose_offsets,
    require_deforming,
    require_evaluated,
    require_single_user,
)
from .rig import bakes, ownership
from .rig.deformer import Deformer


@dataclass
class BakeSettings:
    frame_start: int | None
    frame_end: int | None
    step: int


def bake(call: Invocation, settings: BakeSettings) -> Task[Outcome]:
    obj, scene = ownership.active_rig(call.context), call.context.scene
    if settings.frame_start is None:
        settings.frame_start = scene.frame_start
    if settings.frame_end is None:
        settings.frame_end = scene.frame_end
    if settings.frame_end < settings.frame_start:
        raise HessianError("The last frame comes before the first. Swap them")
    frames = sorted({*range(settings.frame_start, settings.frame_end, settings.step), settings.frame_end})
    with object_mode():
        deformer, geometry = Deformer(obj), meshes.read_usable(obj)
        shape_keys.require_relative(obj)
        require_single_user(obj)
        require_evaluated(call.context, obj)
        if obj.show_only_shape_key:
            raise HessianError(f'"{obj.name}" shows its active shape key alone, so a bake would not play. Unpin it')
        earlier, warnings = ownership.baked_keys(obj), order_warnings(obj)
        if earlier:
            shape_keys.require_unlocked(obj, bakes.in_action(obj, earlier))
        else:
            require_deforming(obj)
    reserve_memory(0, 40.0 * len(geometry.positions) * len(frames))
    offsets = []
    with keeping_frame(scene):
        for index, frame in enumerate(frames):
            yield index / len(frames)
            scene.frame_set(frame)
            offsets.append(pose_offsets(obj, deformer))
    with transaction() as journal:
        meshes.require_unchanged(obj, geometry)
        names = [shape_keys.add_key(obj, f"Frame {f}", o, journal).name for f, o in zip(frames, offsets, strict=True)]
        # The keys of a bake that was pushed down to the NLA belong to that clip.
        replaced = bakes.in_action(obj, earlier)
        others = [name for name in earlier if name not in replaced]
        animation.key_in_turn(obj.data.shape_keys, names, [key_time(scene, f) for f in frames], others, journal)
        bakes.silence_in_clips(obj, names, others, journal)
        _switch_modifier(obj, False, journal)
        if replaced:
            keys = [obj.data.shape_keys.key_blocks[name] for name in names]
            bakes.remove_keys(obj, replaced)
            for key, frame in zip(keys, frames, strict=True):
                key.name = f"Frame {frame}"
            names = [key.name for key in keys]
        obj.hessian.baked_keys = "\n".join([*others, *names])
    done = "in place of the last bake" if replaced else "and turned the handles' modifier off"
    return Outcome(f"Baked {len(frames)} frames to shape keys, {done}", warnings)


def free_bake(call: Invocation) -> Outcome:
    obj = ownership.active_rig(call.context)
    with transaction() as journal:
        meshes.require_editable(obj)
        require_single_user(obj)
        shape_keys.require_unlocked(obj, ownership.baked_keys(obj))
        _switch_modifier(obj, True, journal)
        bakes.remove_keys(obj, ownership.baked_keys(obj))
        obj.hessian.baked_keys = ""
    return Outcome("Removed the baked shape keys, and turned the handles' modifier on")


def _switch_modifier(obj: Object, on: bool, journal: Journal) -> None:
    if modifier := ownership.find_modifier(obj):
        set_properties(modifier, journal, show_viewport=on, show_render=on)
