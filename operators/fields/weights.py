"""Smooth and interpolate vertex groups."""

from dataclasses import dataclass
from typing import Literal

import bpy
import numpy as np

from ...core.arrays import Array
from ...core.errors import HessianError
from ...core.skin.normalize import fill_from_nearest, normalize, remove_ringing
from ...core.solver import Solver
from ...core.tasks import Task, as_task, equal_subtask
from ...core.validation import require_finite
from ..common import mirroring
from ..common.jobs import Invocation, Outcome
from ..common.patches import reserve_memory
from ..common.settings import InterpolationSettings, SmoothingSettings, SurfaceSettings
from ..common.targets import Change, Target, edit
from ..scene.errors import NothingToDo
from ..scene.groups import Weights, deform_groups, read_weights, write_weights
from ..scene.journal import Journal


@dataclass
class GroupSettings(SurfaceSettings):
    groups: Literal["ACTIVE", "DEFORM", "ALL"]
    limit: int


@dataclass
class SmoothWeightsSettings(SmoothingSettings, GroupSettings):
    pass


@dataclass
class InterpolateWeightsSettings(InterpolationSettings, GroupSettings):
    pass


def smooth(call: Invocation, settings: SmoothWeightsSettings) -> Task[Outcome]:
    return edit(call, settings, _smooth)


def interpolate(call: Invocation, settings: InterpolateWeightsSettings) -> Task[Outcome]:
    return edit(call, settings, _interpolate)


def _smooth(target: Target, settings: SmoothWeightsSettings) -> Task[Change]:
    groups = Groups(target, settings)
    influence, radius = target.influence(settings), target.radius(settings)
    groups.read(influence > 0, settings.along_edges)
    yield 0.0
    solver, influence = groups.solver(), influence[groups.vertices]
    columns = np.flatnonzero(groups.chosen)
    old = groups.old.values[:, columns]
    new = target.result((yield from as_task(solver.smooth)(old, radius, fixed=influence == 0, norm=settings.norm)))
    bones = groups.is_bone[columns]
    new[:, bones] = remove_ringing(solver.domain, new[:, bones], old[:, bones] > 0)
    groups.set(columns, new, influence)
    return groups.change(solver, "Smoothed")


def _interpolate(target: Target, settings: InterpolateWeightsSettings) -> Task[Change]:
    groups = Groups(target, settings)
    if settings.known == "ASSIGNED":
        known, influence = np.zeros(len(target.geometry.positions), dtype=bool), target.selection().unmasked
    else:
        known, influence = target.known(settings)
    # The range of the known values is that of the whole mesh, so all of it has to be read.
    groups.read(~known | (settings.bounds == "KNOWN"))
    batches = [(np.flatnonzero(groups.chosen), known[groups.vertices])]
    if settings.known == "ASSIGNED":
        # A vertex that one bone holds is known for all of them.
        assigned, together = groups.old.assigned, groups.chosen & groups.is_bone & (settings.groups != "ACTIVE")
        batches = [(np.array([c]), assigned[:, c]) for c in np.flatnonzero(groups.chosen & ~together)]
        batches += [(np.flatnonzero(together), assigned[:, groups.is_bone].any(axis=1))] if together.any() else []
        batches = [batch for batch in batches if batch[1].any()]
        if not batches:
            raise NothingToDo("No vertex is assigned, so no value is known to interpolate from. Paint some weights")
    yield 0.0
    solver = groups.solver()
    for index, (columns, known) in enumerate(batches):
        old = groups.old.values[:, columns]
        extremes = old[known].min(axis=0, initial=1), old[known].max(axis=0, initial=0)
        new = yield from equal_subtask(target.interpolate(settings, solver, old, known, extremes), index, len(batches))
        bones = groups.is_bone[columns]
        new[:, bones] = remove_ringing(solver.domain, new[:, bones], known[:, None] & (old[:, bones] > 0))
        groups.set(columns, new, influence[groups.vertices] * (solver.domain.connected_to(known) & ~known))
    return groups.change(solver, "Interpolated")


