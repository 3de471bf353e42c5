"""The job of Automatic Weights, which weights meshes to an armature and parents them to it.

All the meshes are solved on as one surface, by `core.skin`. The *redone* bones are those that take the new weights:
the selected ones under Only Selected Bones, and else all.
"""

from dataclasses import dataclass
from itertools import compress

import numpy as np
from bpy.types import Object

from ...core.arrays import Floats, Mask, unit
from ...core.energies import surface_energy
from ...core.errors import HessianError
from ...core.skin.skeleton import Skeleton
from ...core.skin.symmetry import EXACTLY, NEARLY, Mirror
from ...core.skin.weights import Overrides, Skin, skin_weights
from ...core.tasks import Task
from ..common import mirroring
from ..common.jobs import Invocation, Outcome
from ..common.patches import reserve_memory
from ..common.settings import SurfaceSettings
from ..scene import armatures, meshes
from ..scene.journal import transaction
from ..scene.modes import object_mode
from . import marks, rays, skeletons
from .overrides import read_overrides
from .part_weights import PartWeights, WeightingSettings, merge_bones
from .parts import Joined, Part, join, most_joined_vertices, one_for_each_mesh
from .selected import find_armature, find_meshes

BYTES_PER_WEIGHT = 100.0
"""The memory to allow for each pair of a vertex and a bone."""
LOPSIDED = (
    "Most of the character was not made symmetric. Its meshes and bones must roughly mirror each other in the "
    "armature's X axis, and each piece must be redone whole"
)


@dataclass
class AutoWeightsSettings(SurfaceSettings, WeightingSettings):
    """The properties of Automatic Weights."""

    softness: float
    loose_follow: bool
    skip_helpers: bool
    only_selected_bones: bool
    symmetric: str


def auto_weights(call: Invocation, settings: AutoWeightsSettings) -> Task[Outcome]:
    """Give each selected mesh a group for each deform bone, an Armature modifier, and the armature as its parent."""
    armature = find_armature(call.context)
    objects = find_meshes(call.context)
    with object_mode():
        names, skeleton = skeletons.read_skeleton(armature)
        redone = np.ones(len(names), dtype=bool)
        if settings.only_selected_bones:
            redone = np.isin(names, list(skeletons.selected_bones(armature)))
        parts = [Part.read(obj, skeletons.rest_world(obj, armature)) for obj in one_for_each_mesh(objects)]
        existing = [PartWeights.read(call, settings, part, names) for part in parts]
    _require_something_to_redo(existing, redone)

    vertex_count = most_joined_vertices(parts)
    reserve_memory(vertex_count, BYTES_PER_WEIGHT * vertex_count * len(skeleton.parents))
    origin = meshes.as_array(armature.matrix_world)[:3, 3]
    joined = join(parts, origin, settings.weld)
    with object_mode():
        overrides = read_overrides(armature, names, parts, joined)
    skin = yield from _solve(armature, joined, existing, skeleton, overrides, redone, settings)

    bone_ends = origin + np.stack([skeleton.heads, skeleton.tails], axis=1)[skeleton.deforms]
    results = []
    for weights, vertices in zip(existing, joined.vertex_ranges, strict=True):
        new = skin.weights[vertices]
        if settings.symmetric != "OFF":
            new = _with_x_symmetry(weights, new, bone_ends)
        results.append(merge_bones(weights, new, redone, settings))
    yield 1.0

    with transaction() as journal:
        for weights, result in zip(existing, results, strict=True):
            weights.write(result, journal)
        for obj in objects:
            if not skeletons.is_ancestor(obj, armature):
                armatures.parent(obj, armature, skeletons.rest_world(obj, armature), journal)
            armatures.add_modifier(obj, armature, journal)
    is_barred = ~overrides.allowed.any(axis=0)
    message = f"Weighted {len(objects)} mesh(es) to {int((redone & ~skin.helpers & ~is_barred).sum())} bone(s)"
    for label, bones in (("Confined to other meshes", is_barred), ("Skipped as helpers", skin.helpers)):
        if bones.any():
            message += f". {label}: {', '.join(compress(names, bones))}"
    warnings = _other_armature_warnings(objects, armature)
    if settings.symmetric == "ON" and skin.symmetric_share < 0.5:
        warnings.append(LOPSIDED)
    return Outcome(message, warnings)


