"""Weight meshes to an armature."""

from dataclasses import dataclass
from itertools import compress

import numpy as np
from bpy.types import Context, Object
from scipy.spatial import cKDTree

from ...core.arrays import Array
from ...core.energies import surface_energy
from ...core.errors import HessianError
from ...core.geometry.surface import Surface
from ...core.skin.normalize import normalize
from ...core.skin.weights import skin_weights
from ...core.tasks import Task
from ...core.validation import require_finite
from ..common import mirroring
from ..common.jobs import Invocation, Outcome
from ..common.patches import reserve_memory
from ..common.settings import SurfaceSettings
from ..scene import armatures, groups, meshes, mirrors, selection
from ..scene.journal import Journal, transaction
from ..scene.modes import object_mode
from . import rays, skeletons


@dataclass
class AutoWeightsSettings(SurfaceSettings):
    limit: int
    softness: float
    mix: float
    loose_follow: bool
    skip_helpers: bool
    only_selected_bones: bool
    only_selected: bool | None


@dataclass
class Part:
    """One mesh, and its weights so far with a column for every deform bone."""

    obj: Object
    geometry: meshes.Geometry
    world: Array
    old: groups.Weights
    locked: Array
    chosen: Array
    mirrors: list[mirrors.Plane]


def auto_weights(call: Invocation, settings: AutoWeightsSettings) -> Task[Outcome]:
    armature, objects = _find_objects(call.context)
    with object_mode():
        names, skeleton = skeletons.read_skeleton(armature)
        redone = np.isin(names, list(skeletons.selected_bones(armature))) | (not settings.only_selected_bones)
        # Objects that share a mesh share its weights, which the first of them decides.
        firsts = {obj.data: obj for obj in reversed(objects)}.values()
        parts = [_read(call, settings, obj, armature, names) for obj in objects if obj in firsts]
    if not redone.any():
        raise HessianError("No deform bone is selected. Select some in Pose Mode, or turn off Only Selected Bones")
    if all(part.locked[redone].all() for part in parts):
        raise HessianError("The vertex groups of all those bones are locked. Unlock the ones to redo")
    if not any(part.chosen.any() for part in parts):
        raise HessianError("No vertex is selected. Select some, or turn off Only Selected Vertices")

    count = sum(len(part.chosen) << len(part.mirrors) for part in parts)
    reserve_memory(count, 100.0 * count * len(skeleton.parents))
    origin = meshes.matrix(armature.matrix_world)[:3, 3]
    surface, rows = _join(parts, origin, settings.weld)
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
    for part, own in zip(parts, rows, strict=True):
        new = skin.weights[own]
        if part.obj.data.use_mirror_x:
            local = meshes.transform(np.linalg.pinv(part.world), bones)
            new = mirroring.symmetrized(new, part.chosen, part.geometry, names, local)
        results.append(_combine(settings, part, new, redone))
    yield 1.0
    with transaction() as journal:
        for part, result in zip(parts, results, strict=True):
            _write(part, result, names, journal)
        for obj in objects:
            if obj not in _ancestors(armature):
                armatures.parent(obj, armature, skeletons.rest_world(obj, armature), journal)
            armatures.add_modifier(obj, armature, journal)
    others = {m.object.name for o in objects for m in o.modifiers if m.type == "ARMATURE" and m.object} - {
        armature.name
    }
    warnings = [f'"{name}" still deforms it too' for name in sorted(others)]
    message = f"Weighted {len(objects)} mesh(es) to {int((redone & ~skin.helpers).sum())} bone(s)"
    skipped = list(compress(names, skin.helpers))
    return Outcome(message + f". Skipped as helpers: {', '.join(skipped)}" * bool(skipped), warnings)


def _ancestors(obj: Object) -> list[Object]:
    return [obj.parent, *_ancestors(obj.parent)] if obj.parent else []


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


