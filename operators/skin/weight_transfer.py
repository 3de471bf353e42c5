"""The job of Transfer Weights, which gives clothes the vertex groups and the armatures of a body.

Cloth that matches the body copies its weights, and the rest is filled in smoothly.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from bpy.types import Modifier, Object

from ...core.arrays import TINY, Floats, Mask
from ...core.errors import HessianError
from ...core.geometry.surface import Surface
from ...core.skin.normalize import remove_ringing
from ...core.tasks import Task, subtask
from ...core.validation import require_finite
from ..common.jobs import Invocation, Outcome
from ..scene import armatures, groups, meshes
from ..scene.active import armatures_of
from ..scene.journal import Journal, set_properties, transaction
from ..scene.modes import object_mode
from .fitting import Fitting, MatchedCloth, MatchSettings
from .part_weights import PartWeights, WeightingSettings, merge_bones, merge_plain_groups
from .skeletons import is_ancestor
from .source import Source

GroupChoice = Literal["ALL", "DEFORM", "ACTIVE"]


@dataclass
class TransferWeightsSettings(MatchSettings, WeightingSettings):
    """The properties of Transfer Weights."""

    groups: GroupChoice


class _Columns(NamedTuple):
    """The vertex groups that take part, each of which is a column of every array of weights."""

    names: list[str]
    """The body's groups, and then those that only the targets have for the body's bones."""
    body_count: int
    """How many of them the body has."""
    wanted_count: int
    """How many of those the user asked for."""
    is_bone: Mask
    """(groups,) those of deform bones, which sum to 1."""
    redone: Mask
    """(groups,) those that take the new weights."""

    @property
    def redoes_bones(self) -> bool:
        return bool((self.is_bone & self.redone).any())


def transfer_weights(call: Invocation, settings: TransferWeightsSettings) -> Task[Outcome]:
    """Write the source's weights to each target, and if bones are among them let the source's armatures deform it."""
    with object_mode():
        fitting = Fitting(call.context, settings)
        body = fitting.source.obj
        rigs = armatures_of(body)
        columns = _choose_columns(fitting, rigs, settings.groups)
        body_weights = groups.read_weights(body, np.arange(len(body.data.vertices)), range(columns.body_count)).values
        require_finite(body_weights, f'The weights of "{body.name}"')
        existing = [PartWeights.read(call, settings, part, columns.names) for part in fitting.parts]
    if not body_weights[:, columns.redone[: columns.body_count]].any():
        raise HessianError(f'The chosen vertex groups of "{body.name}" are empty. Weight it first')
    if all(weights.locked[columns.redone].all() for weights in existing):
        raise HessianError("Those vertex groups are locked on every target. Unlock the ones to replace")
    if not any(weights.chosen.any() for weights in existing):
        raise HessianError("No vertex is selected on the targets. Select some, or turn off Only Selected")

    cloth = yield from subtask(fitting.match(len(columns.names)), 0, 0.4)
    copied = _copy_from_body(fitting.source, cloth, body_weights, columns)
    new = yield from subtask(_fill_in(cloth, copied, existing, columns.redone), 0.4, 0.9)
    results = []
    for weights, vertices in zip(existing, cloth.vertex_ranges, strict=True):
        results += _merge(weights, new[vertices], columns, settings)
    yield 1.0

    warnings = cloth.warnings() + fitting.warnings
    with transaction() as journal:
        for weights, result in results:
            weights.write(result, journal)
        if columns.redoes_bones:
            for obj in fitting.targets:
                warnings += _attach_to_rigs(obj, body, rigs, journal)
        if settings.select_unmatched:
            cloth.select_unmatched(journal)
    counts = f"{columns.wanted_count} group(s) to {len(fitting.targets)} mesh(es)"
    return Outcome(f"Transferred {counts}. {fitting.summary(cloth)}", warnings)


def _choose_columns(fitting: Fitting, rigs: list[Object], choice: GroupChoice) -> _Columns:
    body = fitting.source.obj
    bones = {bone.name for rig in rigs for bone in rig.data.bones if bone.use_deform}
    wanted = _wanted_groups(body, bones, choice)
    body_names = body.vertex_groups.keys()
    bones_on_targets = {group.name for part in fitting.parts for group in part.obj.vertex_groups} & bones
    names = [*body_names, *sorted(bones_on_targets - set(body_names))]

    redone = list(wanted)
    if choice != "ACTIVE":
        # The targets' weights on bones that the source does not use must make way too.
        redone += bones_on_targets
    return _Columns(
        names=names,
        body_count=len(body_names),
        wanted_count=len(wanted),
        is_bone=np.isin(names, list(bones)),
        redone=np.isin(names, redone),
    )


def _wanted_groups(body: Object, bones: set[str], choice: GroupChoice) -> list[str]:
    """The names of the body's groups that the Groups option asks for, or an error if there are none."""
    names: list[str] = body.vertex_groups.keys()
    if not names:
        raise HessianError(f'"{body.name}" has no vertex groups. Weight it first, and select it last')
    if choice == "ALL":
        return names
    if choice == "ACTIVE":
        return [names[max(body.vertex_groups.active_index, 0)]]
    bone_names = [name for name in names if name in bones]
    if not bone_names:
        raise HessianError(f'"{body.name}" has no groups for the deform bones of an armature. Use All Groups')
    return bone_names


