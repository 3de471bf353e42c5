"""Transfer vertex groups from a body to its clothes."""

from dataclasses import dataclass
from itertools import compress
from typing import Literal

import numpy as np
from bpy.types import Object

from ...core.arrays import Array
from ...core.errors import HessianError
from ...core.skin.normalize import remove_ringing
from ...core.tasks import Task, subtask
from ...core.transfer.inpainting import Inpainter
from ...core.validation import require_finite
from ..common.jobs import Invocation, Outcome
from ..scene import armatures, groups, meshes
from ..scene.active import armatures_of
from ..scene.journal import Journal, set_properties, transaction
from ..scene.modes import object_mode
from .fitting import Fitting, MatchSettings
from .parts import Weighted, WeightingSettings, ancestors, combine


@dataclass
class TransferWeightsSettings(MatchSettings, WeightingSettings):
    groups: Literal["ALL", "DEFORM", "ACTIVE"]


def transfer_weights(call: Invocation, settings: TransferWeightsSettings) -> Task[Outcome]:
    with object_mode():
        fitting = Fitting(call.context, settings)
        body, rigs = fitting.source.obj, armatures_of(fitting.source.obj)
        bones = {bone.name for rig in rigs for bone in rig.data.bones if bone.use_deform}
        wanted = _wanted_groups(body, bones, settings.groups)
        # The targets' weights on bones that the source does not use must make way too.
        own, lingering = (
            body.vertex_groups.keys(),
            {g.name for part in fitting.parts for g in part.obj.vertex_groups} & bones,
        )
        names = [*own, *sorted(lingering - set(own))]
        values = groups.read_weights(body, np.arange(len(body.data.vertices)), range(len(own))).values
        require_finite(values, f'The weights of "{body.name}"')
        parts = [Weighted.read(call, settings, part, names) for part in fitting.parts]
    is_bone, redone = (
        np.isin(names, list(bones)),
        np.isin(names, [*wanted, *(lingering if settings.groups != "ACTIVE" else ())]),
    )
    if not values[:, redone[: len(own)]].any():
        raise HessianError(f'The chosen vertex groups of "{body.name}" are empty. Weight it first')
    if all(part.locked[redone].all() for part in parts):
        raise HessianError("Those vertex groups are locked on every target. Unlock the ones to replace")
    if not any(part.chosen.any() for part in parts):
        raise HessianError("No vertex is selected on the targets. Select some, or turn off Only Selected")

    matches = yield from subtask(fitting.match(len(names)), 0, 0.4)
    copied = np.pad(matches.rows @ fitting.source.weights_on_nodes(values, own), ((0, 0), (0, len(names) - len(own))))
    known, cloth = matches.is_matched.copy(), fitting.cloth
    for part, rows in zip(parts, fitting.rows, strict=True):
        # What is not redone is known, so that the filling blends into it.
        stays = ~part.chosen & part.old.values[:, redone].any(axis=1)
        copied[cloth.node_of[rows][stays]], known[cloth.node_of[rows][stays]] = part.old.values[stays], True
    filled = np.clip(
        (yield from subtask(Inpainter(cloth, known, np.abs(matches.heights)).fill(copied), 0.4, 0.9)), 0, 1
    )
    sources = (copied > 0) & known[:, None] | ~cloth.in_piece_with(known)[:, None]
    filled = np.where(
        known[cloth.node_of, None],
        filled[cloth.node_of],
        remove_ringing(cloth, filled[cloth.node_of], sources[cloth.node_of]),
    )

    has_bones, others = (is_bone & redone).any(), redone & ~is_bone
    results = []
    for part, rows in zip(parts, fitting.rows, strict=True):
        if has_bones:
            own_bones = part.columns(is_bone)
            results.append(
                (own_bones, combine(settings, own_bones, filled[rows][:, is_bone], redone[is_bone]), is_bone)
            )
        results.append(
            (part.columns(others), _mixed(part.columns(others), filled[rows][:, others], settings.mix), others)
        )
    yield 1.0
    with transaction() as journal:
        for part, result, columns in results:
            part.write(result, list(compress(names, columns)), journal)
        for obj, rig in [(obj, rig) for obj in fitting.objects for rig in rigs if has_bones]:
            fitting.warnings += _hand_over(obj, rig, rigs, journal)
            armatures.add_modifier(obj, rig, journal)
            if obj.parent is None and body.parent == rig and obj not in ancestors(rig):
                armatures.parent(obj, rig, meshes.matrix(obj.matrix_world), journal)
        matched = fitting.finish(journal)
    return Outcome(
        f"Transferred {len(wanted)} group(s) to {len(fitting.objects)} mesh(es). {matched}", fitting.warnings
    )


def _hand_over(obj: Object, rig: Object, rigs: list[Object], journal: Journal) -> list[str]:
    """Clothes often come with an armature of their own, and both would move them. Returns a warning."""
    foreign = [m for m in obj.modifiers if m.type == "ARMATURE" and m.object and m.object not in rigs]
    if not foreign or any(m.type == "ARMATURE" and m.object == rig for m in obj.modifiers):
        return []
    old = foreign[0].object.name
    set_properties(foreign[0], journal, object=rig)
    return [f'"{obj.name}" now follows "{rig.name}" in place of "{old}". Groups for other bones are kept, but idle']


def _wanted_groups(body: Object, bones: set[str], which: str) -> list[str]:
    names = body.vertex_groups.keys()
    if not names:
        raise HessianError(f'"{body.name}" has no vertex groups. Weight it first, and select it last')
    if which == "DEFORM" and not bones & set(names):
        raise HessianError(f'"{body.name}" has no groups for the deform bones of an armature. Use All Groups')
    active = names[max(body.vertex_groups.active_index, 0)]
    return [name for name in names if {"ALL": True, "DEFORM": name in bones, "ACTIVE": name == active}[which]]


def _mixed(part: Weighted, new: Array, mix: float) -> groups.Weights:
    """For groups that are no bones', and so need not sum to anything."""
    changes = np.outer(part.chosen, ~part.locked)
    values = np.where(changes, part.old.values + mix * (new - part.old.values), part.old.values)
    return groups.Weights(values, np.where(changes, values > 1e-6, part.old.assigned))
