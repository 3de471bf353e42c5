"""Samples of the shells: a cover of every face, however coarse, and an even sample to start ties from."""

from typing import NamedTuple

import numpy as np

from ...arrays import TINY, Floats, Ints, dot, lengths
from .grouping import cell_keys, group_minima, pair_labels, ranges
from .shells import Shells, Spots

SITES_ACROSS = 3
"""A small shell gets about so many sites along it, so that its ties give it a slope and not only a value."""
EQUALLY_CENTRAL = 1e-3
"""In cells. Spots that are this nearly as central as the best are all taken, so that mirror images stay together."""


class Sites(NamedTuple):
    """An even sample of every shell."""

    spots: Spots
    areas: Floats  # (spots,) about how much of its shell each stands for


class Cover:
    """Points on every triangle, at most `spacing` apart: the centre of a small one, and rows across a large one."""

    def __init__(self, shells: Shells, spacing: float) -> None:
        corners = shells.points[shells.triangles]
        opposite_sides = lengths(corners[:, [1, 2, 0]] - corners[:, [2, 0, 1]])
        is_large = opposite_sides.max(axis=1) > spacing
        large = np.flatnonzero(is_large)
        small = np.flatnonzero(~is_large)
        in_large, shares = _rows_across(corners[large], opposite_sides[large].argmax(axis=1), spacing)

        self.on_large: Spots = shells.on_triangles(large[in_large], shares)
        """The points on the large triangles, whose nodes lie too far apart to stand for them."""
        self.triangles: Ints = np.concatenate([large[in_large], small])
        self.places: Floats = np.concatenate([self.on_large.places, corners[small].mean(axis=1)])
        self.shell: Ints = shells.of_node[shells.triangles[self.triangles, 0]]


def even_sites(shells: Shells, cover: Cover, spacing: float) -> Sites:
    """For each shell and each cell of a grid, the node or the point of a large triangle that is most central in it."""
    spots = shells.at_nodes(np.flatnonzero(shells.has_mass)) + cover.on_large
    widths = np.minimum(spacing, shells.sizes / SITES_ACROSS)[spots.shell]
    in_cells = spots.places / widths[:, None]
    group = pair_labels(cell_keys(in_cells), spots.shell)
    off_centre = lengths(in_cells - in_cells.round())
    is_taken = off_centre <= group_minima(off_centre, group)[group] + EQUALLY_CENTRAL
    taken_in_group = np.bincount(group[is_taken])[group[is_taken]]
    return Sites(spots[is_taken], widths[is_taken] ** 2 / taken_in_group)


def _rows_across(corners: Floats, apex: Ints, spacing: float) -> tuple[Ints, Floats]:
    """The triangle and the shares (k, 3) of points in rows, which stand on each longest side, opposite the `apex`.

    A sliver thus gets as many points as it is long, and not the square of that.
    """
    order = (apex[:, None] + np.arange(3)) % 3
    top, start, end = np.take_along_axis(corners, order[:, :, None], axis=1).swapaxes(0, 1)
    base = lengths(end - start)
    foot = dot(top - start, end - start) / base**2
    height = lengths(np.cross(top - start, end - start)) / base

    row_counts = np.ceil(base / spacing).astype(int)
    triangle, row = ranges(row_counts)
    along = (row + 0.5) / row_counts[triangle]
    rising = along / np.maximum(foot[triangle], TINY)
    falling = (1 - along) / np.maximum(1 - foot[triangle], TINY)
    row_heights = np.minimum(rising, falling)  # As shares of the triangle's height.

    point_counts = np.maximum(np.ceil(row_heights * height[triangle] / spacing), 1).astype(int)
    in_row, step = ranges(point_counts)
    triangle = triangle[in_row]
    of_top = row_heights[in_row] * (step + 0.5) / point_counts[in_row]
    of_end = along[in_row] - of_top * foot[triangle]
    shares = np.empty((len(triangle), 3))
    np.put_along_axis(shares, order[triangle], np.column_stack([of_top, 1 - of_top - of_end, of_end]), axis=1)
    return triangle, shares
