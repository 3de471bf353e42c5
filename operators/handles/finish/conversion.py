"""The job that turns a rig into an armature and vertex groups. `skeletons` plans the bones."""

from dataclasses import dataclass

import bpy
import numpy as np
from bpy.types import Object

from ....core.arrays import Floats, lengths
from ....core.errors import HessianError
from ....core.tasks import Task
from ...common.jobs import Invocation, Outcome
from ...scene import animation, armatures, groups, meshes
from ...scene.journal import Journal, transaction
from ...scene.modes import object_mode
from .. import checks, poses
from ..rig import ownership, storage, watch
from ..rig.members.joined import JoinedMeshes
from . import bones, skeletons

BONE_LENGTH = 0.06
"""As a share of the mesh's size. It changes only how the bones are drawn."""
VISIBLE_ERROR = 0.01
"""Of the mesh's size. Bones that miss by more get a warning."""
MAX_NAME_BYTES = 63
"""The longest name of a bone or a vertex group, in UTF-8."""


@dataclass
class ConversionSettings:
    """The properties of Convert to Armature."""

    limit: int
    """The most bones that may move one vertex, or 0 for any number."""


def to_armature(call: Invocation, settings: ConversionSettings) -> Task[Outcome]:
    """Replace the active rig by an armature with the same pose, and the same animation over the scene's frames."""
    obj = ownership.active_rig(call.context)
    with object_mode():
        empty_names = [handle.object.name for handle in storage.load(obj) if handle.object]
        joined = JoinedMeshes(obj, ownership.rig_meshes(obj))
        world = meshes.invertible_world(obj)
        _require_convertible(obj)
    # The armature shares only the mesh's origin. It is not scaled, so that a bone turns as its Empty does whatever
    # the mesh's scale.
    to_armature_space = world.copy()
    to_armature_space[:3, 3] = 0
    is_rigid = ownership.is_rigid(obj)
    plan = skeletons.of_rigid_rig if is_rigid else skeletons.of_linear_rig
    skeleton = yield from plan(call.context, joined, to_armature_space, settings.limit)

    size = float(lengths(np.ptp(joined.points @ to_armature_space[:3, :3].T, axis=0)))
    most_bones = int((skeleton.weights > 0).sum(axis=1).max())
    summary = f"with {len(skeleton.names)} bones, up to {most_bones} on a vertex"
    warnings = []
    if skeleton.error is not None:
        effect = "They miss the rig's poses" if is_rigid else "That limit moves a vertex"
        summary += f". {effect} by up to {skeleton.error:.3g}, or {skeleton.error / size:.1%} of the mesh's size"
        if is_rigid and skeleton.error > VISIBLE_ERROR * size:
            warnings.append("If that shows, undo and use Bake to Shape Keys, which is exact")

    names = _unused_names(joined.objects, skeleton.names)
    moving_bones = names[: len(skeleton.present)]
    with transaction() as journal:
        joined.require_unchanged()
        armature = bones.build(obj, names, skeleton.rests, BONE_LENGTH * size, journal)
        if skeleton.by_frame:
            bones.bake(armature, moving_bones, skeleton.by_frame, journal)
        bones.pose(armature, moving_bones, skeleton.present)
        for part in joined.parts:
            _write_groups(part.obj, names, skeleton.weights[part.vertices], journal)
        _attach(joined.objects, armature, journal)
        poses.discard_rig(obj, journal, spare_needed=True)
    warnings += _spared_warnings(empty_names)
    return Outcome(f'Made "{armature.name}" {summary}', warnings)


def _require_convertible(obj: Object) -> None:
    """Refuse a rig unless it is bound to the mesh as that is, and any linear weights lie from 0 to 1."""
    for mesh in ownership.rig_meshes(obj):
        checks.require_single_user(mesh)
    checks.require_deforming(obj)
    watch.check_with_members(obj)
    if ownership.is_rigid(obj):
        if reason := watch.stale_reason(obj):
            raise HessianError(f"The bind is stale. {reason}. Press Bind Again first")
    elif not obj.hessian.bounded or watch.stale_reason(obj):
        raise HessianError("Vertex groups hold only weights from 0 to 1. Turn on Bounded and press Bind first")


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
