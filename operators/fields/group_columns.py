"""The vertex groups that a job changes, with the rules that keep a rig valid: locks, mirroring, sums and limits."""

from dataclasses import dataclass
from typing import Literal

import bpy
import numpy as np

from ...core.arrays import Array
from ...core.errors import HessianError
from ...core.geometry.domain import Domain
from ...core.skin.normalize import fill_from_nearest, normalize
from ...core.task_solver import TaskSolver
from ...core.validation import require_finite
from ..common import mirroring
from ..common.patches import reserve_memory
from ..common.settings import SurfaceSettings
from ..common.targets import Change, Target
from ..scene.errors import NothingToDo
from ..scene.groups import Weights, deform_groups, read_weights, write_weights
from ..scene.journal import Journal


@dataclass
class GroupSettings(SurfaceSettings):
    groups: Literal["ACTIVE", "DEFORM", "ALL"]
    limit: int | None


class GroupColumns:
    """The chosen groups, and the others that mirroring and normalising touch, as columns."""

    def __init__(self, target: Target, settings: GroupSettings) -> None:
        self.target, self.settings, obj = target, settings, target.obj
        self.limit, rigs = settings.limit or 0, deform_groups(obj)
        bones = sorted(index for rig in rigs for index in rig)
        chosen = self._choose(bones)
        self.mirrored = obj.data.use_mirror_x
        partners = {i: mirroring.partner(obj, i) for i in chosen} if self.mirrored else {}
        self.normalizes = bool(set(chosen) & set(bones)) and (
            settings.groups != "ACTIVE" or self.limit > 0 or bpy.context.scene.tool_settings.use_auto_normalize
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
        vertices = twin = visible = self.patch.vertices
        reserve_memory(len(vertices), 64.0 * len(vertices) * len(self.indices), in_tiles=self.settings.allows_tiles)
        if self.mirrored:
            in_patch = np.full(len(free) + 1, -1)
            in_patch[vertices] = np.arange(len(vertices))
            twin = in_patch[mirroring.x_twins(target.geometry)[vertices]]
            visible = target.selection().unmasked[vertices] > 0
        self.load(vertices, twin, visible)

    def load(self, vertices: Array, twin: Array, visible: Array) -> None:
        """Read the weights of some vertices. Only X symmetry needs their `twin` among them, and `visible`."""
        self.vertices, self.twin, self.visible = vertices, twin, visible
        self.old = read_weights(self.target.obj, vertices, self.indices)
        require_finite(self.old.values, "The weights")
        self.values, self.solved = self.old.values.copy(), np.zeros_like(self.old.assigned)

    def solver(self) -> TaskSolver:
        return self.patch.solver(self.settings)

    def set(self, columns: Array, new: Array, influence: Array) -> None:
        """Blend `new` weights into some columns by `influence`."""
        old = self.old.values[:, columns]
        self.values[:, columns] = old + influence[:, None] * (np.clip(new, 0, 1) - old)
        self.solved[:, columns] = influence[:, None] > 0

    def change(self, domain: Domain, verb: str) -> Change:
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
                self._normalize(domain, rows, bones)
                cells = np.ix_(rows, bones & ~self.locked)
                assigned[cells] = values[cells] > 0
        elif self.limit and settings.groups == "ALL":
            cells = np.ix_(rows, self.chosen)
            totals = values[cells].sum(axis=1, keepdims=True)
            values[cells] = np.minimum(totals * normalize(values[cells], totals[:, :0], self.limit), 1)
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

    def _normalize(self, domain: Domain, rows: Array, bones: Array) -> None:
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
        weights = normalize(fill_from_nearest(domain, weights)[rows], locked[rows], self.limit)
        values[np.ix_(rows, editable)] = weights
        if bare := int((values[np.ix_(rows, bones)].sum(axis=1) < 0.999).sum()):
            self.target.warnings.append(f"{bare} vertices lie on pieces with no unlocked weight, and do not sum to 1")