def _read(call: Invocation, settings: AutoWeightsSettings, obj: Object, armature: Object, names: list[str]) -> Part:
    """One mesh's geometry, selection and existing weights."""
    geometry = meshes.read_usable(obj)
    count, existing = len(geometry.positions), [obj.vertex_groups.get(name) for name in names]
    present = np.array([group is not None for group in existing])
    found = groups.read_weights(obj, np.arange(count), [group.index for group in existing if group])
    require_finite(found.values, "The weights")
    old = groups.Weights(np.zeros((count, len(names))), np.zeros((count, len(names)), dtype=bool))
    old.values[:, present], old.assigned[:, present] = found.values, found.assigned
    mode = call.mode if obj.mode != "OBJECT" or obj in call.objects_in_edit_mode else "OBJECT"
    if settings.only_selected is None:
        settings.only_selected = selection.counts_in(obj.data, mode)
    picked = selection.read_selection(obj.data, geometry, mode)
    chosen = picked.selected & (picked.unmasked > 0) if settings.only_selected else np.ones(count, dtype=bool)
    if settings.only_selected and obj.data.use_mirror_x:
        chosen = mirroring.extend_to_twins(chosen, geometry, picked.unmasked > 0)
    locked = np.array([bool(group and group.lock_weight) for group in existing])
    planes = mirrors.planes(obj, geometry.positions)
    return Part(obj, geometry, skeletons.rest_world(obj, armature), old, locked, chosen, planes)


def _join(parts: list[Part], origin: Array, weld: bool) -> tuple[Surface, list[slice]]:
    """One surface for all the meshes, and where each one's vertices are in it.

    Seams between meshes then close, and loose parts find their hosts. Mirror images take part, because
    half a body does not enclose its spine.
    """
    points, faces, wires, offsets, rows, first = [], [], [], [], [], 0
    for part in parts:
        shape = part.geometry
        own, blocks, edges, source = mirrors.with_mirror_images(
            part.mirrors, shape.positions, shape.face_blocks(shape.corners), shape.wires
        )
        points.append(meshes.transform(part.world, own) - origin)
        moves = shape.offsets_in(part.world[:3, :3], source)
        offsets.append(np.zeros(own.shape) if moves is None else moves)
        faces += [block + first for block in blocks]
        wires.append(edges + first)
        rows.append(slice(first, first + len(shape.positions)))
        first += len(own)
    return Surface(
        np.concatenate(points), faces, np.concatenate(wires), weld=weld, _offsets=np.concatenate(offsets)
    ), rows


def _combine(settings: AutoWeightsSettings, part: Part, new: Array, redone: Array) -> groups.Weights:
    """The weights to store, given the `new` ones and which bones they are wanted for."""
    old, locked, editable = part.old.values, part.locked, ~part.locked
    # The bones that are not redone make room, in the proportions that they had.
    others, weights = editable & ~redone, new.copy()
    rest = np.where(old[:, others].any(axis=1, keepdims=True), old[:, others], new[:, others])
    weights[:, others] = normalize(rest, np.hstack([old[:, locked], new[:, editable & redone]]))
    weights, before = normalize(weights[:, editable], old[:, :0]), normalize(old[:, editable], old[:, :0])
    weights += (1 - settings.mix) * (before - weights) * before.any(axis=1, keepdims=True)
    # Where only locked bones reach, the others take up what those leave as they do nearby.
    bare = ~weights.any(axis=1)
    if bare.any() and not bare.all():
        points = part.geometry.positions
        weights[bare] = weights[~bare][cKDTree(points[~bare]).query(points[bare])[1]]
    result = groups.Weights(old.copy(), part.old.assigned.copy())
    # A weighted vertex that the redone bones neither held nor reach stays exactly as it is.
    rows = part.chosen & (redone.all() | (old + new)[:, redone].any(axis=1) | ~old.any(axis=1))
    cells = np.ix_(rows, editable)
    result.values[cells] = normalize(weights, old[:, locked], settings.limit)[rows]
    result.assigned[cells] = result.values[cells] > 0
    return result


def _write(part: Part, result: groups.Weights, names: list[str], journal: Journal) -> None:
    obj = part.obj
    meshes.require_unchanged(obj, part.geometry)
    indices = [(obj.vertex_groups.get(name) or groups.new_group(obj, name, journal)).index for name in names]
    groups.write_weights(obj, np.arange(len(part.chosen)), indices, part.old, result, journal)
