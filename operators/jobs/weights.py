"""Smooth and interpolate vertex groups."""

from typing import Any

import bpy
import numpy as np
from bpy.types import Context

from ...core.arrays import Array, require_finite
from ...core.errors import HessianError
from ...core.partition import drop_specks, fill_gaps, share_out
from ...core.problems import Problems
from ...core.tasks import Task, share
from ..base import Outcome
from ..scene.groups import Weights, deform_groups, read_weights, write_weights
from . import mirroring
from .editing import Change, NothingToDo, Target, edit
from .patches import make_room


def smooth(op: Any, context: Context) -> Task[Outcome]:
    return edit(op, context, _smooth)


def interpolate(op: Any, context: Context) -> Task[Outcome]:
    return edit(op, context, _interpolate)


def _smooth(target: Target) -> Task[Change]:
    groups = Groups(target)
    freedom, radius = target.freedom(), target.radius()
    groups.read(freedom > 0)
    yield 0.0
    problems, freedom = groups.problems(), freedom[groups.vertices]
    columns = np.flatnonzero(groups.chosen)
    old = groups.old.values[:, columns]
    new = target.result((yield from problems.smooth(old, radius, fixed=freedom == 0, norm=target.op.norm)))
    bones = groups.is_bone[columns]
    new[:, bones] = drop_specks(problems.domain, new[:, bones], old[:, bones] > 0)
    groups.set(columns, new, freedom)
    return groups.change(problems, "Smoothed")


def _interpolate(target: Target) -> Task[Change]:
    groups, op = Groups(target), target.op
    if op.known == "ASSIGNED":
        known, freedom = np.zeros(len(target.geometry.positions), dtype=bool), target.selection().freedom
    else:
        known, freedom = target.known()
    # The range of the known values is that of the whole mesh, so all of it has to be read.
    groups.read(~known | (op.bounds == "KNOWN"))
    batches = [(np.flatnonzero(groups.chosen), known[groups.vertices])]
    if op.known == "ASSIGNED":
        # A vertex that one bone holds is known for all of them.
        assigned, together = groups.old.assigned, groups.chosen & groups.is_bone & (op.groups != "ACTIVE")
        batches = [(np.array([c]), assigned[:, c]) for c in np.flatnonzero(groups.chosen & ~together)]
        batches += [(np.flatnonzero(together), assigned[:, groups.is_bone].any(axis=1))] if together.any() else []
        batches = [batch for batch in batches if batch[1].any()]
        if not batches:
            raise NothingToDo("No vertex is assigned, so no value is known to interpolate from. Paint some weights")
    yield 0.0
    problems = groups.problems()
    for index, (columns, known) in enumerate(batches):
        old = groups.old.values[:, columns]
        extremes = old[known].min(axis=0, initial=1), old[known].max(axis=0, initial=0)
        new = yield from share(target.interpolate(problems, old, known, extremes), index, len(batches))
        bones = groups.is_bone[columns]
        new[:, bones] = drop_specks(problems.domain, new[:, bones], known[:, None] & (old[:, bones] > 0))
        groups.set(columns, new, freedom[groups.vertices] * (problems.reached(known) & ~known))
    return groups.change(problems, "Interpolated")


