"""Tell the patches that join shells from those where two parts only brush each other, as a pair of shoes may.

The *joints* are patches that connect all shells as a tree. Any other patch closes a *loop*: the way round from one of
its sides to the other, by the joints. A handle's *lead* at a tie is how much nearer it is, that way, to the tie's first
end than to its second. A patch is a brush if a handle beside it has a long lead, and some other handle does not share
it. The user has then taken hold of the end of a limb, and the patch is a short cut from there to the rest of the body.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ...arrays import Floats, Ints, Mask, components, group_any, group_mean
from ...geometry.welding import edge_keys
from .clumps import CLUMP_WIDTH, Clumps
from .grouping import least_in_groups
from .patches import Patches, find_patches, neighbouring_ties, spanning_patches
from .search import Springs
from .shells import Shells

LONG_LEAD = 0.25
"""In sizes of the mesh. The way round a stubby pair of legs is longer, and that round an armpit or a collar shorter."""
LONG_SPREAD = 0.35
"""In sizes of the mesh. Handles whose leads differ by less hold a loop at one place, and cannot pull it open."""
BESIDE = 0.5
"""A handle is beside a patch if its distance is less than this share of its lead."""
ALONG_LIMB = 0.8
"""A handle that holds a limb may be further off, by this share, as a foot's is from knees that touch."""
SLENDER = 0.6
"""A handle holds a limb if the surface within half its lead has under this share of the area of a disc as wide."""
LEAST_PULLED = 0.2
"""A patch counts as pulled if this share of it is. Two legs may touch all the way from the feet to the crotch."""
MOSTLY = 0.5
"""A patch goes with its neighbours if this share is pulled. An arm at a helmet must not free that from the head."""
LEAST_GLANCING = 0.25
"""Parts brush if their patches are this glancing on average."""
OPPOSED = 0.5
"""Other contacts may be clothes. They are freed only if handles lead from both sides, by this share of each other."""
FIRMNESS_POWER = 0.25
"""On a loop, a patch is as strong as its remoteness times this power of its firmness. Areas vary far more."""
MOST_LOOPS = 16
"""So many loops are traced in each round of choosing joints. Each costs a search of the whole graph."""
MOST_ROUNDS = 3
"""One round is nearly always enough. A further one is for loops that run through each other's joints."""


class _Leads(NamedTuple):
    """How the handles lie about each tie. All are (ties,). On a body without a handle, leads are minus infinity."""

    forward: Floats  # the longest lead toward the first end
    backward: Floats  # the longest toward the second
    is_pulled: Mask  # whether handles with long leads are beside both ends, or one that holds a limb is beside either

    @property
    def spread(self) -> Floats:
        """(ties,) twice the length of the stretch of the loop that lies between its outermost handles."""
        return self.forward + self.backward


