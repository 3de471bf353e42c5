"""How the separate pieces of a character hold together: by contact, as rigid parts, or by hanging from the body."""

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, Sparse, group_mean
from ..energies.energy import Energy
from ..geometry.surface import Surface
from ..minimise.loose_parts import surface_samples, transfer_to_loose_parts
from ..tasks import Task
from .flesh import Flesh
from .skeleton import Skeleton

TOUCH = 0.3
"""A hem touches a surface that is nearer than this share of the limb's radius."""
RIGID_SHARE = 0.7
CLINGS = 0.07
"""A piece without bones lies on the body if four fifths of it are nearer than this share of its size."""


def find_contacts(
    flesh: Flesh, targets: Array, girth: Array, is_host: Array, skeleton: Skeleton, may_follow: Array
) -> tuple[Array, Sparse]:
    """The border nodes that touch another host piece, and rows that read that piece at the point of contact.

    Both sides must follow the same bone or neighbouring ones, so that a cuff does not stick to a hip. The other
    piece must be one that `may_follow` (pieces, bones) the hem's bone, so that a cape does not drag the back.
    """
    surface = flesh.surface
    hems = np.unique(surface.border_edges)
    hems, usable = hems[is_host[hems]], np.flatnonzero(flesh.samples @ is_host > 0.5)
    if flesh.normal is not None or len(np.unique(surface.piece[is_host])) < 2:
        hems = hems[:0]  # The layers of a cut-out slide over each other.
    places, other, gaps = (
        (flesh.samples @ surface.points)[usable],
        np.zeros(len(hems), dtype=int),
        np.full(len(hems), np.inf),
    )
    for piece in np.unique(surface.piece[hems]):
        own = surface.piece[hems] == piece
        points, reach = surface.points[hems[own]], TOUCH * girth[hems[own]].max()
        in_box = ((places > points.min(axis=0) - reach) & (places < points.max(axis=0) + reach)).all(axis=1)
        if len(near := np.flatnonzero(in_box & (flesh.sample_piece[usable] != piece))):
            gaps[own], nearest = cKDTree(places[near]).query(points)
            other[own] = usable[near[nearest]]
    rows = flesh.samples[other]
    a, b, parents = targets[hems].argmax(axis=1), (rows @ targets).argmax(axis=1), skeleton.parents
    related = (a == b) | (parents[a] == b) | (parents[b] == a)
    related &= may_follow[flesh.sample_piece[other], a]
    touching = related & (gaps < TOUCH * girth[hems])
    return hems[touching], rows[touching]


def rigid_bones(surface: Surface, targets: Array, through: Array, is_sewn: Array) -> Array:
    """(pieces,) the one bone that each piece should follow rigidly, or -1.

    That is a piece which lies mostly on one bone, with no other running `through` it (pieces, bones).
    """
    shares = surface.piece_mean(targets)
    main = shares.argmax(axis=1)
    rivals = (shares * through).sum(axis=1) - (shares * through)[np.arange(len(main)), main]
    is_rigid = (shares.max(axis=1) > RIGID_SHARE) & (rivals < 0.05) & ~is_sewn
    return np.where(is_rigid & (surface.piece_count > 1), main, -1)


def carry_loose_parts(
    surface: Surface, energy: Energy, weights: Array, is_host: Array, skeleton: Skeleton
) -> Task[Array]:
    """`weights` (nodes, bones), with the pieces that have no bones following the hosts.

    One that lies on the body bends with it. One that hangs free, such as a cape, follows the top of its contact.
    """
    guests = np.flatnonzero(~is_host)
    if not len(guests):
        return weights
    result = yield from transfer_to_loose_parts(surface, energy, weights, is_host)
    samples, piece, count = surface_samples(surface, is_host), surface.piece[guests], surface.piece_count
    gaps, nearest = cKDTree(samples @ surface.points).query(surface.points[guests])
    size, mass, height = np.maximum(surface.piece_size, 1e-100)[piece], surface.mass[guests], surface.points[guests, 2]
    hangs = (group_mean(gaps < CLINGS * size, piece, count, mass) < 0.8)[piece] & (mass > 0)
    least, top = np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(least, piece, gaps)
    np.maximum.at(top, piece, height)
    hold = mass * (1 + (gaps - least[piece]) / (0.05 * size)) ** -3 * np.exp((height - top[piece]) / (0.15 * size))
    anchors, lineage = group_mean(samples[nearest] @ weights, piece, count, hold), skeleton.lineage()
    for index in np.unique(piece[hangs]):
        anchors[index] = _on_one_branch(anchors[index], lineage, weights.any(axis=0))
    result[guests[hangs]] = anchors[piece[hangs]]
    return result


def _on_one_branch(weights: Array, lineage: Array, has_weight: Array) -> Array:
    """The weights, with those of two limbs that share a part, such as both arms, moved to where they branch."""
    shared = np.minimum.outer(weights, weights) * ~(lineage | lineage.T)
    a, b = np.unravel_index(shared.argmax(), shared.shape)
    above = lineage[a] & lineage[b] & has_weight
    if shared[a, b] < 0.3 * max(weights[a], weights[b]) or not shared.any() or not above.any():
        return weights
    fork = np.where(above, lineage.sum(axis=1), 0).argmax()
    below = lineage[:, fork]
    return np.asarray(weights * ~below + weights[below].sum() * (np.arange(len(weights)) == fork))
