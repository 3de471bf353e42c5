"""Span a hole through a *chart*: a drawing of its rims in the plane, where triangles cannot fold.

The chart is filled with a triangular lattice, and the result is lifted onto the rims as a membrane. This takes
O(n log n) time for n points.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.spatial import cKDTree

from ..arrays import TINY, Floats, Ints, Mask, from_triplets, unit
from ..geometry.welding import halfedges
from .patch import Hole, Patch
from .planar import Complex, NotSimple, as_pairs, triangulate
from .rims import Rim

ROW_STEP = complex(0.5, np.sqrt(3) / 2)
"""From a point of the lattice to the one above it on the right."""
CLEARANCE = 0.6
"""In edge lengths, how far inner points stay from the rim. A narrower notch is closed by one triangle."""
LATTICE_SPACING = 0.92
"""In mean rim edges. Equilateral triangles cover more area than a scan's own with the same mean edge."""
FINEST_LEVEL = -3
"""The lattice is at most 2³ times finer than the rim's mean edge."""
PINCH_GAP = 1e-3
"""In edge lengths, how far the two passes of a rim through one node are drawn apart."""


def plane_of(rim: Rim) -> Complex:
    """(3,) the map that takes a point, by its product with this, to the plane across the rim's span."""
    normal = unit(rim.span)
    first_axis = unit(np.cross(normal, np.eye(3)[np.abs(normal).argmin()]))
    return first_axis + 1j * np.cross(normal, first_axis)


def span_by_chart(hole: Hole, smoothing: int = 0) -> Patch | None:
    """A membrane over the hole, or None if its rims cross in the chart.

    They are projected onto a plane, and then smoothed so many times, which undoes the loops that steep teeth make.
    """
    plane = plane_of(hole.rims[0])
    if not plane.any():
        return None
    on_rim = hole.rim_edges[:, 0]
    is_pinch = np.bincount(on_rim) > 1
    outlines = [_outline(hole.points[loop] @ plane, is_pinch[loop], smoothing) for loop in hole.loops]
    outline = np.concatenate(outlines)
    positions = np.split(np.arange(len(outline)), np.cumsum([len(each) for each in outlines])[:-1])
    sides = np.column_stack([np.arange(len(outline)), np.concatenate([np.roll(each, -1) for each in positions])])
    inner = _Lattice(hole, outline, sides).points()
    try:
        triangles = triangulate(np.append(outline, inner), sides)
    except NotSimple:
        return None
    if len(np.unique(triangles)) < len(outline) + len(inner):
        return None

    in_space = (np.append(outline, inner)[:, None] * plane.conj()).real
    lifts = _harmonic(triangles, hole.points[on_rim] - in_space[: len(outline)], len(in_space))
    point_of = np.append(on_rim, len(hole.points) + np.arange(len(inner)))
    return Patch(hole, np.concatenate([hole.points, in_space[len(outline) :] + lifts]), point_of[triangles])


def _outline(projected: Complex, is_pinch: Mask, smoothing: int) -> Complex:
    """One rim in the chart. At a pinch it is moved a little into its own gap."""
    outline = projected
    for _ in range(min(smoothing, len(projected))):
        outline = np.mean([np.roll(outline, shift) for shift in (-1, 0, 0, 1)], axis=0)
    ahead = np.roll(outline, -1) - outline
    behind = np.roll(outline, 1) - outline
    gaps = np.angle(behind * ahead.conj()) % (2 * np.pi)
    half_turns = np.cos(gaps / 2) + 1j * np.sin(gaps / 2)  # Wine's C library has no complex exponential.
    return outline + PINCH_GAP * is_pinch * ahead * half_turns


def _harmonic(triangles: Ints, known: Floats, count: int) -> Floats:
    """(count − known, 3) values on the later points, each the mean of its neighbours'. The first ones are `known`."""
    first = len(known)
    if count == first:
        return known[:0]
    starts, ends = halfedges([triangles]).T
    adjacency = from_triplets(1.0, starts, ends, (count, count))[first:]
    laplacian = sparse.diags(np.diff(adjacency.indptr).astype(float)) - adjacency[:, first:]
    return np.asarray(splu(laplacian.tocsc(), "MMD_AT_PLUS_A").solve(adjacency[:, :first] @ known))


