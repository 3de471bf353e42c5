"""The job that turns a bounded linear rig into an armature and vertex groups.

Both deform by linear blend skinning, so each handle becomes a bone with the same weights and the same motion: the 4×4
map from its rest matrix to its present one. Vertex groups hold only weights from 0 to 1, hence the need for bounds.
"""

from dataclasses import dataclass
from typing import NamedTuple

import bpy
import numpy as np
from bpy.types import Context, Object

from ....core.arrays import Floats, lengths
from ....core.errors import HessianError
from ....core.handles.deformation import deform
from ....core.skin.normalize import normalize
from ....core.tasks import Task
from ...common.jobs import Invocation, Outcome
from ...scene import animation, armatures, groups, meshes
from ...scene.frames import keeping_frame, key_time
from ...scene.journal import Journal, transaction
from ...scene.modes import object_mode
from .. import checks, poses
from ..rig import ownership, storage, watch
from ..rig.members.joined import JoinedMeshes
from . import bones

BONE_LENGTH = 0.06
"""As a share of the mesh's size. It changes only how the bones are drawn."""
MIN_WEIGHT = 1e-5
"""A vertex is left out of the groups in which it would have no more weight than this."""
MIN_STILL_WEIGHT = 1e-3
"""If the handles' weights fall short of 1 by more than this on any vertex, a bone that stays still takes the rest."""
MIN_WEIGHT_CHANGE = 1e-4
"""The error of a limit on bones is measured only on the vertices where it changes a weight by more than this."""
MAX_NAME_BYTES = 63
"""The longest name of a bone or a vertex group, in UTF-8."""


@dataclass
class ConversionSettings:
    """The properties of Convert to Armature."""

    limit: int
    """The most bones that may move one vertex, or 0 for any number."""


class Skeleton(NamedTuple):
    """The bones to make: one for each handle, and then perhaps one that stays still."""

    names: list[str]
    """Those that they should have, if they are free."""
    rests: Floats
    """(bones, 4, 4) in the armature's space."""
    weights: Floats
    """(vertices, bones) before any limit."""


def to_armature(call: Invocation, settings: ConversionSettings) -> Task[Outcome]:
    """Replace the active rig by an armature with the same pose, and the same animation over the scene's frames."""
    obj = ownership.active_rig(call.context)
    with object_mode():
        handles = storage.load(obj)
        joined = JoinedMeshes(obj, ownership.rig_meshes(obj))
        world = meshes.invertible_world(obj)
        _require_convertible(obj)
        weights = np.concatenate([storage.weights(obj, handles, mesh) for mesh in joined.objects])
    # The armature shares only the mesh's origin. It is not scaled, so that a bone turns as its Empty does whatever
    # the mesh's scale.
    to_armature_space = world.copy()
    to_armature_space[:3, 3] = 0
    present_motions = _motions(obj, handles, to_armature_space)
    motions_by_frame = yield from _sample_animation(call.context, obj, handles, to_armature_space)

    skeleton = _plan_skeleton(handles, weights, to_armature_space)
    weights = _limit_weights(skeleton.weights, settings.limit)
    points = joined.geometry.positions @ to_armature_space[:3, :3].T
    size = float(lengths(np.ptp(points, axis=0)))
    most_bones = int((weights > 0).sum(axis=1).max())
    summary = f"with {len(skeleton.names)} bones, up to {most_bones} on a vertex"
    if 0 < settings.limit < len(skeleton.names):
        all_poses = [present_motions, *motions_by_frame.values()]
        error = _largest_error(points, (weights - skeleton.weights)[:, : len(handles)], all_poses)
        summary += f". That limit moves a vertex by up to {error:.3g}, or {error / size:.1%} of the mesh's size"

    names = _unused_names(joined.objects, skeleton.names)
    moving_bones = names[: len(handles)]
    with transaction() as journal:
        joined.require_unchanged()
        armature = bones.build(obj, names, skeleton.rests, BONE_LENGTH * size, journal)
        if motions_by_frame:
            bones.bake(armature, moving_bones, motions_by_frame, journal)
        bones.pose(armature, moving_bones, present_motions)
        for part in joined.parts:
            _write_groups(part.obj, names, weights[part.vertices], journal)
        _attach(joined.objects, armature, journal)
        poses.discard_rig(obj, journal, spare_needed=True)
    warnings = _spared_warnings(skeleton.names[: len(handles)])
    return Outcome(f'Made "{armature.name}" {summary}', warnings)


def _require_convertible(obj: Object) -> None:
    """Refuse a rig unless its stored weights are bounded, and are those of the mesh as it is."""
    for mesh in ownership.rig_meshes(obj):
        checks.require_single_user(mesh)
    checks.require_deforming(obj)
    watch.check_with_members(obj)
    if not obj.hessian.bounded or watch.stale_reason(obj):
        raise HessianError("Vertex groups hold only weights from 0 to 1. Turn on Bounded and press Bind first")