def _require_something_to_redo(existing: list[PartWeights], redone: Mask) -> None:
    if not redone.any():
        raise HessianError("No deform bone is selected. Select some in Pose Mode, or turn off Only Selected Bones")
    if all(weights.locked[redone].all() for weights in existing):
        raise HessianError("The vertex groups of all those bones are locked. Unlock the ones to redo")
    if not any(weights.chosen.any() for weights in existing):
        raise HessianError("No vertex is selected. Select some, or turn off Only Selected Vertices")


def _solve(
    armature: Object,
    joined: Joined,
    existing: list[PartWeights],
    skeleton: Skeleton,
    overrides: Overrides,
    redone: Mask,
    settings: AutoWeightsSettings,
) -> Task[Skin]:
    """New weights for every vertex of the joined surface and every deform bone, and the helpers that were skipped."""
    kept = _weights_to_blend_into(joined, existing)
    # A bone that is asked for by selecting or confining it is wanted, even if it looks like a helper.
    bones = marks.current_bones(armature)
    is_confined = np.array([bool(marks.tags_of(bones[name])) for name in existing[0].names])
    is_asked_for = is_confined | (redone & settings.only_selected_bones)
    return skin_weights(
        joined.surface,
        surface_energy(joined.surface, settings.energy),
        skeleton,
        rays.make_caster,
        softness=settings.softness,
        loose_follow=settings.loose_follow,
        may_skip=settings.skip_helpers & ~is_asked_for,
        kept=kept,
        overrides=overrides,
        mirror=_mirror(armature, settings.symmetric),
    )


def _mirror(armature: Object, symmetric: str) -> Mirror | None:
    """The armature's own plane x = 0, in which Blender mirrors bones, or None if symmetry is off."""
    if symmetric == "OFF":
        return None
    normal = unit(np.linalg.inv(meshes.invertible_world(armature)[:3, :3])[0])
    namesakes = np.array(mirroring.partner_indices([bone.name for bone in armature.data.bones]))
    return Mirror(normal, namesakes, NEARLY if symmetric == "ON" else EXACTLY)


def _weights_to_blend_into(joined: Joined, existing: list[PartWeights]) -> tuple[Mask, Floats]:
    """(vertices,) the weighted ones that are not to change, and (vertices, bones) their weights, with sums of 1."""
    bone_count = len(existing[0].names)
    kept = np.zeros((len(joined.surface.node_of), bone_count))
    for weights, vertices in zip(existing, joined.vertex_ranges, strict=True):
        kept[vertices] = weights.old.values * ~weights.chosen[:, None]
    totals = kept.sum(axis=1)
    return totals > 0, kept / np.maximum(totals, 1e-100)[:, None]


def _with_x_symmetry(existing: PartWeights, new: Floats, bone_ends: Floats) -> Floats:
    """(vertices, bones) the `new` weights, made symmetric if the mesh has X symmetry on.

    `bone_ends` (bones, 2, 3) are the heads and tails in the world.
    """
    part = existing.part
    if not part.obj.data.use_mirror_x:
        return new
    local_ends = meshes.transform(np.linalg.pinv(part.world), bone_ends)
    return mirroring.symmetrized(new, existing.chosen, part.geometry, existing.names, local_ends)


def _other_armature_warnings(objects: list[Object], armature: Object) -> list[str]:
    """A warning for each other armature that a modifier of these objects uses."""
    modifiers = [modifier for obj in objects for modifier in obj.modifiers if modifier.type == "ARMATURE"]
    in_use = {modifier.object.name for modifier in modifiers if modifier.object}
    return [f'"{name}" still deforms it too' for name in sorted(in_use - {armature.name})]