class _Lattice:
    """Points within an outline, from nested triangular lattices whose spacing halves from one level to the next.

    A point's *cell* holds its two whole coordinates on the finest lattice. Only cells near the polygon are refined,
    so a long thin hole costs no more than its area.
    """

    def __init__(self, hole: Hole, outline: Complex, sides: Ints) -> None:
        self._hole = hole
        self._starts = outline[sides[:, 0]]
        self._ends = outline[sides[:, 1]]
        self._samples = cKDTree(as_pairs(np.append(outline, (self._starts + self._ends) / 2)))
        self._sample_spacings = np.tile(hole.spacings[hole.rim_edges[:, 0]], 2)
        finest_level = np.round(np.log2(self._sample_spacings.min() / hole.rim_spacing))
        self._step = LATTICE_SPACING * hole.rim_spacing * 2 ** np.clip(finest_level, FINEST_LEVEL, 0)
        self._reach = np.abs(outline).max()
        self._crossings = self._row_crossings()

    def points(self) -> Complex:
        # A rhombus with sides of 2.4 radii holds a circle.
        stride = 2 ** max(int(np.ceil(np.log2(1.2 * self._reach / self._step))), 0)
        cells = stride * (np.indices((3, 3)).reshape(2, -1).T - 1)
        is_new = np.ones(len(cells), dtype=bool)
        found = []
        while len(cells):
            places = self._step * (cells @ [1, ROW_STEP])
            spacing = stride * self._step
            distances, wanted = self._wanted_spacings(places)
            is_inside = self._are_inside(places, cells[:, 1])
            is_clear = distances > CLEARANCE * wanted
            found.append(places[is_new & is_inside & is_clear & (wanted < np.sqrt(2) * spacing)])
            if stride == 1:
                break
            # A cell's descendants lie within √3 of its spacing.
            is_near_rim = distances < 2 * spacing + wanted
            stride //= 2
            parents = cells[is_near_rim | (is_inside & (wanted < spacing))]
            cells = (parents[:, None] + stride * np.array([[0, 0], [1, 0], [0, 1], [1, 1]])).reshape(-1, 2)
            is_new = np.tile([False, True, True, True], len(parents))
        return np.concatenate(found)

    def _wanted_spacings(self, places: Complex) -> tuple[Floats, Floats]:
        """For each place, its distance from the outline, and the edge length that is wanted there."""
        # From the middle of a round hole all samples are about equally far, and an exact search would visit them all.
        distances, nearest = self._samples.query(as_pairs(places), eps=0.1)
        return distances, self._hole.spacing_at(self._sample_spacings[nearest], distances)

    def _row_crossings(self) -> Floats:
        """The sorted keys of the places where the outline crosses the rows of the finest lattice."""
        row_height = self._step * ROW_STEP.imag
        start_rows = self._starts.imag / row_height
        end_rows = self._ends.imag / row_height
        first_rows = np.ceil(np.minimum(start_rows, end_rows))
        counts = (np.ceil(np.maximum(start_rows, end_rows)) - first_rows).astype(np.int64)
        side = np.repeat(np.arange(len(counts)), counts)
        rows = first_rows[side] + np.arange(len(side)) - (np.cumsum(counts) - counts)[side]
        shares = (rows - start_rows[side]) / (end_rows - start_rows)[side]
        return np.sort(self._keys(self._starts[side] + shares * (self._ends - self._starts)[side], rows))

    def _keys(self, places: Complex, rows: Floats | Ints) -> Floats:
        """Numbers that sort places by their row, and then from left to right."""
        return rows + np.clip(places.real / (4 * self._reach + TINY), -0.4, 0.4)

    def _are_inside(self, places: Complex, rows: Ints) -> Mask:
        """By the even-odd rule. Every row has an even number of crossings, so the earlier rows do not matter."""
        return np.searchsorted(self._crossings, self._keys(places, rows)) % 2 == 1
