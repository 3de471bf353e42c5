"""A mesh's existing vertex groups, and how new weights are merged into them.

A job computes new weights for every vertex and group. What is stored also heeds the selection, the locks, the bones
that are *redone* (those that the user asked for), Mix and the Bone Limit.
"""

from dataclasses import dataclass
from itertools import compress

import numpy as np
from bpy.types import VertexGroup
from scipy.spatial import cKDTree

from ...core.arrays import Floats, Mask
from ...core.skin.normalize import normalize
from ...core.validation import require_finite
from ..common import mirroring
from ..common.jobs import Invocation
from ..scene import groups, meshes, selection
from ..scene.journal import Journal
from .parts import Part

LEAST_ASSIGNED = 1e-6
"""A vertex leaves a group that is no bone's unless its new weight is above this."""


@dataclass
class WeightingSettings:
    """The properties that Automatic Weights and Transfer Weights share."""

    limit: int
    mix: float
    only_selected: bool | None


@dataclass
class PartWeights:
    """A part's weights as they are in some named groups, and which of them may change."""

    part: Part
    names: list[str]
    """The group of each column. The mesh need not have it yet."""
    old: groups.Weights
    """(vertices, groups)"""
    locked: Mask
    """(groups,)"""
    chosen: Mask
    """(vertices,) those whose weights may change."""

    @classmethod
    def read(cls, call: Invocation, settings: WeightingSettings, part: Part, names: list[str]) -> "PartWeights":
        """The part's weights in the named groups. If `settings.only_selected` is not given, this fills it in."""
        existing = [part.obj.vertex_groups.get(name) for name in names]
        old = _read_groups(part, existing)
        chosen = _chosen_vertices(call, settings, part)
        locked = np.array([group is not None and group.lock_weight for group in existing])
        return cls(part, names, old, locked, chosen)

    def columns(self, wanted: Mask) -> "PartWeights":
        """The same for the `wanted` groups alone."""
        names = list(compress(self.names, wanted))
        old = groups.Weights(self.old.values[:, wanted], self.old.assigned[:, wanted])
        return PartWeights(self.part, names, old, self.locked[wanted], self.chosen)

    def write(self, result: groups.Weights, journal: Journal) -> None:
        """Store `result` in the mesh's groups, and add those that it lacks."""
        obj = self.part.obj
        meshes.require_unchanged(obj, self.part.geometry)
        indices = []
        for name in self.names:
            group = obj.vertex_groups.get(name)
            if group is None:
                group = groups.new_group(obj, name, journal)
            indices.append(group.index)
        groups.write_weights(obj, np.arange(len(self.chosen)), indices, self.old, result, journal)


def _read_groups(part: Part, existing: list[VertexGroup | None]) -> groups.Weights:
    """(vertices, groups) the weights in each of the `existing` groups, and an empty column for each None."""
    vertex_count = len(part.geometry.positions)
    shape = (vertex_count, len(existing))
    weights = groups.Weights(np.zeros(shape), np.zeros(shape, dtype=bool))
    is_present = np.array([group is not None for group in existing])
    if is_present.any():
        indices = [group.index for group in existing if group is not None]
        found = groups.read_weights(part.obj, np.arange(vertex_count), indices)
        require_finite(found.values, "The weights")
        weights.values[:, is_present] = found.values
        weights.assigned[:, is_present] = found.assigned
    return weights


def _chosen_vertices(call: Invocation, settings: WeightingSettings, part: Part) -> Mask:
    """(vertices,) all of them, or under Only Selected the visible selection, mirrored if X symmetry is on."""
    obj = part.obj
    # The mode of the call is the active object's, and other meshes may not have been in it.
    was_in_that_mode = obj.mode != "OBJECT" or obj in call.objects_in_edit_mode
    mode = call.mode if was_in_that_mode else "OBJECT"
    if settings.only_selected is None:
        settings.only_selected = selection.limits_tools_in(obj.data, mode)
    if not settings.only_selected:
        return np.ones(len(part.geometry.positions), dtype=bool)

    picked = selection.read_selection(obj.data, part.geometry, mode)
    may_change = picked.unmasked > 0
    chosen = picked.selected & may_change
    if obj.data.use_mirror_x:
        return mirroring.extend_to_twins(chosen, part.geometry, may_change)
    return chosen


def merge_plain_groups(existing: PartWeights, new: Floats, mix: float) -> groups.Weights:
    """(vertices, groups) the weights to store in groups that are no bones', and so need not sum to anything."""
    old = existing.old
    may_change = np.outer(existing.chosen, ~existing.locked)
    values = np.where(may_change, old.values + mix * (new - old.values), old.values)
    assigned = np.where(may_change, values > LEAST_ASSIGNED, old.assigned)
    return groups.Weights(values, assigned)


def merge_bones(existing: PartWeights, new: Floats, redone: Mask, settings: WeightingSettings) -> groups.Weights:
    """(vertices, bones) the weights to store, given `new` ones and the `redone` bones (bones,) that they are for.

    Locked weights stay, and the others share what those leave of 1.
    """
    old = existing.old.values
    unlocked = ~existing.locked
    shares = _unlocked_shares(old, new, redone, existing.locked)
    if settings.mix < 1:
        old_shares = _summing_to_1(old[:, unlocked])
        had_weight = old_shares.any(axis=1, keepdims=True)
        shares += (1 - settings.mix) * (old_shares - shares) * had_weight
    _fill_bare_vertices(shares, existing.part.geometry.positions)

    rows = existing.chosen & _is_affected(old, new, redone)
    cells = np.ix_(rows, unlocked)
    result = groups.Weights(old.copy(), existing.old.assigned.copy())
    result.values[cells] = normalize(shares, old[:, existing.locked], settings.limit)[rows]
    result.assigned[cells] = result.values[cells] > 0
    return result


def _unlocked_shares(old: Floats, new: Floats, redone: Mask, locked: Mask) -> Floats:
    """(vertices, unlocked bones) how each vertex's weight is shared out among the unlocked bones.

    The redone bones take their new weights. The others make room, in the proportions that they had, or where they had
    no weight in the new proportions.
    """
    unlocked = ~locked
    makes_room = unlocked & ~redone
    weights = new.copy()
    if makes_room.any():
        had_weight = old[:, makes_room].any(axis=1, keepdims=True)
        proportions = np.where(had_weight, old[:, makes_room], new[:, makes_room])
        weights[:, makes_room] = normalize(proportions, np.hstack([old[:, locked], new[:, unlocked & redone]]))
    return _summing_to_1(weights.compress(unlocked, axis=1))


def _summing_to_1(weights: Floats) -> Floats:
    """The weights, scaled so that each row sums to 1. A row of zeros stays so."""
    none_locked = weights[:, :0]
    return normalize(weights, none_locked)


def _fill_bare_vertices(shares: Floats, points: Floats) -> None:
    """Give each row of zeros in `shares` the row of the nearest vertex that has weight.

    Only locked bones reach such a vertex, and the others must still take up what those leave.
    """
    is_bare = ~shares.any(axis=1)
    if is_bare.any() and not is_bare.all():
        _, nearest = cKDTree(points[~is_bare]).query(points[is_bare])
        shares[is_bare] = shares[~is_bare][nearest]


def _is_affected(old: Floats, new: Floats, redone: Mask) -> Mask:
    """(vertices,) false for a weighted vertex that the redone bones neither held nor reach, which stays as it is."""
    if redone.all():
        return np.ones(len(old), dtype=bool)
    has_redone_bone = (old + new)[:, redone].any(axis=1)
    was_unweighted = ~old.any(axis=1)
    return has_redone_bone | was_unweighted
