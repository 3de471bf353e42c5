"""Find where shells touch: ties from an even sample of each shell to the closest points of larger shells nearby."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.spatial import cKDTree

from ...arrays import Floats, Ints, Mask, in_chunks, lengths
from ...geometry.proximity import closest_shares
from .grouping import cell_keys, pair_labels
from .shells import Shells, Spots
from .sites import Cover, Sites

REACH = 0.012
"""Shells touch if they come this near, in sizes of the mesh. Modellers leave such gaps under clothes and at joints."""
COVER_SPACING = REACH
SITE_SPACING = 1.25 * REACH
"""Ties lie about this far apart. Every one adds fill to the factor, and with fewer a crossing could be missed."""
MOST_NEIGHBOURS = 5
"""A site is tied to the largest so many shells around it. In a head of hair cards it would touch hundreds."""
TRIANGLES_TRIED = 3
"""The closest point is sought on the triangles of so many nearest points of the cover."""
EQUAL_AREAS = 1e-3
"""Shells whose areas differ by less than this share are tied both ways, so that mirror images are treated alike."""
NO_SHELL = -1


@dataclass(frozen=True)
class Springs:
    """Ties, each between two spots."""

    first: Spots
    second: Spots
    areas: Floats  # (ties,) of the surface that each holds

    def __len__(self) -> int:
        return len(self.areas)

    def __getitem__(self, chosen: Ints | Mask) -> "Springs":
        return Springs(self.first[chosen], self.second[chosen], self.areas[chosen])

    def __add__(self, other: "Springs") -> "Springs":
        return Springs(self.first + other.first, self.second + other.second, np.append(self.areas, other.areas))

    @property
    def gaps(self) -> Floats:
        """(ties,) their lengths."""
        return lengths(self.first.places - self.second.places)

    @property
    def middles(self) -> Floats:
        """(ties, 3) their midpoints."""
        return (self.first.places + self.second.places) / 2

    @property
    def shells(self) -> Ints:
        """(ties, 2) the two shells of each, the lower number first."""
        return np.sort(np.column_stack([self.first.shell, self.second.shell]), axis=1)


class Finder:
    """Finds the closest point on a given part of the mesh, for many places and parts at once.

    One k-d tree serves all parts: they lie far apart along a fourth axis.
    """

    def __init__(self, shells: Shells, cover: Cover, part_of_shell: Ints) -> None:
        self._shells = shells
        self._cover = cover
        self._part_spacing = 2 * float(lengths(np.ptp(shells.points, axis=0)))
        self._tree = cKDTree(self._lifted(cover.places, part_of_shell[cover.shell]), balanced_tree=False)

    def rough_gaps(self, places: Floats, parts: Ints, limit: float = np.inf) -> Floats:
        """(k,) the distance from each place to its part's cover, or infinity if that is beyond the `limit`."""
        gaps, _ = self._tree.query(self._lifted(places, parts), distance_upper_bound=limit)
        return np.asarray(gaps)

    def closest(self, places: Floats, parts: Ints) -> Spots:
        """For each of the `places` (k, 3), the closest spot on its part."""
        gaps, nearest = self._tree.query(self._lifted(places, parts), TRIANGLES_TRIED)
        is_on_part = gaps < self._part_spacing  # A tiny part has fewer points than were asked for.
        tried = self._cover.triangles[np.where(is_on_part, nearest, nearest[:, :1])].ravel()
        targets = np.repeat(places, TRIANGLES_TRIED, axis=0)
        corners = self._shells.points[self._shells.triangles[tried]]
        shares = in_chunks(lambda chunk: closest_shares(corners[chunk], targets[chunk]), len(tried))
        distances = lengths(np.einsum("kc,kci->ki", shares, corners) - targets)
        best = distances.reshape(-1, TRIANGLES_TRIED).argmin(axis=1) + TRIANGLES_TRIED * np.arange(len(places))
        return self._shells.on_triangles(tried[best], shares[best])

    def _lifted(self, places: Floats, parts: Ints) -> Floats:
        """(k, 4) the places with their parts as a fourth coordinate."""
        return np.column_stack([places, parts * self._part_spacing])


def touching_ties(shells: Shells, cover: Cover, sites: Sites) -> Springs:
    """A tie from each site to each shell within `REACH` that is at least as large as its own."""
    site, shell = _nearby_shells(shells, cover, sites.spots)
    finder = Finder(shells, cover, np.arange(shells.count))
    may_touch = np.isfinite(finder.rough_gaps(sites.spots.places[site], shell, REACH + COVER_SPACING / 2))
    starts = sites.spots[site[may_touch]]
    ties = Springs(starts, finder.closest(starts.places, shell[may_touch]), sites.areas[site[may_touch]])
    return ties[ties.gaps <= REACH]


def _nearby_shells(shells: Shells, cover: Cover, sites: Spots) -> tuple[Ints, Ints]:
    """The pairs of a site and a shell to try. Eight cells, each twice the reach wide, hold all that a site reaches."""
    width = 2 * REACH
    by_area = np.argsort(shells.areas, kind="stable")
    rank = np.argsort(by_area)
    keys, ranks_in_cell = _highest_in_cells(cell_keys(cover.places / width), rank[cover.shell])

    around = cell_keys(sites.places[:, None] / width + np.array(list(product([-0.5, 0.5], repeat=3))))
    cells = np.minimum(np.searchsorted(keys, around), len(keys) - 1)
    ranks = np.where((keys[cells] == around)[:, :, None], ranks_in_cell[cells], NO_SHELL)
    ranks = np.sort(ranks.reshape(len(sites), -1), axis=1)[:, ::-1]

    least_rank = np.searchsorted(shells.areas[by_area], shells.areas * (1 - EQUAL_AREAS))
    is_wanted = (ranks >= least_rank[sites.shell, None]) & (ranks != rank[sites.shell, None])
    is_wanted[:, 1:] &= ranks[:, 1:] != ranks[:, :-1]
    is_wanted &= np.cumsum(is_wanted, axis=1) <= MOST_NEIGHBOURS
    site, column = np.nonzero(is_wanted)
    return site, by_area[ranks[site, column]]


def _highest_in_cells(keys: Ints, ranks: Ints) -> tuple[Ints, Ints]:
    """The distinct `keys`, and for each its highest `ranks` (cells, `MOST_NEIGHBOURS` + 1), padded with `NO_SHELL`."""
    _, distinct = np.unique(pair_labels(keys, ranks.max() - ranks), return_index=True)
    cell_key, starts, cell = np.unique(keys[distinct], return_index=True, return_inverse=True)
    column = np.arange(len(distinct)) - starts[cell]
    table = np.full((len(cell_key), MOST_NEIGHBOURS + 1), NO_SHELL, dtype=np.int32)
    fits = column < table.shape[1]
    table[cell[fits], column[fits]] = ranks[distinct[fits]]
    return cell_key, table
