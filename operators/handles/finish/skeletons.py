"""Plan the bones that stand in for a rig, in the armature's space. A *motion* is a 4×4 map from rest to a pose.

A linear rig deforms by linear blend skinning already, so each handle becomes a bone with the same weights and motions.
A rigid rig's animation is sampled, and bones are fitted to that.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from bpy.types import Context, Object

from ....core.arrays import Floats, lengths, unit
from ....core.handles.deformation import deform
from ....core.handles.skinning_decomposition import Animation, decompose
from ....core.skin.normalize import normalize
from ....core.tasks import Task, subtask
from ...common.patches import reserve_memory
from ...scene import animation, meshes
from ...scene.frames import keeping_frame, key_time
from .. import checks
from ..rig import ownership, storage
from ..rig.deformer import Deformer
from ..rig.members.joined import JoinedMeshes

MIN_WEIGHT = 1e-5
"""A vertex is left out of the groups in which it would have no more weight than this."""
MIN_STILL_WEIGHT = 1e-3
"""If the handles' weights fall short of 1 by more than this on any vertex, a bone that stays still takes the rest."""
MIN_WEIGHT_CHANGE = 1e-4
"""The error of a limit on bones is measured only on the vertices where it changes a weight by more than this."""
BYTES_PER_POSED_VERTEX = 30.0
"""The memory that is allowed for a vertex on each frame: two copies of its 12 bytes, and some to spare."""
OFF_PLANE = 1e-3
"""A handle keeps to a flat mesh's plane if it tilts by less than this, and leaves it by less than this of its size."""


class Skeleton(NamedTuple):
    names: list[str]
    """Those that the bones should have, if they are free."""
    rests: Floats
    """(bones, 4, 4)"""
    weights: Floats
    """(vertices, bones)"""
    present: Floats
    """(moving bones, 4, 4) their motions now. Any further bone stays still."""
    by_frame: dict[float, Floats]
    """The same on each of the scene's frames, by the time of its key. It is empty if nothing is animated."""
    error: float | None
    """The furthest that the bones put a vertex from where the rig does. None if they are exact."""


def of_linear_rig(context: Context, joined: JoinedMeshes, to_armature: Floats, limit: int) -> Task[Skeleton]:
    """A bone for each handle, with at most `limit` on a vertex if that is not 0."""
    obj = joined.owner
    handles = storage.load(obj)
    exact = np.concatenate([storage.weights(obj, handles, mesh) for mesh in joined.objects])

    def motions() -> Floats:
        return to_armature @ storage.motions(obj, handles) @ np.linalg.inv(to_armature)

    present = motions()
    by_frame = yield from _sample(context, obj, motions)
    names = [handle.object.name for handle in handles if handle.object]
    rests = np.array([_rigid_part(to_armature @ handle.rest) for handle in handles])
    # An armature scales each vertex's weights to sum to 1. On a loose part that does not follow, these sum to less.
    remainder = 1 - exact.sum(axis=1, keepdims=True)
    if remainder.max() > MIN_STILL_WEIGHT:
        names.append("Still")
        rests = np.append(rests, [np.eye(4)], axis=0)
        exact = np.hstack([exact, remainder])

    weights = _limited(exact, limit)
    error = None
    if 0 < limit < len(names):
        points = meshes.transform(to_armature, joined.points)
        error = _largest_error(points, (weights - exact)[:, : len(handles)], [present, *by_frame.values()])
    return Skeleton(names, rests, weights, present, by_frame, error)


