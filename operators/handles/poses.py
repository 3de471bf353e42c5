"""Reset, keep or discard a rig's pose."""

from dataclasses import dataclass

import numpy as np
from bpy.types import Context, Object

from ...core.arrays import Array
from ...core.errors import HessianError
from ..common.jobs import Invocation, Outcome
from ..scene import meshes, shape_keys
from ..scene.journal import Journal, transaction
from .rig import bakes, duplicates, empties, keying, ownership, picking, storage
from .rig.deformer import Deformer


@dataclass
class ShapeKeySettings:
    name: str


def reset(call: Invocation) -> Outcome:
    obj = ownership.active_rig(call.context)
    warnings = empties.lock_warnings(handle.object for handle in obj.hessian.handles if handle.object)
    with transaction() as journal:
        _reset(obj, journal)
        if call.context.scene.tool_settings.use_keyframe_insert_auto:
            for handle in (handle for handle in obj.hessian.handles if handle.object):
                keying.key_channels(handle.object)
    return Outcome("Reset the pose", warnings)


def _reset(obj: Object, journal: Journal) -> None:
    meshes.invertible_world(obj)
    handles = [handle for handle in storage.load(obj, to_edit=False) if handle.object]
    if any(handle.object and handle.object.library for handle in handles):
        raise HessianError(f'The handles of "{obj.name}" are linked from a library. Make a library override first')
    if any(ownership.is_borrowed(obj, handle.object) for handle in handles):
        raise HessianError(f'"{obj.name}" shares the handles of its original. Bind it first, to give it its own')
    for handle in sorted(handles, key=lambda handle: empties.generation(handle.object)):
        with empties.keeping_locked(handle.object):
            empties.place(obj, handle.object, handle.rest, journal)


def remove_rig(call: Invocation) -> Outcome:
    obj = ownership.active_rig(call.context)
    with transaction() as journal:
        discard(obj, journal)
    return Outcome(f'Removed the rig of "{obj.name}"')


def discard(obj: Object, journal: Journal, spare_needed: bool = False) -> None:
    """Remove the rig. Like `storage.store`, this must be the last write."""
    storage.load(obj)
    duplicates.detach_borrowers(obj, journal)
    ownership.activate(obj)
    storage.store(obj, [], None, journal, spare_needed)
    storage.clear_settings(obj)


def apply(call: Invocation) -> Outcome:
    obj = ownership.active_rig(call.context)
    with transaction() as journal:
        deformer = Deformer(obj)
        require_single_user(obj)
        require_deforming(obj)
        shape_keys.require_unlocked(obj)
        warnings = order_warnings(obj)
        # Each vertex moves by an affine map, so deforming every key deforms every mix of them.
        keys = shape_keys.all_keys(obj)
        shapes = [shape_keys.key_positions(key) for key in keys] or [meshes.positions(obj.data).astype(np.float64)]
        rounding = _rounding(obj, deformer)
        shapes = [shape + rounding for shape in deformer(shapes)]
        for key, shape in zip(keys or [None], shapes, strict=True):
            shape_keys.set_positions(obj, key, shape, journal)
        discard(obj, journal)
    return Outcome(f'Applied the deformation to "{obj.name}"', warnings)


def require_single_user(obj: Object) -> None:
    if obj.data.users - obj.data.use_fake_user > 1:
        raise HessianError(f'Other objects share the mesh of "{obj.name}". Make it single-user first')


def require_deforming(obj: Object) -> None:
    """Refuse a rig that is baked, or whose modifier is gone."""
    bakes.require_live(obj)
    if ownership.find_modifier(obj) is None:
        raise HessianError(f'The handles\' modifier is gone from "{obj.name}". Press Bind Again, or Remove Rig')


def require_evaluated(context: Context, obj: Object) -> None:
    """Refuse a mesh that the dependency graph leaves out."""
    disabled = obj.hide_viewport or all(collection.hide_viewport for collection in obj.users_collection)
    if disabled or obj not in set(context.view_layer.objects):
        raise HessianError(f'"{obj.name}" is disabled or excluded, so Blender does not animate it. Show it first')


def order_warnings(obj: Object) -> list[str]:
    """A warning for each modifier above the handles' own, since a kept pose goes in before it."""
    own = ownership.find_modifier(obj)
    above = obj.modifiers[: obj.modifiers.find(own.name)] if own else []
    return [f'"{m.name}" stood above the handles and now acts after them' for m in above if m.show_viewport]


def pose_offsets(obj: Object, deformer: Deformer) -> Array:
    """(vertices, 3) how far the handles move the mesh, on top of its own shape keys."""
    with bakes.muted(obj):
        shape = picking.mixed_positions(obj)
    return np.asarray(deformer([shape])[0] + _rounding(obj, deformer) - shape, dtype=np.float32)


def _rounding(obj: Object, deformer: Deformer) -> Array | float:
    """What the modifier shows beyond the `deformer`. A rigid pose near buckling magnifies its 32-bit rounding."""
    if deformer.binding is None or (played := picking.played_positions(obj)) is None:
        return 0.0
    expected = deformer([picking.mixed_positions(obj)])[0]
    # More than that is no rounding, but a modifier that was edited.
    is_close = (
        played.shape == expected.shape and np.abs(played - expected).max() < 0.01 * np.ptp(expected, axis=0).max()
    )
    return played - expected if is_close else 0.0


def to_shape_key(call: Invocation, settings: ShapeKeySettings) -> Outcome:
    obj = ownership.active_rig(call.context)
    with transaction() as journal:
        deformer = Deformer(obj)
        shape_keys.require_relative(obj)
        require_deforming(obj)
        warnings = order_warnings(obj)
        name = shape_keys.add_key(obj, settings.name, pose_offsets(obj, deformer), journal).name
    return Outcome(f'Saved the pose as the shape key "{name}", at value 0', warnings)
