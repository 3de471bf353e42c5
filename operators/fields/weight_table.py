"""The weights that a job or a dab of the brush changes, and the rules that keep a rig valid when they are written.

Locked groups stay, X symmetry is kept, the bones sum to 1, and no vertex has more bones than the limit.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, Mask
from ...core.errors import HessianError
from ...core.geometry.domain import Domain
from ...core.skin.normalize import fill_from_nearest, normalize, remove_ringing
from ...core.validation import require_finite
from ..common import mirroring
from ..common.targets import Change, Target
from ..scene.groups import Weights, read_weights, write_weights
from ..scene.journal import Journal
from .group_columns import GroupColumns

MIN_WEIGHT_TO_JOIN = 1e-7
"""A vertex joins a group only with more weight than this, so that rounding errors add no members."""
MIN_FULL_SUM = 0.999
"""Normalised weights that sum to less than this fall short of 1 by more than rounding."""
MIN_LAYER_COVERAGE = 0.99
"""An armature counts as weighting the whole mesh if it has weight on more than this share of the weighted vertices."""
MAX_SHARED_SUM = 1.02
"""Armatures that share a sum of 1 stay below this, even if their weights are a little off. Layered ones exceed it."""


class Symmetry(NamedTuple):
    """How the rows of a table mirror each other in X."""

    twin: Ints
    """(rows,) the row at each one's mirror image, or -1."""
    is_visible: Mask
    """(rows,) those that may take their twin's weights, being neither hidden nor fully masked."""


