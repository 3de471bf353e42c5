"""Reset, keep or discard a rig's pose."""

from typing import Any

import numpy as np
from bpy.types import Context, Object

from ...core.arrays import Array
from ...core.errors import HessianError
from ...core.handles import deform
from ...core.tasks import Task
from ..base import Outcome
from ..scene import animation, bakes, duplicates, empties, meshes, ownership, picking, rig, shape_keys
from ..scene.frames import keeping_frame
from ..scene.journal import Journal, transaction
from ..scene.modes import object_mode
from .patches import make_room


def reset(op: Any, context: Context) -> Outcome:
    obj = ownership.active_rig(context)
    with transaction() as journal:
        _reset(obj, journal)
    return Outcome("Reset the pose")


def _reset(obj: Object, journal: Journal) -> None:
    meshes.invertible_world(obj)
    handles = [handle for handle in rig.load(obj, to_edit=False) if handle.object]
    if any(handle.object and handle.object.library for handle in handles):
        raise HessianError(f'The handles of "{obj.name}" are linked from a library. Make a library override first')
    if any(ownership.is_borrowed(obj, handle.object) for handle in handles):
        raise HessianError(f'"{obj.name}" shares the handles of its original. Bind it first, to give it its own')
    for handle in sorted(handles, key=lambda handle: empties.depth(handle.object)):
        empties.place(obj, handle.object, handle.rest, journal)


def remove_rig(op: Any, context: Context) -> Outcome:
    obj = ownership.active_rig(context)
    with transaction() as journal:
        discard(obj, journal)
    return Outcome(f'Removed the rig of "{obj.name}"')


def discard(obj: Object, journal: Journal, spare_needed: bool = False) -> None:
    """Like `rig.store`, this must be the last write."""
    rig.load(obj)
    duplicates.set_free(obj, journal)
    ownership.activate(obj)
    rig.store(obj, [], journal, spare_needed)
    rig.forget(obj)


def apply(op: Any, context: Context) -> Outcome:
    obj = ownership.active_rig(context)
    with transaction() as journal:
        handles = rig.load(obj)
        require_single_user(obj)
        require_deforming(obj)
        warnings = _order_warnings(obj)
        weights, motions = rig.weights(obj, handles), rig.motions(obj, handles)
        # Each vertex moves by an affine map, so deforming every key deforms every mix of them.
        keys = shape_keys.all_keys(obj)
        shapes = [shape_keys.key_positions(key) for key in keys] or [meshes.positions(obj.data).astype(np.float64)]
        shapes = [deform(shape, weights, motions) for shape in shapes]
        for key, shape in zip(keys or [None], shapes, strict=True):
            shape_keys.set_positions(obj, key, shape, journal)
        discard(obj, journal)
    return Outcome(f'Applied the deformation to "{obj.name}"', warnings)


def require_single_user(obj: Object) -> None:
    if obj.data.users - obj.data.use_fake_user > 1:
        raise HessianError(f'Other objects share the mesh of "{obj.name}". Make it single-user first')


def require_deforming(obj: Object) -> None:
    bakes.require_live(obj)
    if ownership.find_modifier(obj) is None:
        raise HessianError(f'The handles\' modifier is gone from "{obj.name}". Press Bind Again, or Remove Rig')


def require_evaluated(context: Context, obj: Object) -> None:
    disabled = obj.hide_viewport or all(collection.hide_viewport for collection in obj.users_collection)
    if disabled or obj not in set(context.view_layer.objects):
        raise HessianError(f'"{obj.name}" is disabled or excluded, so Blender does not animate it. Show it first')


def _order_warnings(obj: Object) -> list[str]:
    own = ownership.find_modifier(obj)
    above = obj.modifiers[: obj.modifiers.find(own.name)] if own else []
    return [f'"{m.name}" stood above the handles and now acts after them' for m in above if m.show_viewport]


def _offsets(obj: Object, handles: list[rig.Handle], weights: Array) -> Array:
    with bakes.muted(obj):
        shape = picking.mixed_positions(obj)
    return np.asarray(deform(shape, weights, rig.motions(obj, handles)) - shape, dtype=np.float32)


def _require_relative_keys(obj: Object) -> None:
    if obj.data.shape_keys and not obj.data.shape_keys.use_relative:
        raise HessianError(f'The shape keys of "{obj.name}" are absolute. Switch them to Relative first')


def to_shape_key(op: Any, context: Context) -> Outcome:
    obj = ownership.active_rig(context)
    with transaction() as journal:
        handles = rig.load(obj)
        _require_relative_keys(obj)
        require_deforming(obj)
        warnings = _order_warnings(obj)
        name = shape_keys.add_key(obj, op.name, _offsets(obj, handles, rig.weights(obj, handles)), journal).name
    return Outcome(f'Saved the pose as the shape key "{name}", at value 0', warnings)


def bake(op: Any, context: Context) -> Task[Outcome]:
    obj, scene = ownership.active_rig(context), context.scene
    for name in ("frame_start", "frame_end"):
        if not op.properties.is_property_set(name):
            setattr(op, name, getattr(scene, name))
    if op.frame_end < op.frame_start:
        raise HessianError("The last frame comes before the first. Swap them")
    frames = sorted({*range(op.frame_start, op.frame_end, op.step), op.frame_end})
    with object_mode():
        handles, geometry = rig.load(obj), meshes.read_usable(obj)
        _require_relative_keys(obj)
        require_single_user(obj)
        require_evaluated(context, obj)
        if obj.show_only_shape_key:
            raise HessianError(f'"{obj.name}" shows its active shape key alone, so a bake would not play. Unpin it')
        weights, earlier, warnings = rig.weights(obj, handles), ownership.baked_keys(obj), _order_warnings(obj)
        if not earlier:
            require_deforming(obj)
    make_room(0, 40.0 * len(weights) * len(frames))
    offsets = []
    with keeping_frame(scene):
        for index, frame in enumerate(frames):
            yield index / len(frames)
            scene.frame_set(frame)
            offsets.append(_offsets(obj, handles, weights))
    with transaction() as journal:
        meshes.require_unchanged(obj, geometry)
        names = [shape_keys.add_key(obj, f"Frame {f}", o, journal).name for f, o in zip(frames, offsets, strict=True)]
        # The keys of a bake that was pushed down to the NLA belong to that clip.
        replaced = bakes.in_action(obj, earlier)
        others = [name for name in earlier if name not in replaced]
        animation.key_in_turn(obj.data.shape_keys, names, frames, others, journal)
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


def free_bake(op: Any, context: Context) -> Outcome:
    obj = ownership.active_rig(context)
    with transaction() as journal:
        meshes.require_editable(obj)
        require_single_user(obj)
        _switch_modifier(obj, True, journal)
        bakes.remove_keys(obj, ownership.baked_keys(obj))
        obj.hessian.baked_keys = ""
    return Outcome("Removed the baked shape keys, and turned the handles' modifier on")


def _switch_modifier(obj: Object, on: bool, journal: Journal) -> None:
    if modifier := ownership.find_modifier(obj):
        rig.set_properties(modifier, journal, show_viewport=on, show_render=on)
