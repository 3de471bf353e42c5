"""Carry creases across a patch, by gathering its bending into few edges.

This minimises a sum of the angles at the edges, by least squares that are reweighted at every step. The sum is concave,
so one sharp edge costs less than several blunt ones. Edges are flipped to lie along the creases as those form.
"""

from dataclasses import replace

import numpy as np

from ..arrays import Floats, Ints, dot, from_rows, lengths, unit
from ..linalg.cholesky import Cholesky
from ..linalg.ordering import rank_by_cells
from ..tasks import Task
from .patch import Patch
from .remeshing import Hinges, flip, hinges_of
from .scan import area_normals

STEPS = 24
FIRST_FLOOR = 0.3
LAST_FLOOR = 0.03
"""In radians. Angles below the floor count as squares, so gentle curves stay round. It falls from step to step."""
POWER = 0.5
"""Above the floor, an angle costs this power of itself. With 1, a rounded edge would cost the same as a sharp one."""
THINNEST = 0.05
"""A triangle counts as at least this high over its edge's length."""
FLIP_GAIN = 0.05
"""The share of the cost at its five edges that a flip must save."""


def sharpen(patch: Patch) -> Task[Patch]:
    """The faired patch with the collar's creases continued through it."""
    if not patch.has_new_points:
        return patch
    for step, floor in enumerate(np.geomspace(FIRST_FLOOR, LAST_FLOOR, STEPS)):
        yield step / STEPS
        patch = replace(patch, points=_step(patch, floor))
        patch = _flip_along_creases(patch, floor)
    return replace(patch, points=_step(patch, LAST_FLOOR))


def _step(patch: Patch, floor: float) -> Floats:
    """(points, 3) the positions that minimise the squared angles, each weighted down by its present size."""
    hinges = hinges_of(np.concatenate([patch.triangles, patch.hole.collar]))
    stencils = np.column_stack([hinges.start, hinges.end, hinges.left, hinges.right])
    stencils = stencils[stencils.max(axis=1) >= patch.first_new]
    coefficients, edge_lengths = _bend_coefficients(patch.points[stencils])
    angles = lengths(np.einsum("ek,eki->ei", coefficients, patch.points[stencils]))
    weights = edge_lengths * (angles**2 + floor**2) ** (POWER / 2 - 1)
    rows = from_rows(coefficients * np.sqrt(weights)[:, None], stencils, len(patch.points))

    free = np.arange(patch.first_new, len(patch.points))
    free = free[np.argsort(rank_by_cells(patch.points[free], abs(rows[:, free])))]
    free_rows = rows[:, free]
    cholesky = Cholesky(free_rows, None)
    cholesky.factor(np.zeros(len(free)))
    points = patch.points.copy()
    points[free] -= cholesky.solve(free_rows.T @ (rows @ points))
    return points


def _bend_coefficients(corners: Floats) -> tuple[Floats, Floats]:
    """(edges, 4) the jump in slope across each edge, from its two ends and two apices (edges, 4, 3), and its length.

    Applied to the positions, it gives a vector of length 2 sin(θ/2) for a bend of θ.
    """
    along = corners[:, 1] - corners[:, 0]
    edge_lengths = lengths(along)
    to_apices = corners[:, 2:] - corners[:, :1]
    feet = dot(to_apices, along[:, None]) / edge_lengths[:, None] ** 2
    heights = np.maximum(lengths(to_apices - feet[..., None] * along[:, None]), THINNEST * edge_lengths[:, None])
    at_start = -((1 - feet) / heights).sum(axis=1)
    at_end = -(feet / heights).sum(axis=1)
    return np.column_stack([at_start, at_end, 1 / heights]), edge_lengths


def _flip_along_creases(patch: Patch, floor: float) -> Patch:
    """The patch with edges flipped where that lowers the cost of the edge and the four around it."""
    triangles = np.concatenate([patch.triangles, patch.hole.collar])
    normals = unit(area_normals(patch.points, triangles))
    every = hinges_of(triangles)
    beyond = _Beyond(every, normals)
    hinges = every.at(np.maximum(every.left_triangle, every.right_triangle) < len(patch.triangles))

    def cost(start: Ints, end: Ints, first: Floats, second: Floats) -> Floats:
        squared_angles = ((first - second) ** 2).sum(axis=1)
        penalties = (squared_angles + floor**2) ** (POWER / 2) - floor**POWER
        return lengths(patch.points[end] - patch.points[start]) * penalties

    at_start = area_normals(patch.points, np.column_stack([hinges.start, hinges.right, hinges.left]))
    at_end = area_normals(patch.points, np.column_stack([hinges.end, hinges.left, hinges.right]))
    on_left = normals[hinges.left_triangle]
    on_right = normals[hinges.right_triangle]
    before = cost(hinges.start, hinges.end, on_left, on_right)
    after = cost(hinges.left, hinges.right, unit(at_start), unit(at_end))
    for start, end, old, new in (
        (hinges.left, hinges.start, on_left, at_start),
        (hinges.start, hinges.right, on_right, at_start),
        (hinges.right, hinges.end, on_right, at_end),
        (hinges.end, hinges.left, on_left, at_end),
    ):
        outside = beyond.normals(start, end)
        before += cost(start, end, old, outside)
        after += cost(start, end, unit(new), outside)

    longest = lengths(patch.points[hinges.left] - patch.points[hinges.right])
    is_well_shaped = np.minimum(lengths(at_start), lengths(at_end)) > THINNEST * longest**2
    is_unfolded = dot(unit(at_start), unit(at_end)) > -0.9
    gains = ((1 - FLIP_GAIN) * before - after - FLIP_GAIN * floor**POWER * longest) * (is_well_shaped & is_unfolded)
    return flip(patch, hinges, hinges, gains) or patch


class _Beyond:
    """Finds the normal of the triangle to the right of a side."""

    def __init__(self, hinges: Hinges, normals: Floats) -> None:
        keys = np.append(self._keys(hinges.start, hinges.end), self._keys(hinges.end, hinges.start))
        order = np.argsort(keys)
        self._sorted_keys = keys[order]
        self._normals = normals[np.append(hinges.right_triangle, hinges.left_triangle)[order]]

    @staticmethod
    def _keys(starts: Ints, ends: Ints) -> Ints:
        return starts.astype(np.int64) << 31 | ends

    def normals(self, starts: Ints, ends: Ints) -> Floats:
        found = np.searchsorted(self._sorted_keys, self._keys(starts, ends))
        return self._normals[np.minimum(found, len(self._normals) - 1)]