class Groups:
    """The chosen groups, and the others that mirroring and normalising touch, as columns."""

    def __init__(self, target: Target, settings: GroupSettings) -> None:
        self.target, self.settings, obj = target, settings, target.obj
        rigs = deform_groups(obj)
        bones = sorted(index for rig in rigs for index in rig)
        chosen = self._choose(bones)
        self.mirrored = obj.data.use_mirror_x
        partners = {i: mirroring.partner(obj, i) for i in chosen} if self.mirrored else {}
        self.normalizes = bool(set(chosen) & set(bones)) and (
            settings.groups != "ACTIVE" or settings.limit > 0 or bpy.context.scene.tool_settings.use_auto_normalize
        )
        self.indices = sorted({*chosen, *partners.values(), *(bones if self.normalizes else ())} - {-1})
        self.pairs = [(self.indices.index(a), self.indices.index(b)) for a, b in partners.items() if b >= 0]
        self.chosen, self.is_bone = np.isin(self.indices, chosen), np.isin(self.indices, bones)
        self.rigs = [np.isin(self.indices, rig) for rig in rigs if rig]
        self.locked = np.array([obj.vertex_groups[i].lock_weight for i in self.indices])

    def _choose(self, bones: list[int]) -> list[int]:
        """The indices of the unlocked groups that the settings ask for."""
        obj, which = self.target.obj, self.settings.groups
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

    def read(self, free: Array, along_edges: bool = False) -> None:
        """Read the weights on the patch around the `free` vertices and their X twins."""
        target = self.target
        if self.mirrored:
            free = mirroring.extend_to_twins(free, target.geometry)
        self.patch = target.patch(free, along_edges=along_edges)
        self.vertices = self.patch.vertices
        reserve_memory(len(self.vertices), 64.0 * len(self.vertices) * len(self.indices))
        if self.mirrored:
            in_patch = np.full(len(free) + 1, -1)
            in_patch[self.vertices] = np.arange(len(self.vertices))
            self.twin = in_patch[mirroring.x_twins(target.geometry)[self.vertices]]
            self.visible = target.selection().unmasked[self.vertices] > 0
        self.old = read_weights(target.obj, self.vertices, self.indices)
        require_finite(self.old.values, "The weights")
        self.values, self.solved = self.old.values.copy(), np.zeros_like(self.old.assigned)

    def solver(self) -> Solver:
        return self.patch.solver(self.settings)

    def set(self, columns: Array, new: Array, influence: Array) -> None:
        """Blend `new` weights into some columns by `influence`."""
        old = self.old.values[:, columns]
        self.values[:, columns] = old + influence[:, None] * (np.clip(new, 0, 1) - old)
        self.solved[:, columns] = influence[:, None] > 0

    def change(self, solver: Solver, verb: str) -> Change:
        """Mirror, normalise and limit the solved weights, ready to write."""
        obj, settings, values = self.target.obj, self.settings, self.values
        rows = self.solved.any(axis=1)
        if self.mirrored:
            pairs = [pair for pair in self.pairs if mirroring.are_mirror_images(values, self.solved, self.twin, pair)]
            rows |= mirroring.mirror(values, self.solved, self.twin, pairs, self.visible)
            if unlike := len(self.pairs) - len(pairs):
                self.target.warnings.append(f"{unlike} group(s) differ too much from side to side to be mirrored")
        assigned = self.old.assigned | (values > 1e-7)
        if self.normalizes:
            for bones in (bones for bones in self._partitions() if (bones & self.chosen).any()):
                self._normalize(solver, rows, bones)
                cells = np.ix_(rows, bones & ~self.locked)
                assigned[cells] = values[cells] > 0
        elif settings.limit and settings.groups == "ALL":
            cells = np.ix_(rows, self.chosen)
            totals = values[cells].sum(axis=1, keepdims=True)
            values[cells] = np.minimum(totals * normalize(values[cells], totals[:, :0], settings.limit), 1)
            assigned[cells] = values[cells] > 0
        names = [obj.vertex_groups[self.indices[column]].name for column in np.flatnonzero(self.chosen)]
        count = len(obj.vertex_groups)

        def write(journal: Journal) -> None:
            if len(obj.vertex_groups) != count:
                raise HessianError("The vertex groups changed during the solve, so nothing was written. Run it again")
            write_weights(obj, self.vertices, self.indices, self.old, Weights(values, assigned), journal)

        return Change(write, f'{verb} "{names[0]}"' if len(names) == 1 else f"{verb} {len(names)} groups")

    def _partitions(self) -> list[Array]:
        """The sets of columns that each sum to 1: all bones, unless armatures are layered over each other."""
        totals = self.old.values[:, self.is_bone].sum(axis=1)
        whole = [rig for rig in self.rigs if self.old.values[:, rig].any(axis=1).sum() > 0.99 * (totals > 0).sum()]
        return whole if whole and totals.max() > 1.02 else [self.is_bone]

    def _normalize(self, solver: Solver, rows: Array, bones: Array) -> None:
        """Make the weights of `bones` sum to 1 on `rows`."""
        values, settings = self.values, self.settings
        editable, locked = bones & ~self.locked, values[:, bones & self.locked]
        weights = values[:, editable]
        if settings.groups == "ACTIVE":
            # As with Auto Normalize, the group in hand keeps its value and the others make room.
            own = self.chosen.copy()
            own[[goal for _, goal in self.pairs]] = True
            own = own[editable]
            weights[:, ~own] = normalize(weights[:, ~own], np.column_stack([locked, weights[:, own]]))
        weights = normalize(fill_from_nearest(solver.domain, weights)[rows], locked[rows], settings.limit)
        values[np.ix_(rows, editable)] = weights
        if bare := int((values[np.ix_(rows, bones)].sum(axis=1) < 0.999).sum()):
            self.target.warnings.append(f"{bare} vertices lie on pieces with no unlocked weight, and do not sum to 1")