def _copy_from_body(source: Source, cloth: MatchedCloth, body_weights: Floats, columns: _Columns) -> Floats:
    """(cloth's nodes, groups) the body's weights at each node's closest point, and zeros in groups that it lacks."""
    body_names = columns.names[: columns.body_count]
    on_nodes = source.weights_on_nodes(body_weights, body_names)
    # An Armature modifier goes by each bone's share of the sum, whatever that is.
    is_bone = columns.is_bone[: columns.body_count]
    on_nodes[:, is_bone] /= np.maximum(on_nodes[:, is_bone].sum(axis=1, keepdims=True), TINY)
    copied = cloth.matches.rows @ on_nodes
    lacking = len(columns.names) - columns.body_count
    return np.pad(copied, ((0, 0), (0, lacking)))


def _fill_in(cloth: MatchedCloth, copied: Floats, existing: list[PartWeights], redone: Mask) -> Task[Floats]:
    """(cloth's vertices, groups) the `copied` weights where the cloth matched, and smooth ones from 0 to 1 elsewhere.

    Weighted vertices that are not to change count as known too, so that the filling blends into them. Their weights
    are written into `copied`.
    """
    known = cloth.matches.is_matched.copy()
    for weights, nodes in zip(existing, cloth.nodes_of_parts, strict=True):
        stays = ~weights.chosen & weights.old.values[:, redone].any(axis=1)
        copied[nodes[stays]] = weights.old.values[stays]
        known[nodes[stays]] = True
    filled = yield from cloth.inpainter(known).fill(copied)
    filled = np.clip(filled, 0, 1)
    filled = filled[cloth.surface.node_of]
    return _without_ringing(cloth.surface, filled, copied, known)


def _without_ringing(surface: Surface, filled: Floats, copied: Floats, known: Mask) -> Floats:
    """(vertices, groups) the `filled` weights, less the patches that touch no `known` node with weight in their group.

    Those are ripples of the interpolation. A piece with nothing known got its weights otherwise, and keeps them.
    """
    has_known_weight = (copied > 0) & known[:, None]
    is_in_loose_piece = ~surface.in_piece_with(known)
    is_source = has_known_weight | is_in_loose_piece[:, None]
    cleaned = remove_ringing(surface, filled, is_source[surface.node_of])
    return np.where(known[surface.node_of, None], filled, cleaned)


def _merge(
    existing: PartWeights, new: Floats, columns: _Columns, settings: WeightingSettings
) -> list[tuple[PartWeights, groups.Weights]]:
    """What to store on one target, as pairs of some groups and their weights: the bones' if redone, then the others."""
    results = []
    if columns.redoes_bones:
        is_bone = columns.is_bone
        bones = existing.columns(is_bone)
        results.append((bones, merge_bones(bones, new[:, is_bone], columns.redone[is_bone], settings)))
    is_plain = columns.redone & ~columns.is_bone
    plain_groups = existing.columns(is_plain)
    results.append((plain_groups, merge_plain_groups(plain_groups, new[:, is_plain], settings.mix)))
    return results


def _attach_to_rigs(obj: Object, body: Object, rigs: list[Object], journal: Journal) -> list[str]:
    """Give a target a modifier for each of the body's armatures, and the body's parent if it has none.

    Returns a warning for each other armature that it no longer follows.
    """
    warnings = []
    for rig in rigs:
        modifier = _modifier_to_hand_over(obj, rig, rigs)
        if modifier is not None:
            old_name = modifier.object.name
            set_properties(modifier, journal, object=rig)
            warnings.append(
                f'"{obj.name}" now follows "{rig.name}" in place of "{old_name}". '
                "Groups for other bones are kept, but idle"
            )
        armatures.add_modifier(obj, rig, journal)
        if obj.parent is None and body.parent == rig and not is_ancestor(obj, rig):
            armatures.parent(obj, rig, meshes.as_array(obj.matrix_world), journal)
    return warnings


def _modifier_to_hand_over(obj: Object, rig: Object, rigs: list[Object]) -> Modifier | None:
    """The object's first modifier for an armature that is none of the `rigs`, unless it has one for `rig` already.

    Clothes often come with an armature of their own, and both would move them.
    """
    modifiers = [modifier for modifier in obj.modifiers if modifier.type == "ARMATURE" and modifier.object]
    if any(modifier.object == rig for modifier in modifiers):
        return None
    return next((modifier for modifier in modifiers if modifier.object not in rigs), None)
