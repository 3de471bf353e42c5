"""Decide which ties hold a surface together, from its contacts, its handles and the user's choices."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints, Mask, group_any, group_mean, lengths
from ...geometry.surface import Surface
from ...tasks import Task, subtask
from ..anchors import Anchor
from .brushes import brushing_ties
from .choices import NodeChoice, contact_labels, decide, on_nodes, without_undone
from .clumps import Clumps
from .contacts import Choice, Contact, Ties
from .grouping import least_in_groups
from .joints import Jointer
from .links import GRIP, Links, chosen_link, find_links, longest_figure, wanted_links
from .search import COVER_SPACING, SITE_SPACING, Springs, touching_ties
from .shells import Shells
from .sites import Cover, Sites, even_sites
from .tied_surface import TiedSurface

CROWD = 0.8
"""A mesh is several figures if the longest has less than this share of its size. Gaps are judged by that figure's."""


class _Found(NamedTuple):
    """All that depends on the surface alone."""

    shells: Shells
    sites: Sites
    touching: Springs
    links: Links
    clumps: Clumps
    vertex_of_node: Ints  # (nodes,) the first vertex that is welded into each


class Tying:
    """Ties one surface for one set of handles after another. It searches once, and keeps the last tied surface."""

    def __init__(self, surface: Surface) -> None:
        self._surface = surface
        self._found: _Found | None = None
        self._jointer: Jointer | None = None
        self._last: tuple[Springs, TiedSurface] | None = None

    def tie(self, anchors: Sequence[Anchor], choices: Sequence[Choice]) -> Task[Ties]:
        """The ties for handles at these `anchors`."""
        surface = self._surface
        node_choices = on_nodes(surface, choices)
        if surface.piece_count == 1 or np.ptp(surface.piece[surface.mass > 0]) == 0:
            return Ties([], surface.piece[surface.node_of], None)
        if self._found is None:
            self._found = yield from subtask(_search(surface), 0, 0.8)
        found = self._found
        yield 0.8

        handle_nodes = [np.unique(surface.node_of[list(anchor.vertices)]) for anchor in anchors]
        node_choices = without_undone(found.shells, node_choices)
        ties = self._candidates(found, handle_nodes, node_choices)
        if not len(ties):
            return Ties([], surface.piece[surface.node_of], None)
        contact = contact_labels(found.shells, found.clumps, ties)
        is_chosen, is_cut = decide(found.shells, ties, contact, node_choices)
        is_tied = ~is_cut
        # A chosen contact is judged like any other and then kept, so that tying one place never frees another.
        brushes = brushing_ties(found.shells, found.clumps, ties[is_tied], handle_nodes)
        is_tied[is_tied] = ~brushes | is_chosen[is_tied]

        contacts = _contacts(found, ties, contact, is_tied, is_chosen)
        if not is_tied.any():
            return Ties(contacts, surface.piece[surface.node_of], None)
        tied = self._tied_surface(found.shells, ties[is_tied], is_jointed=False)
        return Ties(contacts, tied.piece[surface.node_of], tied)

    def join(self, anchors: Sequence[Anchor], choices: Sequence[Choice]) -> Ties:
        """The ties of a jointed rig: a joint for each of the `choices`, and nothing where shells merely touch."""
        surface = self._surface
        node_choices = on_nodes(surface, choices)
        if not node_choices:
            return Ties([], surface.piece[surface.node_of], None)
        self._jointer = self._jointer or Jointer(surface)
        joints = self._jointer.joints(node_choices)
        vertex_of_node = np.unique(surface.node_of, return_index=True)[1].tolist()
        contacts = [
            Contact(vertex_of_node[first], vertex_of_node[second], is_tied, is_chosen=True)
            for (first, second), is_tied, _ in joints
        ]
        held = [joint for joint in joints if joint.is_tied]
        if not held:
            return Ties(contacts, surface.piece[surface.node_of], None)
        handle_nodes = surface.node_of[[vertex for anchor in anchors for vertex in anchor.vertices]]
        tied = self._tied_surface(self._jointer.shells, self._jointer.ties(held, handle_nodes), is_jointed=True)
        return Ties(contacts, tied.piece[surface.node_of], tied)

    def _candidates(self, found: _Found, handle_nodes: Sequence[Ints], choices: list[NodeChoice]) -> Springs:
        """The ties of all contacts, of the links that the handles call for, and of those that the user has added.

        Cuts play no part here, so nothing is linked to make up for one.
        """
        shells = found.shells
        links = found.links
        joined_nodes = np.array([choice.nodes for choice in choices if choice.is_tied], dtype=int).reshape(-1, 2)
        handle_shells = [shell for nodes in handle_nodes for shell in _one_shell_per_island(found, nodes)]
        is_wanted = wanted_links(shells, links, np.array(handle_shells, dtype=int), shells.of_node[joined_nodes])
        ties = found.touching + links.ties[is_wanted[links.link_of_tie]]
        for first, second in joined_nodes.tolist():
            if not _are_tied_at(shells, ties, first, second):
                ties = ties + chosen_link(shells, found.sites, first, second)
        return ties

    def _tied_surface(self, shells: Shells, ties: Springs, is_jointed: bool) -> TiedSurface:
        """The last tied surface if it has these `ties`, so that its factorisation is kept. Else a new one."""
        if self._last is None or not np.array_equal(self._last[0].middles, ties.middles):
            self._last = (ties, TiedSurface(self._surface, shells, ties, is_jointed))
        return self._last[1]


