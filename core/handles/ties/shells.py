"""A surface's shells in a space of their own, where the mesh has size 1, and points on them."""

from dataclasses import dataclass, fields

import numpy as np
from scipy.spatial import cKDTree

from ...arrays import Floats, Ints, Mask, dot, from_rows, group_mean, lengths, unit
from ...geometry.surface import Surface

LONGEST_FOR_AREA = 2.0
"""A mesh's size is at most this many square roots of its area, so that a stray part far away does not inflate it."""
SHORTEST_FOR_AREA = 0.2
"""And at least this many, which bounds the number of samples on a heap of large faces. A character has 0.5 to 1.5."""
FLAT_LAYER = 1e-3
"""Shells are layers if they spread less than this share as far along one direction as across it."""
THIN_STACK = 0.1
"""Layers are one cut-out if together they are thinner than this share of their width. Deeper ones may be a scene."""
ELONGATED = 1.5
"""A shell has a long axis if it spreads this many times as far along it as across it."""
NO_VOLUME = 1e-3
"""A shell has no inside, and so no outward normals, if its volume is under this share of its area times its size."""


@dataclass(frozen=True)
class Spots:
    """Points on the faces and wires of a surface. A wire is a triangle with one corner twice, and a node thrice."""

    corners: Ints  # (spots, 3) nodes
    shares: Floats  # (spots, 3) barycentric coordinates
    places: Floats  # (spots, 3) in the space of `Shells.points`
    normals: Floats  # (spots, 3) outward, or zero where a shell has no outside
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
        if self.is_layered and len(surface.border_edges):
            self._node_normals = self._outline_normals(np.unique(surface.border_edges))
            self._triangle_normals = self._node_normals[self.triangles].sum(axis=1)
        else:
            self._triangle_normals = self._outward_area_normals()
            self._node_normals = self._sum_on_nodes(self._triangle_normals)

    def at_nodes(self, nodes: Ints) -> Spots:
        """A spot on each of the `nodes`."""
        corners = np.repeat(nodes[:, None], 3, axis=1)
        shares = np.tile([1.0, 0.0, 0.0], (len(nodes), 1))
        return Spots(corners, shares, self.points[nodes], unit(self._node_normals[nodes]), self.of_node[nodes])

    def on_triangles(self, triangles: Ints, shares: Floats) -> Spots:
        """A spot on each of the `triangles` (k,), at its `shares` (k, 3)."""
        corners = self.triangles[triangles]
        places = np.einsum("kc,kci->ki", shares, self.points[corners])
        return Spots(corners, shares, places, unit(self._triangle_normals[triangles]), self.of_node[corners[:, 0]])

    def _outward_area_normals(self) -> Floats:
        """(triangles, 3) twice the area times the normal. A shell that is inside out has its normals turned round."""
        first, second, third = self.points[self.triangles.T]
        normals = np.cross(second - first, third - first)
        shell = self.of_node[self.triangles[:, 0]]
        centres = group_mean(self.points, self.of_node, self.count)
        volumes = np.bincount(shell, dot(normals, first - centres[shell]), self.count)
        outward = np.where(np.abs(volumes) > NO_VOLUME * self.areas * self.sizes, np.sign(volumes), 0)
        return normals * outward[shell, None]

    def _outline_normals(self, border: Ints) -> Floats:
        """(nodes, 3) the outward direction in the plane, at the nearest `border` node of each one's own shell.

        The outside of a layer lies beyond its outline, so that is what tells how two layers meet.
        """
        centres = self.points[self.triangles].mean(axis=1)
        triangle_counts = np.bincount(self.triangles.ravel(), minlength=len(self.points))
        outward = unit(triangle_counts[:, None] * self.points - self._sum_on_nodes(centres))
        shells_apart = np.column_stack([self.points, lengths(np.ptp(self.points, axis=0)) * self.of_node])
        _, nearest = cKDTree(shells_apart[border]).query(shells_apart)
        return outward[border[nearest]]

    def _sum_on_nodes(self, on_triangles: Floats) -> Floats:
        """(nodes, 3) the sum over each node's triangles."""
        incidence = from_rows(np.ones(self.triangles.shape), self.triangles, len(self.points))
        return np.asarray(incidence.T @ on_triangles)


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