class Groups:
    """The chosen groups, and the others that mirroring and normalising touch, as columns."""

    def __init__(self, target: Target) -> None:
        self.target = target
        obj, op = target.obj, target.op
        rigs = deform_groups(obj)
        bones = sorted(index for rig in rigs for index in rig)
        chosen = self._choose(bones)
        self.mirrored = obj.data.use_mirror_x
        partners = {i: mirroring.partner(obj, i) for i in chosen} if self.mirrored else {}
        self.normalize = bool(set(chosen) & set(bones)) and (
            op.groups != "ACTIVE" or op.limit > 0 or bpy.context.scene.tool_settings.use_auto_normalize
        )
        self.indices = sorted({*chosen, *partners.values(), *(bones if self.normalize else ())} - {-1})
        self.pairs = [(self.indices.index(a), self.indices.index(b)) for a, b in partners.items() if b >= 0]
        self.chosen, self.is_bone = np.isin(self.indices, chosen), np.isin(self.indices, bones)
        self.rigs = [np.isin(self.indices, rig) for rig in rigs if rig]
        self.locked = np.array([obj.vertex_groups[i].lock_weight for i in self.indices])

    def _choose(self, bones: list[int]) -> list[int]:
        obj, which = self.target.obj, self.target.op.groups
        if not obj.vertex_groups or (which == "ACTIVE" and not obj.vertex_groups.active):
            raise NothingToDo(f'"{obj.name}" has no vertex group to work on. Add or pick one in its Data properties')
        if which == "DEFORM" and not bones:
            raise NothingToDo(
                f'"{obj.name}" has no groups for the deform bones of an armature. Bind it to one, or use All Groups'
            )
        asked = {"ACTIVE": [obj.vertex_groups.active_index], "DEFORM": bones, "ALL": range(len(obj.vertex_groups))}
        chosen = [index for index in asked[which] if not obj.vertex_groups[index].lock_weight]
        if not chosen:
            raise NothingToDo(f'The chosen vertex groups of "{obj.name}" are locked. Unlock one first')
        return chosen

    def read(self, free: Array) -> None:
        target = self.target
        if self.mirrored:
            twin = mirroring.twins(target.geometry.positions)
            free = free | (free[twin] & (twin >= 0))
        self.patch = target.patch(free)
        self.vertices = self.patch.vertices
        make_room(len(self.vertices), 64.0 * len(self.vertices) * len(self.indices))
        if self.mirrored:
            self.twin = mirroring.twins(target.geometry.positions[self.vertices])
            self.visible = target.selection().freedom[self.vertices] > 0
        self.old = read_weights(target.obj, self.vertices, self.indices)
        require_finite(self.old.values, "The weights")
        self.values, self.solved = self.old.values.copy(), np.zeros_like(self.old.assigned)

    def problems(self) -> Problems:
        return self.patch.problems(self.target.op.energy, self.target.op.weld)

    def set(self, columns: Array, new: Array, freedom: Array) -> None:
        old = self.old.values[:, columns]
        self.values[:, columns] = old + freedom[:, None] * (np.clip(new, 0, 1) - old)
        self.solved[:, columns] = freedom[:, None] > 0

    def change(self, problems: Problems, verb: str) -> Change:
        obj, op, values = self.target.obj, self.target.op, self.values
        rows = self.solved.any(axis=1)
        if self.mirrored:
            pairs = [pair for pair in self.pairs if mirroring.alike(values, self.solved, self.twin, pair)]
            rows |= mirroring.mirror(values, self.solved, self.twin, pairs, self.visible)
            if unlike := len(self.pairs) - len(pairs):
                self.target.warnings.append(f"{unlike} group(s) differ too much from side to side to be mirrored")
        assigned = self.old.assigned | (values > 1e-7)
        if self.normalize:
            for bones in (bones for bones in self._partitions() if (bones & self.chosen).any()):
                self._normalize(problems, rows, bones)
                cells = np.ix_(rows, bones & ~self.locked)
                assigned[cells] = values[cells] > 0
        elif op.limit and op.groups == "ALL":
            cells = np.ix_(rows, self.chosen)
            totals = values[cells].sum(axis=1, keepdims=True)
            values[cells] = np.minimum(totals * share_out(values[cells], totals[:, :0], op.limit), 1)
            assigned[cells] = values[cells] > 0
        names = [obj.vertex_groups[self.indices[column]].name for column in np.flatnonzero(self.chosen)]
        count = len(obj.vertex_groups)

        def write(journal: Any) -> None:
            if len(obj.vertex_groups) != count:
                raise HessianError("The vertex groups changed during the solve, so nothing was written. Run it again")
            write_weights(obj, self.vertices, self.indices, self.old, Weights(values, assigned), journal)

        return Change(write, f'{verb} "{names[0]}"' if len(names) == 1 else f"{verb} {len(names)} groups")

    def _partitions(self) -> list[Array]:
        """The sets of columns that each sum to 1: all bones, unless armatures are layered over each other."""
        totals = self.old.values[:, self.is_bone].sum(axis=1)
        whole = [rig for rig in self.rigs if self.old.values[:, rig].any(axis=1).sum() > 0.99 * (totals > 0).sum()]
        return whole if whole and totals.max() > 1.02 else [self.is_bone]

    def _normalize(self, problems: Problems, rows: Array, bones: Array) -> None:
        """Make the weights of `bones` sum to 1 on `rows`."""
        values, op = self.values, self.target.op
        editable, locked = bones & ~self.locked, values[:, bones & self.locked]
        weights = values[:, editable]
        if op.groups == "ACTIVE":
            # As with Auto Normalize, the group in hand keeps its value and the others make room.
            own = self.chosen.copy()
            own[[goal for _, goal in self.pairs]] = True
            own = own[editable]
            weights[:, ~own] = share_out(weights[:, ~own], np.column_stack([locked, weights[:, own]]))
        weights = share_out(fill_gaps(problems.domain, weights)[rows], locked[rows], op.limit)
        values[np.ix_(rows, editable)] = weights
        if bare := int((values[np.ix_(rows, bones)].sum(axis=1) < 0.999).sum()):
            self.target.warnings.append(f"{bare} vertices lie on pieces with no unlocked weight, and do not sum to 1")
