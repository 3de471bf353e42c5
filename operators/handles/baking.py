"""The jobs that bake a rig's animation to shape keys, and free the bake.

A bake makes one shape key a frame, keys each to 1 on its own frame, and turns the rig's modifier off. The rig lists
the names of its baked keys, so that a later bake can replace them and Free Bake can remove them.
"""

from dataclasses import dataclass

from bpy.types import Context, Object, Scene

from ...core.arrays import Floats
from ...core.errors import HessianError
from ...core.tasks import Task
from ..common.jobs import Invocation, Outcome
from ..common.patches import reserve_memory
from ..scene import animation, meshes, shape_keys
from ..scene.frames import keeping_frame, key_time
from ..scene.journal import Journal, set_properties, transaction
from ..scene.modes import object_mode
from . import checks
from .poses import pose_offsets
from .rig import bakes, ownership
from .rig.deformer import Deformer

BYTES_PER_BAKED_VERTEX = 40.0
"""The memory that is allowed for a vertex on each frame. Its offset takes 12 bytes, as does each copy of its key."""


@dataclass
class BakeSettings:
    """The properties of Bake to Shape Keys. A frame that is None is the scene's own first or last."""

    frame_start: int | None
    frame_end: int | None
    step: int


def bake(call: Invocation, settings: BakeSettings) -> Task[Outcome]:
    """Bake a range of frames to animated shape keys, in place of the last bake unless that has become an NLA clip."""
    obj = ownership.active_rig(call.context)
    scene = call.context.scene
    frames = _choose_frames(scene, settings)
    with object_mode():
        deformer = Deformer(obj)
        geometry = meshes.read_usable(obj)
        earlier = ownership.baked_keys(obj)
        _require_bakeable(call.context, obj, earlier)
        warnings = checks.modifier_order_warnings(obj)
    reserve_memory(0, BYTES_PER_BAKED_VERTEX * len(geometry.positions) * len(frames))
    offsets_by_frame = yield from _sample_offsets(obj, deformer, scene, frames)

    with transaction() as journal:
        meshes.require_unchanged(obj, geometry)
        names = []
        for frame, offsets in zip(frames, offsets_by_frame, strict=True):
            names.append(shape_keys.add_key(obj, _key_name(frame), offsets, journal).name)

        # The keys of a bake that was pushed down to the NLA belong to that clip, and stay. Each bake then holds the
        # others' keys at 0, so that their poses do not add up.
        replaced = bakes.in_action(obj, earlier)
        kept = [name for name in earlier if name not in replaced]
        times = [key_time(scene, frame) for frame in frames]
        animation.key_in_turn(obj.data.shape_keys, names, times, kept, journal)
        bakes.silence_in_clips(obj, names, kept, journal)
        _switch_modifier(obj, journal, on=False)
        if replaced:
            names = _replace_keys(obj, replaced, names, frames)
        obj.hessian.baked_keys = "\n".join([*kept, *names])
    ending = "in place of the last bake" if replaced else "and turned the handles' modifier off"
    return Outcome(f"Baked {len(frames)} frames to shape keys, {ending}", warnings)


def _choose_frames(scene: Scene, settings: BakeSettings) -> list[int]:
    """The frames to bake, which include the last whatever the step. The scene's range fills gaps in the `settings`."""
    if settings.frame_start is None:
        settings.frame_start = scene.frame_start
    if settings.frame_end is None:
        settings.frame_end = scene.frame_end
    if settings.frame_end < settings.frame_start:
        raise HessianError("The last frame comes before the first. Swap them")
    return [*range(settings.frame_start, settings.frame_end, settings.step), settings.frame_end]


def _require_bakeable(context: Context, obj: Object, earlier: list[str]) -> None:
    """Refuse a bake that would not play, or that would remove a locked one of the `earlier` baked keys."""
    shape_keys.require_relative(obj)
    checks.require_single_user(obj)
    checks.require_evaluated(context, obj)
    if obj.show_only_shape_key:
        raise HessianError(f'"{obj.name}" shows its active shape key alone, so a bake would not play. Unpin it')
    if earlier:
        shape_keys.require_unlocked(obj, bakes.in_action(obj, earlier))
    else:
        checks.require_deforming(obj)


def _sample_offsets(obj: Object, deformer: Deformer, scene: Scene, frames: list[int]) -> Task[list[Floats]]:
    """For each frame, (vertices, 3) how far the handles move the mesh."""
    offsets = []
    with keeping_frame(scene):
        for index, frame in enumerate(frames):
            yield index / len(frames)
            scene.frame_set(frame)
            offsets.append(pose_offsets(obj, deformer))
    return offsets


def _replace_keys(obj: Object, old_names: list[str], new_names: list[str], frames: list[int]) -> list[str]:
    """Remove the old keys, and return the names of the new ones after renaming. This cannot be taken back.

    Blender has numbered the new keys whose names the old ones had, as in "Frame 1.001". They get their plain names.
    """
    new_keys = [obj.data.shape_keys.key_blocks[name] for name in new_names]
    bakes.remove_keys(obj, old_names)
    for key, frame in zip(new_keys, frames, strict=True):
        key.name = _key_name(frame)
    return [key.name for key in new_keys]


def _key_name(frame: int) -> str:
    return f"Frame {frame}"


def free_bake(call: Invocation) -> Outcome:
    """Remove every baked shape key, and let the modifier deform the mesh again."""
    obj = ownership.active_rig(call.context)
    with transaction() as journal:
        meshes.require_editable(obj)
        checks.require_single_user(obj)
        baked = ownership.baked_keys(obj)
        shape_keys.require_unlocked(obj, baked)
        _switch_modifier(obj, journal, on=True)
        bakes.remove_keys(obj, baked)
        obj.hessian.baked_keys = ""
    return Outcome("Removed the baked shape keys, and turned the handles' modifier on")


def _switch_modifier(obj: Object, journal: Journal, on: bool) -> None:
    """Turn the rig's modifier on or off, in the viewport and in renders, if it is still there."""
    if modifier := ownership.find_modifier(obj):
        set_properties(modifier, journal, show_viewport=on, show_render=on)