def _motions(obj: Object, handles: list[storage.Handle], to_armature_space: Floats) -> Floats:
    """(handles, 4, 4) their motions on the current frame, in the armature's space."""
    return to_armature_space @ storage.motions(obj, handles) @ np.linalg.inv(to_armature_space)


def _sample_animation(
    context: Context, obj: Object, handles: list[storage.Handle], to_armature_space: Floats
) -> Task[dict[float, Floats]]:
    """The `_motions` on each of the scene's frames, by the time of its key. It is empty if nothing is animated."""
    objects = [obj, *(handle.object for handle in handles)]
    if not any(animation.can_move(each) for each in objects):
        return {}
    checks.require_evaluated(context, obj)
    scene = context.scene
    frames = range(scene.frame_start, scene.frame_end + 1)
    motions_by_frame = {}
    with keeping_frame(scene):
        for index, frame in enumerate(frames):
            yield index / len(frames)
            scene.frame_set(frame)
            motions_by_frame[key_time(scene, frame)] = _motions(obj, handles, to_armature_space)
    return motions_by_frame


def _plan_skeleton(handles: list[storage.Handle], weights: Floats, to_armature_space: Floats) -> Skeleton:
    """The bones for handles with the `weights` (vertices, handles).

    An armature scales each vertex's weights to sum to 1. Where the handles' sum to less, as on a loose part that does
    not follow them, a bone that stays still must take the remainder.
    """
    names = [handle.object.name for handle in handles if handle.object]
    rests = np.array([_rigid_part(to_armature_space @ handle.rest) for handle in handles])
    remainder = 1 - weights.sum(axis=1, keepdims=True)
    if remainder.max() > MIN_STILL_WEIGHT:
        names.append("Still")
        rests = np.append(rests, [np.eye(4)], axis=0)
        weights = np.hstack([weights, remainder])
    return Skeleton(names, rests, weights)


def _rigid_part(matrix: Floats) -> Floats:
    """(4, 4) the matrix without scale or shear, as a bone's rest matrix must be, by polar decomposition.

    If it mirrors, all three axes are reversed, which leaves a rotation.
    """
    left, _, right = np.linalg.svd(matrix[:3, :3])
    orthogonal = left @ right
    rigid = matrix.copy()
    rigid[:3, :3] = orthogonal * np.sign(np.linalg.det(orthogonal))
    return rigid


def _limit_weights(weights: Floats, limit: int) -> Floats:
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


def _unused_names(rig_meshes: list[Object], wanted: list[str]) -> list[str]:
    """The wanted names, shortened to fit a vertex group, and numbered where a group or an attribute has them already.

    A bone finds its group by name, so Blender must not be left to rename either.
    """
    taken = {name for mesh in rig_meshes for name in (*mesh.vertex_groups.keys(), *mesh.data.attributes.keys())}
    names: list[str] = []
    for stem in wanted:
        name = _shortened(stem, MAX_NAME_BYTES)
        number = 0
        while name in names or name in taken:
            number += 1
            name = _shortened(stem, MAX_NAME_BYTES - len(".001")) + f".{number:03}"
        names.append(name)
    return names


def _shortened(name: str, byte_count: int) -> str:
    """As many whole characters of the name as fit in so many bytes of UTF-8."""
    return name.encode()[:byte_count].decode(errors="ignore")


def _write_groups(obj: Object, names: list[str], weights: Floats, journal: Journal) -> None:
    """Make a vertex group of each name, with its column of `weights` (vertices, bones)."""
    indices = [groups.new_group(obj, name, journal).index for name in names]
    vertices = np.arange(len(weights))
    before = groups.Weights(np.zeros_like(weights), np.zeros(weights.shape, dtype=bool))
    after = groups.Weights(weights, weights > 0)
    groups.write_weights(obj, vertices, indices, before, after, journal)


def _attach(rig_meshes: list[Object], armature: Object, journal: Journal) -> None:
    """Parent the meshes and the armature together, and add Armature modifiers at the places of the rig's own.

    The armature becomes the parent, as is usual, unless the owner has a parent or an animation to keep. A member that
    has either keeps it too.
    """
    bpy.context.view_layer.update()  # The new armature has no world matrix yet.
    owner = rig_meshes[0]
    free_meshes = [mesh for mesh in rig_meshes if not (mesh.parent or animation.can_move(mesh))]
    if owner in free_meshes:
        for mesh in free_meshes:
            armatures.parent(mesh, armature, meshes.as_array(mesh.matrix_world), journal)
    else:
        armatures.parent(armature, owner, meshes.as_array(armature.matrix_world), journal)
    for mesh in rig_meshes:
        index = mesh.modifiers[:].index(ownership.find_modifier(mesh))
        armatures.add_modifier(mesh, armature, journal, index)


def _spared_warnings(empty_names: list[str]) -> list[str]:
    """A warning that names the Empties which outlived the rig because something depends on them, if any did."""
    no_library = None  # A linked object may have the same name as a local one.
    spared = [name for name in empty_names if (name, no_library) in bpy.data.objects]
    if spared:
        return [f"Kept {', '.join(spared)}, which other things still follow instead of the bones"]
    return []