def _search(surface: Surface) -> Task[_Found]:
    """Where the shells of a surface touch, and where they can be linked.

    If the mesh turns out to be several figures, it is searched again at the size of the largest.
    """
    found = yield from subtask(_search_shells(surface, Shells(surface)), 0, 0.7)
    longest = longest_figure(found.shells, found.links)
    if longest < CROWD:
        found = yield from subtask(_search_shells(surface, Shells(surface, longest * found.shells.size)), 0.7, 1)
    return found


def _search_shells(surface: Surface, shells: Shells) -> Task[_Found]:
    """The same at one size."""
    cover = Cover(shells, COVER_SPACING)
    sites = even_sites(shells, cover, SITE_SPACING)
    yield 0.3
    touching = touching_ties(shells, cover, sites)
    yield 0.7
    links = find_links(shells, cover, sites, touching)
    _, vertex_of_node = np.unique(surface.node_of, return_index=True)
    return _Found(shells, sites, touching, links, Clumps(shells, surface.links), vertex_of_node)


def _one_shell_per_island(found: _Found, nodes: Ints) -> Ints:
    """A shell of each island that the `nodes` lie on. A region can hold several."""
    shells = found.shells.of_node[nodes]
    _, firsts = np.unique(found.links.island[shells], return_index=True)
    return shells[firsts]


def _are_tied_at(shells: Shells, ties: Springs, first: int, second: int) -> bool:
    """Whether some tie runs between the shells of two nodes, from near the one to near the other."""

    def is_near(node: int, corners: Ints, places: Floats) -> Mask:
        is_on_shell = shells.of_node[corners[:, 0]] == shells.of_node[node]
        is_corner = (corners == node).any(axis=1)  # On a coarse shell, the nearest vertex can be far off.
        return np.asarray(is_corner | (is_on_shell & (lengths(places - shells.points[node]) <= GRIP)))

    for start, end in ((first, second), (second, first)):
        starts_there = is_near(start, ties.first.corners, ties.first.places)
        if (starts_there & is_near(end, ties.second.corners, ties.second.places)).any():
            return True
    return False


def _contacts(found: _Found, ties: Springs, contact: Ints, is_tied: Mask, is_chosen: Mask) -> list[Contact]:
    """Each contact at the most central of its ties: of those that hold, if any do. `contact` (ties,) labels them."""
    count = int(contact.max()) + 1
    is_shown = is_tied == group_any(is_tied, contact, count)[contact]
    centres = group_mean(ties.middles, contact, count, ties.areas * is_shown)
    off_centre = lengths(ties.middles - centres[contact]) + ties.gaps
    central = least_in_groups(np.where(is_shown, off_centre, np.inf), contact)
    firsts = found.vertex_of_node[ties.first[central].nearest_nodes].tolist()
    seconds = found.vertex_of_node[ties.second[central].nearest_nodes].tolist()
    return list(map(Contact, firsts, seconds, is_tied[central].tolist(), is_chosen[central].tolist()))