class _Skeleton:
    """The shells connected by their joints alone, and the distances from the handles along them."""

    def __init__(self, clumps: Clumps, ends: Ints, patches: Patches, is_joint: Mask, sources: Sequence[Ints]) -> None:
        """`ends` (ties, 2) are the clumps of all ties, and `sources` those that each handle holds."""
        is_in_joint = is_joint[patches.of_tie]
        self._patch_of_tie = patches.of_tie
        self._sources = sources
        self._ends = ends
        self._clumps = clumps
        self._graph = clumps.graph(ends[is_in_joint])
        keys = edge_keys(ends[is_in_joint], clumps.count).tolist()
        self._joint_of_link = dict(zip(keys, patches.of_tie[is_in_joint].tolist(), strict=True))
        self._distances = np.array([dijkstra(self._graph, indices=each, min_only=True) for each in sources])

    def leads(self) -> _Leads:
        """The handles' leads at every tie."""
        to_first, to_second = self._distances[:, self._ends].transpose(2, 0, 1)
        is_reached = np.isfinite(to_first)
        leads = np.subtract(to_second, to_first, out=np.zeros_like(to_first), where=is_reached)
        lead_lengths = np.abs(leads)
        distances = np.minimum(to_first, to_second)
        is_long = lead_lengths > LONG_LEAD
        is_beside = is_long & (distances < BESIDE * lead_lengths)
        forward = leads.max(axis=0, where=is_reached, initial=-np.inf)
        backward = (-leads).max(axis=0, where=is_reached, initial=-np.inf)
        is_beside_both = (is_beside & (leads > 0)).any(axis=0) & (is_beside & (leads < 0)).any(axis=0)
        is_slender = self._areas_within(lead_lengths / 2) < SLENDER * np.pi * (lead_lengths / 2) ** 2
        holds_limb = is_long & is_slender & (distances < ALONG_LIMB * lead_lengths)
        return _Leads(forward, backward, is_beside_both | holds_limb.any(axis=0))

    def _areas_within(self, radii: Floats) -> Floats:
        """(handles, k) the area of the surface that is within each of the `radii` (handles, k) of its handle."""
        areas = []
        for distances, own_radii in zip(self._distances, radii, strict=True):
            order = np.argsort(distances)
            totals = np.append(0, np.cumsum(self._clumps.areas[order]))
            areas.append(totals[np.searchsorted(distances[order], own_radii)])
        return np.array(areas)

    def loop(self, tie: int) -> tuple[Ints, Floats]:
        """The patches on the loop that a `tie` closes, its own first, and how remote each is from the handles.

        That is the geometric mean of its distances to the nearest handle in each direction round the loop.
        """
        start, end = self._ends[tie]
        along, previous = dijkstra(self._graph, indices=start, return_predecessors=True)
        crossings = {int(self._patch_of_tie[tie]): start} | self._crossings(previous, end)
        places = along[list(crossings.values())]

        # Each handle's ways to the two ends meet the loop at one place, which their lengths tell.
        handles = np.flatnonzero(np.isfinite(self._distances[:, start]))
        to_start, to_end = self._distances[handles][:, [start, end]].T
        off_loop = np.maximum(to_start + to_end - along[end], 0) / 2
        apart = np.abs(to_start - off_loop - places[:, None])
        # They do not tell on which side of a wide joint that is, but the joints on the way to the handle do.
        crossed = [self._crossings(previous, self._sources[handle][0]) for handle in handles]
        is_beyond = np.array([[patch in each for each in crossed] for patch in crossings])
        is_beyond[0] = True
        the_long_way = np.abs(along[end] - apart)
        next_handle = (off_loop + np.where(is_beyond, apart, the_long_way)).min(axis=1)
        last_handle = (off_loop + np.where(is_beyond, the_long_way, apart)).min(axis=1)
        return np.array(list(crossings)), np.sqrt((next_handle + CLUMP_WIDTH) * (last_handle + CLUMP_WIDTH))

    def _crossings(self, previous: Ints, clump: int) -> dict[int, int]:
        """The joints on a shortest way to a `clump`, given each clump's `previous` one, with a clump of each."""
        path = [clump]
        while previous[path[-1]] >= 0:
            path.append(previous[path[-1]])
        keys = edge_keys(np.array([path[:-1], path[1:]], dtype=int).T, self._clumps.count).tolist()
        steps = zip(keys, path, strict=False)
        return {self._joint_of_link[key]: reached for key, reached in steps if key in self._joint_of_link}


def brushing_ties(shells: Shells, clumps: Clumps, ties: Springs, handle_nodes: Sequence[Ints]) -> Mask:
    """(ties,) those to free, given the nodes that each handle holds. No body falls apart."""
    if len(handle_nodes) < 2 or not len(ties):
        return np.zeros(len(ties), dtype=bool)
    patches = find_patches(shells, clumps, ties)
    ends = clumps.of_node[np.column_stack([ties.first.nearest_nodes, ties.second.nearest_nodes])]
    sources = [np.unique(clumps.of_node[nodes]) for nodes in handle_nodes]

    is_joint = spanning_patches(patches, np.zeros(len(patches.shells), dtype=bool))
    skeleton = _Skeleton(clumps, ends, patches, is_joint, sources)
    for _ in range(MOST_ROUNDS):
        better = spanning_patches(patches, _exchanged_joints(skeleton, patches, is_joint))
        if np.array_equal(better, is_joint):
            break
        is_joint = better
        skeleton = _Skeleton(clumps, ends, patches, is_joint, sources)
    is_freed = _short_cuts(ties, patches, is_joint, skeleton.leads())
    if not is_freed.any():
        return is_freed

    # A tree makes detours that the body does not have. So each short cut must also be one against all that stays.
    stays = ~group_any(is_freed, patches.of_tie, len(is_joint))
    return _short_cuts(ties, patches, stays, _Skeleton(clumps, ends, patches, stays, sources).leads())


