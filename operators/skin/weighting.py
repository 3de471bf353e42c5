"""Weight meshes to an armature."""

from dataclasses import dataclass
from itertools import compress

import numpy as np
from bpy.types import Context, Object

from ...core.energies import surface_energy
from ...core.errors import HessianError
from ...core.skin.weights import skin_weights
from ...core.tasks import Task
from ..common import mirroring
from ..common.jobs import Invocation, Outcome
from ..common.patches import reserve_memory
from ..common.settings import SurfaceSettings
from ..scene import armatures, meshes
from ..scene.journal import transaction
from ..scene.modes import object_mode
from . import rays, skeletons
from .parts import Part, Weighted, WeightingSettings, ancestors, combine, join, with_own_meshes


@dataclass
class AutoWeightsSettings(SurfaceSettings, WeightingSettings):
    softness: float
    loose_follow: bool
    skip_helpers: bool
    only_selected_bones: bool


def auto_weights(call: Invocation, settings: AutoWeightsSettings) -> Task[Outcome]:
    armature, objects = _find_objects(call.context)
    with object_mode():
        names, skeleton = skeletons.read_skeleton(armature)
        redone = np.isin(names, list(skeletons.selected_bones(armature))) | (not settings.only_selected_bones)
        shapes = [Part.read(obj, skeletons.rest_world(obj, armature)) for obj in with_own_meshes(objects)]
        parts = [Weighted.read(call, settings, shape, names) for shape in shapes]
    if not redone.any():
        raise HessianError("No deform bone is selected. Select some in Pose Mode, or turn off Only Selected Bones")
    if all(part.locked[redone].all() for part in parts):
        raise HessianError("The vertex groups of all those bones are locked. Unlock the ones to redo")
    if not any(part.chosen.any() for part in parts):
        raise HessianError("No vertex is selected. Select some, or turn off Only Selected Vertices")

    count = sum(len(shape.geometry.positions) << len(shape.mirrors) for shape in shapes)
    reserve_memory(count, 100.0 * count * len(skeleton.parents))
    origin = meshes.matrix(armature.matrix_world)[:3, 3]
    surface, rows = join(shapes, origin, settings.weld)
    kept = np.zeros((len(surface.node_of), len(names)))
    for part, own in zip(parts, rows, strict=True):
        kept[own] = part.old.values * ~part.chosen[:, None]
    totals = kept.sum(axis=1, keepdims=True)
    skin = yield from skin_weights(
        surface,
        surface_energy(surface, settings.energy),
        skeleton,
        rays.make_caster,
        softness=settings.softness,
        loose_follow=settings.loose_follow,
        # A bone that is asked for by selecting it is wanted.
        may_skip=settings.skip_helpers & ~(redone & settings.only_selected_bones),
        kept=(totals[:, 0] > 0, kept / np.maximum(totals, 1e-100)),
    )
    bones = origin + np.stack([skeleton.heads, skeleton.tails], axis=1)[skeleton.deforms]
    results = []
    for part, shape, own in zip(parts, shapes, rows, strict=True):
        new = skin.weights[own]
        if shape.obj.data.use_mirror_x:
            local = meshes.transform(np.linalg.pinv(shape.world), bones)
            new = mirroring.symmetrized(new, part.chosen, shape.geometry, names, local)
        results.append(combine(settings, part, new, redone))
    yield 1.0
    with transaction() as journal:
        for part, result in zip(parts, results, strict=True):
            part.write(result, names, journal)
        for obj in objects:
            if obj not in ancestors(armature):
                armatures.parent(obj, armature, skeletons.rest_world(obj, armature), journal)
            armatures.add_modifier(obj, armature, journal)
    others = {m.object.name for o in objects for m in o.modifiers if m.type == "ARMATURE" and m.object} - {
        armature.name
    }
    warnings = [f'"{name}" still deforms it too' for name in sorted(others)]
    message = f"Weighted {len(objects)} mesh(es) to {int((redone & ~skin.helpers).sum())} bone(s)"
    skipped = list(compress(names, skin.helpers))
    return Outcome(message + f". Skipped as helpers: {', '.join(skipped)}" * bool(skipped), warnings)


def _find_objects(context: Context) -> tuple[Object, list[Object]]:
    """The armature and the meshes. With a mesh active, the armature is the one that is selected or in use."""
    active, selected = context.object, list(context.view_layer.objects.selected)
    rigs = [active] if active.type == "ARMATURE" else [obj for obj in selected if obj.type == "ARMATURE"]
    if not rigs and active.type == "MESH" and active.find_armature():
        rigs = [active.find_armature()]
    if len(rigs) != 1:
        raise HessianError("There is no one armature to weight to. Select the meshes, then the armature last")
    objects = sorted({obj for obj in (active, *selected) if obj.type == "MESH"}, key=lambda obj: obj.name)
    if not objects:
        raise HessianError("No mesh is selected. Select the meshes, then the armature last")
    for obj in objects:
        meshes.require_editable(obj)
    return rigs[0], objects
