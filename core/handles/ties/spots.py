"""Points on a surface's shells: a cover of every face, however coarse, and an even sample to start ties from."""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from ...arrays import TINY, Floats, Ints, Mask, dot, from_rows, group_mean, lengths, unit
from ...geometry.surface import Surface

LONGEST_FOR_AREA = 2.0
"""A mesh's size is at most this many square roots of its area, so that a stray part far away does not inflate it."""
SHORTEST_FOR_AREA = 0.2
"""And at least this many, which bounds the number of samples on a heap of large faces. A character has 0.5 to 1.5."""
SITES_ACROSS = 3
"""A small shell gets about so many sites along it, so that its ties give it a slope and not only a value."""
EQUALLY_CENTRAL = 1e-3
"""In cells. Spots that are this nearly as central as the best are all taken, so that mirror images stay together."""
FLAT_LAYER = 1e-3
"""Shells are layers if they spread less than this share as far along one direction as across it."""
THIN_STACK = 0.1
"""Layers are one cut-out if together they are thinner than this share of their width. Deeper ones may be a scene."""
ELONGATED = 1.5
"""A shell has a long axis if it spreads this many times as far along it as across it."""
NO_VOLUME = 1e-3
"""A shell has no inside, and so no outward normals, if its volume is under this share of its area times its size."""
GRID_WIDTH = 2**20
"""Cells along each axis of a grid, whose three indices then fit in one integer. Any beyond share the outermost."""