class WeightTable:
    """The weights (rows, columns) of some vertices in some groups, as they were read and as they are to be written.

    Call `blend_in` with each solve's result, and then `change`. `symmetry` is None unless the mesh has X symmetry on.
    """

    def __init__(self, target: Target, columns: GroupColumns, vertices: Ints, symmetry: Symmetry | None) -> None:
        self._target = target
        self._columns = columns
        self._vertices = vertices
        self._symmetry = symmetry
        self.old = read_weights(target.obj, vertices, columns.indices)
        require_finite(self.old.values, "The weights")
        self._values = self.old.values.copy()
        self._is_solved = np.zeros_like(self.old.assigned)

    def blend_in(self, columns: Ints, solved: Floats, influence: Floats) -> None:
        """Move some columns toward their `solved` weights, clamped to 0 and 1, by each row's `influence`."""
        old = self.old.values[:, columns]
        self._values[:, columns] = old + influence[:, None] * (np.clip(solved, 0, 1) - old)
        self._is_solved[:, columns] = influence[:, None] > 0

    def change(self, domain: Domain, limit: int, verb: str) -> Change:
        """The write of the weights, once those of the changed rows are mirrored, normalised and limited.

        `limit` is the most bones that a vertex may have, or 0 for any number. `verb` starts the report.
        """
        columns = self._columns
        is_changed = self._is_solved.any(axis=1)
        if self._symmetry is not None:
            is_changed |= self._mirror(self._symmetry)

        # A vertex stays in its groups even at zero weight, except in those that are normalised or limited.
        assigned = self.old.assigned | (self._values > MIN_WEIGHT_TO_JOIN)
        if columns.normalizes:
            for bones in self._sets_that_sum_to_one():
                if (bones & columns.is_chosen).any():
                    self._normalize(domain, is_changed, bones, limit)
                    cells = np.ix_(is_changed, bones & ~columns.is_locked)
                    assigned[cells] = self._values[cells] > 0
        elif limit and columns.scope == "ALL":
            cells = np.ix_(is_changed, columns.is_chosen)
            self._values[cells] = _limit_keeping_sums(self._values[cells], limit)
            assigned[cells] = self._values[cells] > 0
        return self._writing(Weights(self._values, assigned), verb)

    def _mirror(self, symmetry: Symmetry) -> Mask:
        """Copy the solved weights to the other side, and return (rows,) those that were written.

        A pair of groups whose two sides are unlike is left as it is, with a warning: averaging would erase both.
        """
        pairs = self._columns.mirror_pairs
        twin = symmetry.twin
        alike = [pair for pair in pairs if mirroring.are_mirror_images(self._values, self._is_solved, twin, pair)]
        is_written = mirroring.mirror(self._values, self._is_solved, twin, alike, symmetry.is_visible)
        unlike_count = len(pairs) - len(alike)
        if unlike_count:
            self._target.warnings.append(f"{unlike_count} group(s) differ too much from side to side to be mirrored")
        return is_written

    def _sets_that_sum_to_one(self) -> list[Mask]:
        """The sets (columns,) of bones that should each sum to 1, going by the old weights.

        That is all bones together, unless armatures are layered: each weights the whole mesh, and sums to 1 by itself.
        """
        old = self.old.values
        totals = old[:, self._columns.is_bone].sum(axis=1)
        nearly_all = MIN_LAYER_COVERAGE * (totals > 0).sum()
        layers = [bones for bones in self._columns.armatures if old[:, bones].any(axis=1).sum() > nearly_all]
        if layers and totals.max() > MAX_SHARED_SUM:
            return layers
        return [self._columns.is_bone]

    def _normalize(self, domain: Domain, rows: Mask, bones: Mask, limit: int) -> None:
        """Make the weights of `bones` sum to 1 on `rows`. The unlocked ones share what the locked ones leave."""
        columns = self._columns
        is_editable = bones & ~columns.is_locked
        locked = self._values[:, bones & columns.is_locked]
        weights = self._values[:, is_editable]
        if columns.scope == "ACTIVE":
            # As with Auto Normalize, the active group and its mirror partner keep their values. The others make room.
            is_kept = columns.is_chosen.copy()
            is_kept[[partner for _, partner in columns.mirror_pairs]] = True
            is_kept = is_kept[is_editable]
            weights[:, ~is_kept] = normalize(weights[:, ~is_kept], np.column_stack([locked, weights[:, is_kept]]))
        # A vertex with no weight has nothing to scale, so it borrows that of the nearest one in its piece.
        weights = fill_from_nearest(domain, weights)[rows]
        weights = normalize(weights, locked[rows], limit)
        self._values[np.ix_(rows, is_editable)] = weights

        sums = self._values[np.ix_(rows, bones)].sum(axis=1)
        short_count = int((sums < MIN_FULL_SUM).sum())
        if short_count:
            warning = f"{short_count} vertices lie on pieces with no unlocked weight, and do not sum to 1"
            self._target.warnings.append(warning)

    def _writing(self, new: Weights, verb: str) -> Change:
        """The write of `new`. It fails if groups are added or removed first, because columns go by index."""
        obj = self._target.obj
        indices = self._columns.indices
        names = [obj.vertex_groups[indices[column]].name for column in np.flatnonzero(self._columns.is_chosen)]
        group_count = len(obj.vertex_groups)

        def write(journal: Journal) -> None:
            if len(obj.vertex_groups) != group_count:
                raise HessianError("The vertex groups changed during the solve, so nothing was written. Run it again")
            write_weights(obj, self._vertices, indices, self.old, new, journal)

        what = f'"{names[0]}"' if len(names) == 1 else f"{len(names)} groups"
        return Change(write, f"{verb} {what}")


def remove_bone_ringing(domain: Domain, solved: Floats, old: Floats, is_bone: Mask, known: Mask | None = None) -> None:
    """Zero, in place, the specks of `solved` weight (rows, k) that lie apart from where their bone had `old` weight.

    Only the columns of bones change. After a fill, only the old weights of the `known` rows count.
    """
    had_weight = old[:, is_bone] > 0
    if known is not None:
        had_weight &= known[:, None]
    solved[:, is_bone] = remove_ringing(domain, solved[:, is_bone], had_weight)


def _limit_keeping_sums(weights: Floats, limit: int) -> Floats:
    """(rows, k) the weights with at most `limit` groups on a row, which keeps its sum as far as no weight passes 1."""
    totals = weights.sum(axis=1, keepdims=True)
    nothing_locked = np.zeros((len(weights), 0))
    return np.minimum(totals * normalize(weights, nothing_locked, limit), 1)