def _exchanged_joints(skeleton: _Skeleton, patches: Patches, is_joint: Mask) -> Mask:
    """(patches,) the joints, after each long loop has been opened at its weakest patch instead.

    Firmness alone can mislead: two shoes may touch more widely than each does its leg. But users put handles at the
    ends of limbs, so a loop should open near handles.
    """
    spread = skeleton.leads().spread
    widest_tie = least_in_groups(-spread, patches.of_tie)
    closing = np.flatnonzero(~is_joint & (spread[widest_tie] > LONG_SPREAD))
    firmest = closing[np.argsort(-patches.firmness[closing], kind="stable")[:MOST_LOOPS]]

    exchanged = is_joint.copy()
    for patch in firmest:
        on_loop, remoteness = skeleton.loop(widest_tie[patch])
        strength = patches.firmness[on_loop] ** FIRMNESS_POWER * remoteness
        weakest = on_loop[strength.argmin()]
        if weakest != patch:
            exchanged[patch] = True
            exchanged[weakest] = False
    return exchanged


def _short_cuts(ties: Springs, patches: Patches, is_joint: Mask, leads: _Leads) -> Mask:
    """(ties,) those of the patches that brush.

    Patches that lie side by side are judged together, since one that stayed would hold two shoes as well as all did.
    """
    suspects = _pulled_ties(ties, patches, is_joint, leads)
    is_freed = np.zeros(len(ties), dtype=bool)
    if not len(suspects):
        return is_freed
    patch = patches.of_tie[suspects]
    place = _places(ties[suspects])
    place_count = int(place.max()) + 1

    only_brushes = group_mean(patches.glancing[patch], place, place_count, ties.areas[suspects]) > LEAST_GLANCING
    shorter_lead = np.minimum(leads.forward, leads.backward)[suspects]
    longer_lead = np.maximum(leads.forward, leads.backward)[suspects]
    is_opposed = (shorter_lead > OPPOSED * longer_lead) & ~patches.is_sheath[patch]
    is_freed[suspects] = (only_brushes | group_any(is_opposed, place, place_count))[place]
    return is_freed


def _pulled_ties(ties: Springs, patches: Patches, is_joint: Mask, leads: _Leads) -> Ints:
    """The ties of the patches that handles pull at, and of those on long loops that lie among such patches."""
    is_spread = ~is_joint[patches.of_tie] & (leads.spread > LONG_SPREAD)
    on_loops = np.flatnonzero(group_any(is_spread, patches.of_tie, len(is_joint))[patches.of_tie])
    if not len(on_loops):
        return on_loops
    pull = (is_spread & leads.is_pulled)[on_loops].astype(float)

    def pulled_share(group: Ints) -> Floats:
        return group_mean(pull, group, int(group.max()) + 1, ties.areas[on_loops])[group]

    is_pulled = pulled_share(patches.of_tie[on_loops]) > LEAST_PULLED
    is_among_pulled = pulled_share(_places(ties[on_loops])) > MOSTLY
    return on_loops[is_pulled | is_among_pulled]


def _places(ties: Springs) -> Ints:
    """(ties,) labels from 0 for the sets of ties that lie side by side, whichever shells they are between."""
    return components(neighbouring_ties(ties, np.zeros(len(ties), dtype=int)), len(ties))
