"""The jobs that bake a rig's animation to shape keys, and free the bake.

A bake makes one shape key a frame, keys each to 1 on its own frame, and turns the rig's modifier off. Each mesh lists
the names of its baked keys, so that a later bake can replace them and Free Bake can remove them.
"""

from dataclasses import dataclass
from typing import NamedTuple

from bpy.types import Context, Object, Scene

from ....core.arrays import Floats
from ....core.errors import HessianError
from ....core.tasks import Task
from ...common.jobs import Invocation, Outcome
from ...common.patches import reserve_memory
from ...scene import animation, meshes, shape_keys
from ...scene.frames import keeping_frame, key_time
from ...scene.journal import Journal, set_properties, transaction
from ...scene.modes import object_mode
from .. import checks
from ..rig import bakes, ownership
from ..rig.shown_pose import ShownPose

BYTES_PER_BAKED_VERTEX = 40.0
"""The memory that is allowed for a vertex on each frame. Its offset takes 12 bytes, as does each copy of its key."""


@dataclass
class BakeSettings:
    """The properties of Bake to Shape Keys. A frame that is None is the scene's own first or last."""

    frame_start: int | None
    frame_end: int | None
    step: int


class _MeshBake(NamedTuple):
    """The names of one mesh's baked shape keys, just after the new ones were written."""

    mesh: Object
    new: list[str]
    replaced: list[str]
    kept: list[str]


def bake(call: Invocation, settings: BakeSettings) -> Task[Outcome]:
    """Bake a range of frames to animated shape keys, in place of the last bake unless that has become an NLA clip."""
    obj = ownership.active_rig(call.context)
    scene = call.context.scene
    frames = _choose_frames(scene, settings)
    with object_mode():
        pose = ShownPose(obj)
        geometries = [meshes.read_usable(mesh) for mesh in pose.meshes]
        for mesh in pose.meshes:
            _require_bakeable(call.context, mesh)
        if not ownership.is_baked(obj):
            checks.require_deforming(obj)
        warnings = checks.modifier_order_warnings(obj)
    vertex_count = sum(len(geometry.positions) for geometry in geometries)
    reserve_memory(0, BYTES_PER_BAKED_VERTEX * vertex_count * len(frames))
    offsets_by_frame = yield from _sample_offsets(pose, scene, frames)

    times = [key_time(scene, frame) for frame in frames]
    with transaction() as journal:
        written: list[_MeshBake] = []
        for index, mesh in enumerate(pose.meshes):
            meshes.require_unchanged(mesh, geometries[index])
            offsets = [by_mesh[index] for by_mesh in offsets_by_frame]
            written.append(_write_keys(mesh, frames, times, offsets, pose.meshes[0], journal))
        _replace_last_bake(written, frames)
    was_replaced = any(each.replaced for each in written)
    ending = "in place of the last bake" if was_replaced else "and turned the handles' modifier off"
    return Outcome(f"Baked {len(frames)} frames to shape keys, {ending}", warnings)


def _write_keys(
    mesh: Object, frames: list[int], times: list[float], offsets: list[Floats], first_mesh: Object, journal: Journal
) -> _MeshBake:
    """Give one mesh a shape key for each frame, keyed in the `first_mesh`'s action, and turn its modifier off."""
    earlier = ownership.baked_keys(mesh)
    names = []
    for frame, on_frame in zip(frames, offsets, strict=True):
        names.append(shape_keys.add_key(mesh, _key_name(frame), on_frame, journal).name)

    # The keys of a bake that was pushed down to the NLA belong to that clip, and stay. Each bake then holds the
    # others' keys at 0, so that their poses do not add up.
    replaced = bakes.in_action(mesh, earlier)
    kept = [name for name in earlier if name not in replaced]
    keys = mesh.data.shape_keys
    if mesh != first_mesh:
        animation.share_action(keys, first_mesh.data.shape_keys, journal)  # glTF then exports one animation.
    animation.key_in_turn(keys, names, times, kept, journal)
    bakes.silence_in_clips(mesh, names, kept, journal)
    _switch_modifier(mesh, journal, on=False)
    return _MeshBake(mesh, names, replaced, kept)


def _choose_frames(scene: Scene, settings: BakeSettings) -> list[int]:
    """The frames to bake, which include the last whatever the step. The scene's range fills gaps in the `settings`."""
    if settings.frame_start is None:
        settings.frame_start = scene.frame_start
    if settings.frame_end is None:
        settings.frame_end = scene.frame_end
    if settings.frame_end < settings.frame_start:
        raise HessianError("The last frame comes before the first. Swap them")
    return [*range(settings.frame_start, settings.frame_end, settings.step), settings.frame_end]


def _require_bakeable(context: Context, mesh: Object) -> None:
    """Refuse a bake that would not play on one of the rig's meshes, or that would remove a locked key of it."""
    shape_keys.require_relative(mesh)
    checks.require_single_user(mesh)
    checks.require_evaluated(context, mesh)
    if mesh.show_only_shape_key:
        raise HessianError(f'"{mesh.name}" shows its active shape key alone, so a bake would not play. Unpin it')
    if earlier := ownership.baked_keys(mesh):
        shape_keys.require_unlocked(mesh, bakes.in_action(mesh, earlier))


def _sample_offsets(pose: ShownPose, scene: Scene, frames: list[int]) -> Task[list[list[Floats]]]:
    """For each frame and each mesh, (vertices, 3) how far the handles move it."""
    offsets = []
    with keeping_frame(scene):
        for index, frame in enumerate(frames):
            yield index / len(frames)
            scene.frame_set(frame)
            offsets.append(pose.offsets())
    return offsets


def _replace_last_bake(written: list[_MeshBake], frames: list[int]) -> None:
    """Remove the keys that the new ones replace, and list those that are left. This cannot be taken back.

    Blender has numbered the new keys whose names the old ones had, as in "Frame 1.001". They get their plain names.
    """
    new_keys = {each.mesh: [each.mesh.data.shape_keys.key_blocks[name] for name in each.new] for each in written}
    renamed = []
    for each in written:
        if each.replaced:
            bakes.remove_keys(each.mesh, each.replaced)
            renamed += [(key, _key_name(frame)) for key, frame in zip(new_keys[each.mesh], frames, strict=True)]
    animation.rename_keys(renamed, [each.mesh.data.shape_keys for each in written])
    for each in written:
        each.mesh.hessian.baked_keys = "\n".join([*each.kept, *(key.name for key in new_keys[each.mesh])])


def _key_name(frame: int) -> str:
    return f"Frame {frame}"


def free_bake(call: Invocation) -> Outcome:
    """Remove every baked shape key, and let the modifier deform the mesh again."""
    obj = ownership.active_rig(call.context)
    with transaction() as journal:
        meshes.require_editable(obj)
        baked = {mesh: ownership.baked_keys(mesh) for mesh in ownership.rig_meshes(obj)}
        for mesh, names in baked.items():
            checks.require_single_user(mesh)
            shape_keys.require_unlocked(mesh, names)
            _switch_modifier(mesh, journal, on=True)
        _switch_modifier(obj, journal, on=True)  # An owner that was deleted still solves for the others.
        for mesh, names in baked.items():
            if names:
                bakes.remove_keys(mesh, names)
            mesh.hessian.baked_keys = ""
    return Outcome("Removed the baked shape keys, and turned the handles' modifier on")


def _switch_modifier(obj: Object, journal: Journal, on: bool) -> None:
    """Turn the rig's modifier on or off, in the viewport and in renders, if it is still there."""
    if modifier := ownership.find_modifier(obj):
        set_properties(modifier, journal, show_viewport=on, show_render=on)