@dataclass(frozen=True)
class Spots:
    """Points on the faces and wires of a surface. A wire is a triangle with one corner twice, and a node thrice."""

    corners: Ints  # (spots, 3) nodes
    shares: Floats  # (spots, 3) barycentric coordinates
    places: Floats  # (spots, 3) in the space of `Shells.points`
    normals: Floats  # (spots, 3) outward, or zero on a wire or a flat shell
    shell: Ints  # (spots,)

    def __len__(self) -> int:
        return len(self.shell)

    def __getitem__(self, chosen: Ints | Mask) -> "Spots":
        return Spots(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def __add__(self, other: "Spots") -> "Spots":
        pairs = [(getattr(self, field.name), getattr(other, field.name)) for field in fields(self)]
        return Spots(*map(np.concatenate, pairs))

    @property
    def nearest_nodes(self) -> Ints:
        """(spots,) the corner that has the largest share in each."""
        return self.corners[np.arange(len(self)), self.shares.argmax(axis=1)]


class Sites(NamedTuple):
    """An even sample of every shell."""

    spots: Spots
    areas: Floats  # (spots,) about how much of its shell each stands for


class Shells:
    """A surface's pieces, at size 1 and along their principal axes.

    Grids in that space move with the mesh, and a mirror plane of the mesh is one of theirs.
    """

    def __init__(self, surface: Surface, longest: float = np.inf) -> None:
        """The size is the mesh's length, or `longest` if that is less."""
        self.count = surface.piece_count
        self.of_node: Ints = surface.piece
        self.has_mass: Mask = surface.mass > 0
        """(nodes,) false on loose vertices, which cannot be tied."""
        normal = _normal_of_layers(surface, self.has_mass)
        self.is_layered = normal is not None
        """Whether the shells are flat and parallel, as the layers of a cut-out are."""
        pressed = surface.points if normal is None else _pressed_flat(surface.points, self.has_mass, normal)
        aligned = _along_principal_axes(pressed, self.has_mass)
        self.size = _size(surface, aligned[self.has_mass], longest)
        self.points: Floats = aligned / self.size
        self.sizes: Floats = surface.piece_size / self.size
        self.node_areas: Floats = surface.mass / self.size**2
        self.areas: Floats = np.bincount(surface.piece, self.node_areas).astype(float)
        self.long_axes = _long_axes(surface, self.points)
        self.triangles: Ints = np.concatenate([surface.triangles, surface.wires[:, [0, 1, 1]]])
        self._area_normals = self._outward_area_normals()
        self._node_normals = self._sum_on_nodes(self._area_normals)

    def at_nodes(self, nodes: Ints) -> Spots:
        """A spot on each of the `nodes`."""
        corners = np.repeat(nodes[:, None], 3, axis=1)
        shares = np.tile([1.0, 0.0, 0.0], (len(nodes), 1))
        return Spots(corners, shares, self.points[nodes], unit(self._node_normals[nodes]), self.of_node[nodes])

    def on_triangles(self, triangles: Ints, shares: Floats) -> Spots:
        """A spot on each of the `triangles` (k,), at its `shares` (k, 3)."""
        corners = self.triangles[triangles]
        places = np.einsum("kc,kci->ki", shares, self.points[corners])
        return Spots(corners, shares, places, unit(self._area_normals[triangles]), self.of_node[corners[:, 0]])

    def _outward_area_normals(self) -> Floats:
        """(triangles, 3) twice the area times the normal. A shell that is inside out has its normals turned round."""
        first, second, third = self.points[self.triangles.T]
        normals = np.cross(second - first, third - first)
        shell = self.of_node[self.triangles[:, 0]]
        centres = group_mean(self.points, self.of_node, self.count)
        volumes = np.bincount(shell, dot(normals, first - centres[shell]), self.count)
        outward = np.where(np.abs(volumes) > NO_VOLUME * self.areas * self.sizes, np.sign(volumes), 0)
        return normals * outward[shell, None]

    def _sum_on_nodes(self, on_triangles: Floats) -> Floats:
        """(nodes, 3) the sum over each node's triangles."""
        incidence = from_rows(np.ones(self.triangles.shape), self.triangles, len(self.points))
        return np.asarray(incidence.T @ on_triangles)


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


def cell_keys(places: Floats) -> Ints:
    """(...) one integer for the cell of each place (..., 3), in a grid of unit cells with one centred on the origin."""
    indices = np.clip(places.round() + GRID_WIDTH // 2, 0, GRID_WIDTH - 1).astype(np.int64)
    return np.asarray((indices[..., 0] * GRID_WIDTH + indices[..., 1]) * GRID_WIDTH + indices[..., 2])


def pair_labels(first: Ints, second: Ints) -> Ints:
    """(k,) labels from 0 for the distinct pairs, in rising order of `first` and then of `second`, which is from 0."""
    _, compact = np.unique(first, return_inverse=True)
    _, labels = np.unique(compact.astype(np.int64) * (int(second.max(initial=0)) + 1) + second, return_inverse=True)
    return labels


def group_minima(values: Floats, group: Ints) -> Floats:
    """(groups,) the least of the `values` in each group."""
    minima = np.full(int(group.max(initial=-1)) + 1, np.inf)
    np.minimum.at(minima, group, values)
    return minima


def least_in_groups(values: Floats, group: Ints) -> Ints:
    """The index of the least of the `values` in each group that has any, in rising order of the groups."""
    order = np.lexsort([values, group])
    _, firsts = np.unique(group[order], return_index=True)
    return order[firsts]


def ranges(counts: Ints) -> tuple[Ints, Ints]:
    """All pairs (i, j) with j under `counts[i]`, as two arrays."""
    owner = np.repeat(np.arange(len(counts)), counts)
    starts = np.cumsum(counts) - counts
    return owner, np.arange(len(owner)) - starts[owner]


def _normal_of_layers(surface: Surface, has_mass: Mask) -> Floats | None:
    """(3,) the normal that all shells share, or None unless they are flat and parallel."""
    offsets = (surface.points - surface.piece_mean(surface.points)[surface.piece])[has_mass]
    variances, axes = np.linalg.eigh(offsets.T @ offsets)
    return axes[:, 0] if variances[0] < FLAT_LAYER**2 * variances[1] else None


def _pressed_flat(points: Floats, has_mass: Mask, normal: Floats) -> Floats:
    """(nodes, 3) the `points` of layers, in one plane if their stack is thin. All that overlap then touch."""
    heights = points @ normal
    pressed = points - np.outer(heights, normal)
    width = 2 * lengths(pressed[has_mass] - pressed[has_mass].mean(axis=0)).max()
    return pressed if np.ptp(heights[has_mass]) < THIN_STACK * width else points


def _along_principal_axes(points: Floats, is_counted: Mask) -> Floats:
    """(nodes, 3) the `points` about the mean of those that count, along their principal axes. Handedness may change."""
    offsets = points - points[is_counted].mean(axis=0)
    _, axes = np.linalg.eigh(offsets[is_counted].T @ offsets[is_counted])
    return np.asarray(offsets @ axes)


def _long_axes(surface: Surface, points: Floats) -> Floats:
    """(shells, 3) the direction of each shell that is `ELONGATED`, and zero for any other."""
    offsets = points - surface.piece_mean(points)[surface.piece]
    moments = surface.piece_mean((offsets[:, :, None] * offsets[:, None]).reshape(-1, 9))
    variances, axes = np.linalg.eigh(moments.reshape(-1, 3, 3))
    is_long = variances[:, 2] > ELONGATED**2 * variances[:, 1]
    return np.asarray(axes[:, :, 2] * is_long[:, None])


def _size(surface: Surface, aligned: Floats, longest: float) -> float:
    """The length of the mesh, given its points along its principal axes, within the limits that its area sets."""
    length = min(float(np.ptp(aligned, axis=0).max()), longest)
    if not len(surface.triangles):
        return length
    root_area = float(np.sqrt(surface.mass.sum()))
    greatest = max(LONGEST_FOR_AREA * root_area, float(surface.piece_size.max()))
    return max(min(length, greatest), SHORTEST_FOR_AREA * root_area)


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
