"""A surface whose shells are tied: its pieces are bodies, its paths cross the ties, and its energy includes them."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, TypeGuard

import numpy as np

from ...arrays import TINY, Floats, Ints, Sparse, dot, from_rows, lengths, pair_lengths
from ...energies.energy import Energy, Term
from ...geometry.surface import Surface
from ...geometry.welding import unique_faces
from .search import REACH, Springs
from .shells import Shells

LINEAR_SLACK = REACH
"""The smoothing radius of a tie, in sizes of the mesh: weights on two tied shells agree over any longer distance."""
RIGID_SLACK = 2 * REACH
"""The same under rigid posing, where struts hold the shells too. Looser weights leave a tenth less strain."""
SLACK_OF_GAP = 0.5
"""A link's radius is this share of its gap, so that a small part far off does not copy the bending of its host."""
STRUT_LENGTH = REACH
"""A tie resists being stretched as much as a piece of surface does that has its area, and this length."""
STRUT_OF_GAP = 0.5
"""For a link, that length is this share of its gap. Longer would let a prop dangle, and shorter slow its turning."""
MAX_LEVER = 10.0
"""A tie is softened if it extrapolates further than so many widths of its triangle, as one does from a sliver."""
SLIVER = 1e-4
"""Nothing is extrapolated from a triangle whose height is less than this share of its length."""
PLANAR = 1e-3
"""A gap lies in a triangle's plane if it leaves that by less than this share of its length."""
SHORTEST_LINK = 1e-6
"""In sizes of the mesh. A sparse graph would lose a link of length zero, between nodes that coincide."""
MOST_HINGED = 120
"""With more shells, a carrier and a cluster for each would slow every frame. They then bend as one mesh does."""
_OF_CONNECTION = ("links", "graph", "piece", "piece_count", "piece_size")
"""What a surface caches that ties change."""


class Differences(NamedTuple):
    """For each tie, a field at one end less that field at the other, times the square root of a stiffness."""

    nodes: Ints  # (ties, 6) the corners at both ends
    factors: Floats  # (ties, 6) which sum to zero


class TiedSurface(Surface):
    """The nodes and faces of another surface, with ties as further links."""

    def __init__(self, untied: Surface, shells: Shells, ties: Springs, is_jointed: bool) -> None:
        vars(self).update({name: value for name, value in vars(untied).items() if name not in _OF_CONNECTION})
        self.untied = untied
        self.is_layered = shells.is_layered
        self.is_hinged = is_jointed and shells.count <= MOST_HINGED
        """Whether a rigid rig gives each shell its own weights and rotations, so that it can turn at its joints."""
        self._size = shells.size
        nodes = np.column_stack([ties.first.corners, ties.second.corners])
        end_shares = _shares_across_gaps(shells, ties)
        softening = np.maximum(lengths(end_shares) / MAX_LEVER, 1)
        factors = np.column_stack([ties.first.shares, -end_shares]) * (np.sqrt(ties.areas) / softening)[:, None]
        self._ties = Differences(nodes, factors)
        self._gaps = ties.gaps[:, None]
        self.tie_areas: Floats = ties.areas * shells.size**2
        """(ties,) in the mesh's own units."""

    def springs(self, slack: float) -> Differences:
        """The ties in the energy of the weights, with `slack` as their least smoothing radius."""
        radii = np.maximum(SLACK_OF_GAP * self._gaps, slack)
        return self._ties._replace(factors=self._ties.factors / (radii**2 * self._size))

    @property
    def struts(self) -> Differences:
        """The ties in the as-rigid-as-possible energy."""
        strut_lengths = np.maximum(STRUT_OF_GAP * self._gaps, STRUT_LENGTH)
        return self._ties._replace(factors=self._ties.factors / strut_lengths)

    @cached_property
    def links(self) -> Ints:
        nodes, factors = self._ties
        is_used = factors != 0
        tie, start, end = np.nonzero(is_used[:, :3, None] & is_used[:, None, 3:])
        across = np.column_stack([nodes[tie, start], nodes[tie, 3 + end]])
        return np.concatenate([self.untied.links, unique_faces(across).astype(self.untied.links.dtype)])

    @cached_property
    def graph(self) -> Sparse:
        link_lengths = np.maximum(pair_lengths(self.points, self.links), SHORTEST_LINK * self._size)
        return Sparse((link_lengths, tuple(self.links.T)), shape=(self.size, self.size))


def is_hinged(surface: Surface) -> TypeGuard[TiedSurface]:
    """Whether the surface is of parts that turn about their joints, as a layered puppet is."""
    return isinstance(surface, TiedSurface) and surface.is_hinged


def hinged_shells(surface: Surface) -> Surface:
    """The surface whose pieces a rigid rig treats as separate: the untied one if it is hinged, and else itself."""
    return surface.untied if is_hinged(surface) else surface


def tied_energy(energy: Energy, surface: TiedSurface, slack: float) -> Energy:
    """The `energy` of the untied surface, plus ∫(u − u at the tie's other end)² / `slack`⁴ over the contacts."""
    nodes, factors = surface.springs(slack)
    rows = from_rows(factors, nodes, energy.unknowns).copy()  # The next two steps work in place.
    rows.sum_duplicates()
    rows.eliminate_zeros()
    of_shells = Term(energy.operator, energy.areas, energy.nodes)
    of_ties = Term(rows, surface.tie_areas, nodes[:, [0, 3]])
    return replace(Energy.from_terms(surface, [of_shells, of_ties]), edges=energy.edges)


def _shares_across_gaps(shells: Shells, ties: Springs) -> Floats:
    """(ties, 3) the barycentric coordinates, in the plane of each tie's second triangle, of its first end.

    They extrapolate a field across the gap. Were it read at the closest point, ties would resist its slope, and affine
    weights would no longer be exact on a flat mesh. A long gap out of the plane is left alone, since nothing says that
    the slope lasts so far.
    """
    corners = shells.points[ties.second.corners]
    opposite_sides = corners[:, [2, 0, 1]] - corners[:, [1, 2, 0]]
    normals = np.cross(opposite_sides[:, 0], opposite_sides[:, 1])
    double_areas = lengths(normals)
    offsets = ties.first.places - ties.second.places
    is_sound = double_areas > SLIVER * dot(opposite_sides, opposite_sides).max(axis=1)
    is_in_plane = np.abs(dot(offsets, normals)) < PLANAR * ties.gaps * double_areas
    extrapolates = is_sound & ((ties.gaps <= REACH) | is_in_plane)

    gradients = np.cross(normals[:, None], opposite_sides) / np.maximum(double_areas**2, TINY)[:, None, None]
    return ties.second.shares + np.where(extrapolates[:, None], dot(gradients, offsets[:, None]), 0)
