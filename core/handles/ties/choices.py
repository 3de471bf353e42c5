"""Group ties into the contacts that a user sees, and find the contact that each of the user's choices is about."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...arrays import Floats, Ints, Mask, components, from_triplets, lengths
from ...errors import HessianError
from ...geometry.surface import Surface
from .clumps import Clumps
from .contacts import Choice
from .grouping import pair_labels
from .links import GRIP
from .search import Springs
from .shells import Shells

CONTACT_STEPS = 3
"""Ties are one contact if they meet on growing by so many clumps. They are then within a sixth of the mesh's size."""


class NodeChoice(NamedTuple):
    """A `Choice` between two nodes, of which the first is on the shell with the lower number."""

    nodes: Ints  # (2,)
    is_tied: bool


def on_nodes(surface: Surface, choices: Sequence[Choice]) -> list[NodeChoice]:
    """The choices that are between two different shells, in order. Loose vertices are no shells."""
    valid = []
    for choice in choices:
        vertices = [choice.first, choice.second]
        if min(vertices) < 0 or max(vertices) >= len(surface.node_of):
            raise HessianError("A tie names a vertex that the mesh does not have. Remove that tie")
        nodes = surface.node_of[vertices]
        pair = surface.piece[nodes]
        if pair[0] != pair[1] and surface.mass[nodes].all():
            valid.append(NodeChoice(nodes[np.argsort(pair)], choice.is_tied))
    return valid


def without_undone(shells: Shells, choices: list[NodeChoice]) -> list[NodeChoice]:
    """The choices, less each tie that a later cut at the same place takes back. It then leaves no link to show."""

    def undoes(cut: NodeChoice, tie: NodeChoice) -> bool:
        same_shells = np.array_equal(shells.of_node[cut.nodes], shells.of_node[tie.nodes])
        return same_shells and bool(lengths(shells.points[cut.nodes] - shells.points[tie.nodes]).max() <= 2 * GRIP)

    kept = []
    for index, choice in enumerate(choices):
        later_cuts = [later for later in choices[index + 1 :] if not later.is_tied] if choice.is_tied else []
        if not any(undoes(cut, choice) for cut in later_cuts):
            kept.append(choice)
    return kept


def contact_labels(shells: Shells, clumps: Clumps, ties: Springs) -> Ints:
    """(ties,) the contact of each, from 0: those between two shells that lie near each other along both.

    So a hand's wrist and its touch on the hip are two contacts, though the arm and the hip are one shell.
    """
    ends = _ordered_ends(ties)
    pair = pair_labels(*shells.of_node[ends].T)
    on_lower = _connected_sets(clumps, pair, clumps.of_node[ends[:, 0]])
    on_higher = _connected_sets(clumps, pair, clumps.of_node[ends[:, 1]])
    return pair_labels(on_lower, on_higher)


def _ordered_ends(ties: Springs) -> Ints:
    """(ties, 2) the nearest node to each end, with that on the shell of the lower number first."""
    ends = np.column_stack([ties.first.nearest_nodes, ties.second.nearest_nodes])
    is_reversed = ties.first.shell > ties.second.shell
    return np.where(is_reversed[:, None], ends[:, ::-1], ends)


def _connected_sets(clumps: Clumps, group: Ints, clump: Ints) -> Ints:
    """(k,) labels that are equal for those of each `group` whose `clump`s meet when grown along their shell."""
    step = (clumps.graph(np.zeros((0, 2), dtype=int)) + sparse.identity(clumps.count)).astype(bool).tocsr()
    grown = from_triplets(1.0, group, clump, (int(group.max()) + 1, clumps.count)).astype(bool)
    for _ in range(CONTACT_STEPS):
        grown = grown @ step
    grown.sort_indices()

    # Each entry of `grown` is a node of one graph, and is linked to those of its group on the neighbouring clumps.
    entries = grown.tocoo()
    first_key = entries.row.astype(np.int64) * clumps.count
    keys = first_key + entries.col
    neighbours = step[entries.col].tocoo()
    wanted = first_key[neighbours.row] + neighbours.col
    found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    links = np.column_stack([neighbours.row, found])[keys[found] == wanted]
    return components(links, len(keys))[np.searchsorted(keys, group.astype(np.int64) * clumps.count + clump)]


class Decisions(NamedTuple):
    """What the user has decided, for each tie."""

    is_chosen: Mask
    is_cut: Mask


def decide(shells: Shells, ties: Springs, contact: Ints, choices: list[NodeChoice]) -> Decisions:
    """Apply each choice in turn to the nearest contact of its two shells, if they have any."""
    is_chosen = np.zeros(len(ties), dtype=bool)
    is_cut = np.zeros(len(ties), dtype=bool)
    ends = _ordered_ends(ties)
    end_shells = shells.of_node[ends]
    for choice in choices:
        candidates = np.flatnonzero((end_shells == shells.of_node[choice.nodes]).all(axis=1))
        if len(candidates):
            distances: Floats = lengths(shells.points[ends[candidates]] - shells.points[choice.nodes]).sum(axis=1)
            is_meant = contact == contact[candidates[distances.argmin()]]
            is_chosen[is_meant] = True
            is_cut[is_meant] = not choice.is_tied
    return Decisions(is_chosen, is_cut)
