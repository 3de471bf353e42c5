"""How the separate pieces of a character hold together: by contact, as rigid parts, or by hanging from the body.

A *host* is a piece that is weighted by its bones, and a *guest* takes the weights of the hosts beside it.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Floats, Ints, Mask, Sparse, dot, from_rows, group_any, group_mean
from ..energies.energy import Energy
from ..geometry.surface import Surface
from ..minimise.loose_parts import CONTACT_DEPTH, CONTACT_FALLOFF, surface_samples, transfer_to_loose_parts
from ..tasks import Task
from .flesh import Flesh
from .ramps import Ramp
from .skeleton import Skeleton

TOUCHING = Ramp(none=0.4, full=0.2)
"""Of a hem's gap from another piece, in radii of the limb. Cloth lies closer than this, and a loose cuff does not."""
SEWN = Ramp(none=0.15, full=0.35)
"""Of the share of a piece's border that meets another's. One of a shirt's four openings meets the trousers."""
DOMINANT = Ramp(none=0.55, full=0.7)
"""Of the share of a piece that its main bone has. Well over half, so that no tie between two bones is decided."""
JOINTED = Ramp(none=0.03, full=0.08)
"""Of the share that other bones inside the piece have. A hand's fingers have more, and it must bend."""
CLINGING = Ramp(none=0.09, full=0.05)
"""Of a guest's gap from the hosts, in its own sizes. Beyond it the guest hangs free."""
LYING_ON = Ramp(none=0.7, full=0.9)
"""Of the share of a guest that clings. A shirt does nearly everywhere, and a cape only at the top."""
TOP = 0.15
"""In sizes of a guest. What hangs is held within about this of its top."""
STRADDLING = Ramp(none=0.3, full=0.6)
"""Of the lesser of two limbs' shares in a guest, over the greater. From here the guest is on both, not on one."""


class Contacts(NamedTuple):
    """Where the border nodes of hosts, their *hems*, touch other hosts."""

    hems: Ints
    touched: Sparse
    """(hems, nodes) rows that read the other piece at the point of contact."""
    strength: Floats
    """(hems,) above 0, and up to 1."""

    def gaps(self) -> Sparse:
        """(hems, nodes) rows that give a field's difference across each contact."""
        own = from_rows(np.ones((len(self.hems), 1)), self.hems[:, None], self.touched.shape[1])
        return own - self.touched


def host_nodes(surface: Surface, has_bones: Mask, to_bones: Floats) -> Mask:
    """(nodes,) those of the pieces that have bones, or that lie nearer to the bones than to a piece that has."""
    if not has_bones.any():
        return np.ones(surface.size, dtype=bool)
    is_host = has_bones[surface.piece]
    guests = np.flatnonzero(~is_host)
    if not len(guests):
        return is_host
    to_hosts, _ = cKDTree(surface.points[is_host]).query(surface.points[guests])
    lead = group_mean(to_hosts - to_bones[guests], surface.piece[guests], surface.piece_count)
    return np.asarray(is_host | (lead > 0)[surface.piece])


def find_contacts(
    surface: Surface, may_touch: Mask, shares: Floats, girth: Floats, skeleton: Skeleton, may_follow: Floats
) -> Contacts:
    """The contacts between different pieces, among the nodes that `may_touch`.

    Both sides must follow the same bone or neighbouring ones, so that a cuff does not stick to a hip. The other piece
    must be one that `may_follow` (pieces, bones) the hem's bones, so that a cape does not drag the back.
    """
    hems = np.unique(surface.border_edges)
    hems = hems[may_touch[hems]]
    if not len(hems) or len(np.unique(surface.piece[may_touch])) < 2:
        return Contacts(hems[:0], Sparse((0, surface.size)), np.zeros(0))
    samples = surface_samples(surface, may_touch)
    places = samples @ surface.points
    sample_piece = surface.piece[samples.indices[samples.indptr[:-1]]]
    nearest = np.zeros(len(hems), dtype=int)
    gaps = np.full(len(hems), np.inf)
    for piece in np.unique(surface.piece[hems]):
        own = surface.piece[hems] == piece
        points = surface.points[hems[own]]
        reach = TOUCHING.none * girth[hems[own]].max()
        in_box = ((places > points.min(axis=0) - reach) & (places < points.max(axis=0) + reach)).all(axis=1)
        others = np.flatnonzero(in_box & (sample_piece != piece))
        if len(others):
            gaps[own], found = cKDTree(places[others]).query(points)
            nearest[own] = others[found]
    touched = samples[nearest]
    kinship = dot(shares[hems] @ skeleton.neighbours(), touched @ shares)
    willingness = dot(shares[hems], may_follow[sample_piece[nearest]])
    strength = TOUCHING(gaps / girth[hems]) * DOMINANT(kinship) * DOMINANT(willingness)
    return Contacts(hems[strength > 0], touched[strength > 0], strength[strength > 0])


