"""The jobs that reset a rig's pose, keep it in the mesh or in a shape key, and remove the rig."""

from dataclasses import dataclass

import numpy as np
from bpy.types import Object

from ...core.arrays import Floats
from ...core.errors import HessianError
from ..common.jobs import Invocation, Outcome
from ..scene import meshes, shape_keys
from ..scene.journal import Journal, transaction
from . import checks
from .rig import bakes, duplicates, empties, keying, ownership, picking, storage
from .rig.deformer import Deformer

MAX_ROUNDING = 0.01
"""A modifier that differs from `Deformer` by this share of the mesh's size has been edited. That is no rounding."""


@dataclass
class ShapeKeySettings:
    """The properties of Hessian Pose to Shape Key."""

    name: str


def reset(call: Invocation) -> Outcome:
    """Put every handle back at rest, and with auto keying on key it there."""
    obj = ownership.active_rig(call.context)
    warnings = empties.lock_warnings(_empties_of(obj))
    with transaction() as journal:
        _move_to_rest(obj, journal)
        if call.context.scene.tool_settings.use_keyframe_insert_auto:
            for empty in _empties_of(obj):
                keying.key_channels(empty)
    return Outcome("Reset the pose", warnings)


def _empties_of(obj: Object) -> list[Object]:
    return [handle.object for handle in obj.hessian.handles if handle.object]


def _move_to_rest(obj: Object, journal: Journal) -> None:
    """Put each Empty at its rest matrix, but for its locked channels."""
    meshes.invertible_world(obj)  # It refuses a mesh that is scaled to zero, in whose space nothing can be placed.
    handles = [handle for handle in storage.load(obj, to_edit=False) if handle.object]
    if any(empty.library for empty in _empties_of(obj)):
        raise HessianError(f'The handles of "{obj.name}" are linked from a library. Make a library override first')
    checks.require_own_empties(obj, _empties_of(obj))
    # Parents go first, since moving one moves its children.
    for handle in sorted(handles, key=lambda handle: empties.generation(handle.object)):
        with empties.keeping_locked(handle.object):
            empties.place(obj, handle.object, handle.rest, journal)


def remove_rig(call: Invocation) -> Outcome:
    """Remove the rig, which leaves the mesh undeformed."""
    obj = ownership.active_rig(call.context)
    with transaction() as journal:
        discard_rig(obj, journal)
    return Outcome(f'Removed the rig of "{obj.name}"')


def discard_rig(obj: Object, journal: Journal, spare_needed: bool = False) -> None:
    """Remove a rig's Empties, weights, modifier and settings. Deleting cannot be taken back, so call this last.

    With `spare_needed`, an Empty stays if a child, a driver or a constraint depends on it.
    """
    storage.load(obj)  # It refuses a rig that is linked, or of a later format.
    duplicates.detach_borrowers(obj, journal)
    ownership.activate(obj)
    storage.store(obj, [], None, journal, spare_needed)
    storage.clear_settings(obj)


def apply(call: Invocation) -> Outcome:
    """Make the pose the mesh's own shape, in every shape key, and remove the rig."""
    obj = ownership.active_rig(call.context)
    with transaction() as journal:
        deformer = Deformer(obj)
        checks.require_single_user(obj)
        checks.require_deforming(obj)
        shape_keys.require_unlocked(obj)
        warnings = checks.modifier_order_warnings(obj)

        keys = shape_keys.all_keys(obj)
        if keys:
            # Each vertex moves by an affine map, so deforming every key deforms every mix of them.
            posed_keys = _pose_as_shown(obj, deformer, [shape_keys.key_positions(key) for key in keys])
            for key, posed in zip(keys, posed_keys, strict=True):
                shape_keys.set_positions(obj, key, posed, journal)
        else:
            posed = _pose_as_shown(obj, deformer, [meshes.positions(obj.data).astype(np.float64)])[0]
            shape_keys.set_positions(obj, None, posed, journal)
        discard_rig(obj, journal)
    return Outcome(f'Applied the deformation to "{obj.name}"', warnings)


def to_shape_key(call: Invocation, settings: ShapeKeySettings) -> Outcome:
    """Save the pose as a new shape key at value 0, and keep the rig."""
    obj = ownership.active_rig(call.context)
    with transaction() as journal:
        deformer = Deformer(obj)
        shape_keys.require_relative(obj)
        checks.require_deforming(obj)
        warnings = checks.modifier_order_warnings(obj)
        key = shape_keys.add_key(obj, settings.name, pose_offsets(obj, deformer), journal)
        name = key.name  # Blender numbers a name that is taken.
    return Outcome(f'Saved the pose as the shape key "{name}", at value 0', warnings)


def pose_offsets(obj: Object, deformer: Deformer) -> Floats:
    """(vertices, 3) float32: how far the handles move the mesh, on top of its shape keys other than baked ones."""
    with bakes.muted(obj):
        shape = picking.mixed_positions(obj)
    posed = _pose_as_shown(obj, deformer, [shape])[0]
    return (posed - shape).astype(np.float32)


def _pose_as_shown(obj: Object, deformer: Deformer, shapes: list[Floats]) -> list[Floats]:
    """The `shapes` (vertices, 3) in the present pose, exactly as the modifier would show them."""
    posed_shapes = deformer(shapes)
    rounding = _rounding(obj, deformer, shapes[0], posed_shapes[0])
    return [posed + rounding for posed in posed_shapes]


def _rounding(obj: Object, deformer: Deformer, shape: Floats, posed: Floats) -> Floats | float:
    """(vertices, 3) the modifier's result minus the deformer's, or 0 for a linear rig or where that is unknown.

    The modifier computes in 32 bits, and a rigid pose near buckling magnifies its rounding. `posed` is what the
    deformer has made of `shape`. That is usually the modifier's input too, and the deformer need not run again.
    """
    if deformer.binding is None:
        return 0.0
    shown = picking.played_positions(obj)
    if shown is None:
        return 0.0

    modifier_input = picking.mixed_positions(obj)
    # Another mix of shape keys needs a run of its own, since the input decides whether parts overlap and are lifted.
    expected = posed if np.array_equal(modifier_input, shape) else deformer([modifier_input])[0]
    if shown.shape != expected.shape:
        return 0.0
    difference = shown - expected
    size = np.ptp(expected, axis=0).max()
    return difference if np.abs(difference).max() < MAX_ROUNDING * size else 0.0
