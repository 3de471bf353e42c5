"""Turn a bounded rig into bones and vertex groups."""

from dataclasses import dataclass

import bpy
import numpy as np
from bpy.types import Object

from ...core.arrays import Array, lengths
from ...core.errors import HessianError
from ...core.handles.deformation import deform
from ...core.skin.normalize import normalize
from ...core.tasks import Task
from ..common.jobs import Invocation, Outcome
from ..scene import animation, armatures, groups, meshes
from ..scene.frames import keeping_frame, key_time
from ..scene.journal import transaction
from ..scene.modes import object_mode
from . import bones, poses
from .rig import ownership, storage, watch


@dataclass
class ConversionSettings:
    limit: int


def to_armature(call: Invocation, settings: ConversionSettings) -> Task[Outcome]:
    obj, scene = ownership.active_rig(call.context), call.context.scene
    with object_mode():
        handles, geometry, world = storage.load(obj), meshes.read_usable(obj), meshes.invertible_world(obj)
        poses.require_single_user(obj)
        poses.require_deforming(obj)
        watch.check(obj)
        if not obj.hessian.bounded or watch.stale_reason(obj):
            raise HessianError("Vertex groups hold only weights from 0 to 1. Turn on Bounded and press Bind first")
        weights = storage.weights(obj, handles)
    # The armature is not scaled, so that a bone turns as its Empty does whatever the mesh's scale.
    space = world.copy()
    space[:3, 3] = 0

    def motions() -> Array:
        return np.asarray(space @ storage.motions(obj, handles) @ np.linalg.inv(space))

    current, moving = motions(), {}
    if any(animation.is_driven(each) for each in (obj, *(handle.object for handle in handles))):
        poses.require_evaluated(call.context, obj)
        frames = range(scene.frame_start, scene.frame_end + 1)
        with keeping_frame(scene):
            for frame in frames:
                yield (frame - frames.start) / len(frames)
                scene.frame_set(frame)
                moving[key_time(scene, frame)] = motions()

    rests = np.array([_nearest_rigid(space @ handle.rest) for handle in handles])
    wanted = [handle.object.name for handle in handles if handle.object]
    still = 1 - weights.sum(axis=1, keepdims=True)
    if still.max() > 1e-3:
        weights, rests, wanted = np.hstack([weights, still]), np.append(rests, [np.eye(4)], 0), [*wanted, "Still"]
    exact, weights = weights, normalize(np.where(weights > 1e-5, weights, 0), weights[:, :0], settings.limit)
    points = geometry.positions @ space[:3, :3].T
    size, most = float(lengths(np.ptp(points, axis=0))), int((weights > 0).sum(axis=1).max())
    message = f"with {len(wanted)} bones, up to {most} on a vertex"
    if 0 < settings.limit < len(wanted):
        error = _largest_error(points, (weights - exact)[:, : len(handles)], [current, *moving.values()])
        message += f". That limit moves a vertex by up to {error:.3g}, or {error / size:.1%} of the mesh's size"
    names = _unused_names(obj, wanted)
    with transaction() as journal:
        meshes.require_unchanged(obj, geometry)
        armature = bones.build(obj, names, rests, 0.06 * size, journal)
        if moving:
            bones.bake(armature, names[: len(handles)], moving, journal)
        bones.pose(armature, names[: len(handles)], current, None)
        indices, vertices = [groups.new_group(obj, name, journal).index for name in names], np.arange(len(weights))
        empty = groups.Weights(np.zeros_like(weights), np.zeros(weights.shape, dtype=bool))
        groups.write_weights(obj, vertices, indices, empty, groups.Weights(weights, weights > 0), journal)
        bpy.context.view_layer.update()
        # The armature belongs above the mesh, unless the mesh has a parent or a motion to keep.
        child, above = (armature, obj) if obj.parent or animation.is_driven(obj) else (obj, armature)
        armatures.parent(child, above, meshes.matrix(child.matrix_world), journal)
        armatures.add_modifier(obj, armature, journal, obj.modifiers[:].index(ownership.find_modifier(obj)))
        poses.discard(obj, journal, spare_needed=True)
    left = [name for name in wanted[: len(handles)] if (name, None) in bpy.data.objects]
    warnings = [f"Kept {', '.join(left)}, which other things still follow instead of the bones"] if left else []
    return Outcome(f'Made "{armature.name}" {message}', warnings)


def _largest_error(points: Array, weight_changes: Array, poses: list[Array]) -> float:
    """How far the changed weights take any point from where it was, in any of the `poses` (handles, 4, 4)."""
    changed = np.abs(weight_changes).max(axis=1) > 1e-4
    points, weight_changes = points[changed], weight_changes[changed]
    return max(float(lengths(deform(points, weight_changes, pose) - points).max(initial=0)) for pose in poses)


def _nearest_rigid(frame: Array) -> Array:
    """The rigid transform nearest to `frame`, by polar decomposition."""
    left, _, right = np.linalg.svd(frame[:3, :3])
    result = frame.copy()
    result[:3, :3] = left @ right * np.sign(np.linalg.det(left @ right))
    return result


def _unused_names(obj: Object, wanted: list[str]) -> list[str]:
    """Names that fit a group, and that no group or attribute has yet."""
    names: list[str] = []
    for stem in wanted:
        name, number = stem.encode()[:63].decode(errors="ignore"), 0
        while name in names or name in obj.vertex_groups or name in obj.data.attributes:
            number += 1
            name = f"{stem.encode()[:59].decode(errors='ignore')}.{number:03}"
        names.append(name)
    return names