def rigidity(surface: Surface, shares: Floats, inside: Floats, contacts: Contacts) -> Floats:
    """(pieces,) from 0 to 1, how far each should follow its main bone alone, as armour does.

    That is a piece which lies mostly on one bone, with no other `inside` it (pieces, bones). One whose border meets
    another's, as a shirt meets trousers, must bend to stay closed. So must a character that is one piece.
    """
    if surface.piece_count == 1:
        return np.zeros(1)
    piece_shares = surface.piece_mean(shares)
    rival_shares = piece_shares * inside
    rival_shares[np.arange(surface.piece_count), piece_shares.argmax(axis=1)] = 0
    on_border = np.bincount(surface.border_edges.ravel(), minlength=surface.size) > 0
    meeting = contacts.strength * (contacts.touched @ on_border > 0.5)
    seam_lengths = np.bincount(surface.piece[contacts.hems], meeting, surface.piece_count)
    border_lengths = np.bincount(surface.piece, on_border)
    sewn = SEWN(seam_lengths / np.maximum(border_lengths, 1))
    return DOMINANT(piece_shares.max(axis=1)) * (1 - JOINTED(rival_shares.sum(axis=1))) * (1 - sewn)


def stiffened(surface: Surface, weights: Floats, degree: Floats) -> Floats:
    """The `weights` (nodes, bones), moved by each piece's `degree` (pieces,) toward those of its main bone alone."""
    piece_weights = surface.piece_mean(weights)
    main_bones = piece_weights.argmax(axis=1)
    degree = degree * piece_weights.any(axis=1)  # A loose vertex has no area, and so no main bone.
    result = weights * (1 - degree)[surface.piece, None]
    result[np.arange(surface.size), main_bones[surface.piece]] += degree[surface.piece]
    return result


def buried_rigidity(flesh: Flesh, weights: Floats, is_host: Mask) -> Floats:
    """(pieces,) the same as `rigidity` for guests inside a host, such as teeth. They are fixed to bone, not to skin."""
    surface = flesh.surface
    has_bones = group_any(is_host, surface.piece, surface.piece_count)
    enclosure, _ = flesh.surroundings(surface.piece_mean(flesh.points)[~has_bones])
    burial = np.zeros(surface.piece_count)
    burial[~has_bones] = enclosure[has_bones].max(axis=0)
    return burial * DOMINANT(surface.piece_mean(weights).max(axis=1))


def carry_guests(
    surface: Surface, energy: Energy, weights: Floats, is_host: Mask, skeleton: Skeleton, must_bend: Mask
) -> Task[Floats]:
    """`weights` (nodes, bones), with the guests following the hosts.

    One that lies on the body bends with it, as does one that `must_bend` (pieces,). One that hangs free, such as a
    cape, follows the top of its contact.
    """
    guests = np.flatnonzero(~is_host)
    if not len(guests):
        return weights
    result = yield from transfer_to_loose_parts(surface, energy, weights, is_host, must_bend)
    samples = surface_samples(surface, is_host)
    gaps, nearest = cKDTree(samples @ surface.points).query(surface.points[guests])
    piece = surface.piece[guests]
    count = surface.piece_count
    size = np.maximum(surface.piece_size, 1e-100)[piece]  # A loose vertex has no size.
    mass = surface.mass[guests]
    hanging = 1 - LYING_ON(group_mean(CLINGING(gaps / size), piece, count, mass))
    hanging[must_bend] = 0

    heights = surface.points[guests, 2]
    least_gap = np.full(count, np.inf)
    np.minimum.at(least_gap, piece, gaps)
    top = np.full(count, -np.inf)
    np.maximum.at(top, piece, heights)
    # The nodes that are nearest to the hosts and highest up bear the guest.
    closeness = (1 + (gaps - least_gap[piece]) / (CONTACT_DEPTH * size)) ** -CONTACT_FALLOFF
    loftiness = np.exp((heights - top[piece]) / (TOP * size))
    anchors = group_mean(samples[nearest] @ weights, piece, count, mass * closeness * loftiness)
    lineage = skeleton.lineage()
    has_weight = weights.any(axis=0)
    for index in np.unique(piece[hanging[piece] > 0]):
        anchors[index] = _on_one_branch(anchors[index], lineage, has_weight)
    result[guests] += (hanging[piece] * (mass > 0))[:, None] * (anchors[piece] - result[guests])
    return result


def _on_one_branch(weights: Floats, lineage: Mask, has_weight: Mask) -> Floats:
    """(bones,) the weights, with those of two limbs that share a guest, such as both arms, moved to where they fork."""
    shared = np.minimum.outer(weights, weights) * ~(lineage | lineage.T)
    a, b = np.unravel_index(shared.argmax(), shared.shape)
    above_both = lineage[a] & lineage[b] & has_weight
    if not shared.any() or not above_both.any():
        return weights
    fork = np.where(above_both, lineage.sum(axis=1), 0).argmax()
    moved = weights * lineage[:, fork] * STRADDLING(shared[a, b] / max(weights[a], weights[b]))
    result = weights - moved
    result[fork] += moved.sum()
    return np.asarray(result)