def of_rigid_rig(context: Context, joined: JoinedMeshes, to_armature: Floats, limit: int) -> Task[Skeleton]:
    """Bones that are fitted to the present pose and the scene's frames."""
    obj = joined.owner
    deformer = Deformer(obj, joined.objects)
    assert deformer.binding
    all_motions = []

    def pose() -> Floats:
        all_motions.append(deformer.motions())
        return meshes.transform(to_armature, deformer([joined.points])[0]).astype(np.float32)

    scene = context.scene
    frame_count = scene.frame_end - scene.frame_start + 1 if _is_animated(obj) else 0
    reserve_memory(0, BYTES_PER_POSED_VERTEX * len(joined.points) * frame_count)
    present = pose()
    poses = yield from subtask(_sample(context, obj, pose), 0, 0.4)

    rest = meshes.transform(to_armature, joined.points)
    normal = _kept_normal(joined, np.concatenate(all_motions))
    if normal is not None:
        normal = unit(np.linalg.solve(to_armature[:3, :3].T, normal))  # Normals map by the inverse transpose.
    sampled = Animation(rest, np.array([present, *poses.values()]), deformer.binding.shares, normal)
    fit = yield from subtask(decompose(sampled, limit), 0.4, 1)

    rests = np.tile(_rigid_part(to_armature), (len(fit.centres), 1, 1))
    rests[:, :3, 3] = fit.centres
    names = [f"Bone {number:02}" for number in range(1, len(rests) + 1)]
    by_frame = dict(zip(poses, fit.motions[1:], strict=True))
    return Skeleton(names, rests, _limited(fit.weights, limit), fit.motions[0], by_frame, fit.error)


def _kept_normal(joined: JoinedMeshes, motions: Floats) -> Floats | None:
    """The unit normal of a flat rig, in the owner's space, unless some of the `motions` (k, 4, 4) leave its plane."""
    flat_normal = ownership.flat_normal(joined.owner)
    if flat_normal is None:
        return None
    normal = unit(meshes.as_array(flat_normal))
    changes = normal @ (motions - np.eye(4))[:, :3]
    size = lengths(np.ptp(joined.points, axis=0))
    return normal if np.abs(changes / [1, 1, 1, size]).max() < OFF_PLANE else None


def _is_animated(obj: Object) -> bool:
    return any(animation.can_move(each) for each in (obj, *(handle.object for handle in obj.hessian.handles)))


def _sample(context: Context, obj: Object, read: Callable[[], Floats]) -> Task[dict[float, Floats]]:
    """What `read` gives on each of the scene's frames, by the time of its key. It is empty if nothing is animated."""
    if not _is_animated(obj):
        return {}
    checks.require_evaluated(context, obj)
    scene = context.scene
    frames = range(scene.frame_start, scene.frame_end + 1)
    by_frame = {}
    with keeping_frame(scene):
        for index, frame in enumerate(frames):
            yield index / len(frames)
            scene.frame_set(frame)
            by_frame[key_time(scene, frame)] = read()
    return by_frame


def _rigid_part(matrix: Floats) -> Floats:
    """(4, 4) the matrix without scale or shear, as a bone's rest matrix must be, by polar decomposition.

    If it mirrors, all three axes are reversed, which leaves a rotation.
    """
    left, _, right = np.linalg.svd(matrix[:3, :3])
    orthogonal = left @ right
    rigid = matrix.copy()
    rigid[:3, :3] = orthogonal * np.sign(np.linalg.det(orthogonal))
    return rigid


def _limited(weights: Floats, limit: int) -> Floats:
    """(vertices, bones) the weights without the faint ones, with at most `limit` on a vertex, and summing to 1."""
    none_locked = weights[:, :0]
    return normalize(np.where(weights > MIN_WEIGHT, weights, 0), none_locked, limit)


def _largest_error(points: Floats, weight_changes: Floats, all_poses: list[Floats]) -> float:
    """The farthest that `weight_changes` (vertices, handles) move any point, in any pose of motions (handles, 4, 4).

    A point's displacement is linear in its weights, so deforming by the changes alone gives the error.
    """
    is_changed = np.abs(weight_changes).max(axis=1) > MIN_WEIGHT_CHANGE
    points = points[is_changed]
    weight_changes = weight_changes[is_changed]

    def largest_in(motions: Floats) -> float:
        errors = lengths(deform(points, weight_changes, motions) - points)
        return float(errors.max(initial=0))

    return max(largest_in(motions) for motions in all_poses)
