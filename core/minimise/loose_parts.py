"""Give loose parts the weights of the pieces that they sit on.

A *piece* is a connected component of the surface. The *hosts* are the pieces that have weights of their own, such as a
body with handles or bones. The others, such as its buttons and clothes, are *guests*.
"""

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from ..arrays import Floats, Ints, Mask, Sparse, from_rows, group_mean
from ..energies.energy import Energy
from ..geometry.surface import Surface
from ..tasks import Task
from .fitting import Smoother, data_weights

CONTACT_DEPTH = 0.05
"""In sizes of a guest. Its point of contact is made of the nodes whose gap is within about this of its least gap."""
CONTACT_FALLOFF = 4.0
"""Beyond that, a node's say falls with this power of its distance."""
MAX_CLINGING_GAP = 0.15
"""A guest bends with its host only if their mean gap is less than this share of its own size."""
MIN_CLINGING_SIZE = 0.2
"""And only if its size is more than this share of the largest host's."""
DENSE_HOST = 20_000
"""Hosts with so many nodes are sampled finely enough by those alone."""


def transfer_to_loose_parts(
    surface: Surface, energy: Energy, weights: Floats, is_host: Mask, must_bend: Mask | bool = False
) -> Task[Floats]:
    """(nodes, k) `weights`, with the guests' taken from their closest points on the hosts. It is linear in them.

    A small or distant guest moves as one with its point of contact, as a button does. A large one that lies along its
    host bends with it, as a shirt does, and so does any that `must_bend` (pieces,).
    """
    guests = np.flatnonzero(~is_host)
    if not len(guests):
        return weights
    samples = surface_samples(surface, is_host)
    gaps, nearest = cKDTree(samples @ surface.points).query(surface.points[guests])
    copied = samples[nearest] @ weights

    piece = surface.piece[guests]
    contact_depth = np.maximum(CONTACT_DEPTH * surface.piece_size[piece], 1e-100)  # A loose vertex has no size.
    closeness = _closeness_to_contact(surface, piece, gaps, contact_depth)
    result = weights.copy()
    result[guests] = group_mean(copied, piece, surface.piece_count, closeness)[piece]

    bending_pieces = _clinging_pieces(surface, is_host, piece, gaps) | must_bend
    bends = ~is_host & bending_pieces[surface.piece]
    if not bends.any():
        return result
    guest_bends = bends[guests]
    result[guests[guest_bends]] = copied[guest_bends]
    # Closest points jump from place to place, the further the wider the gap is, so the radius grows with the gap.
    radius = np.ones(surface.size)  # Any radius will do on the hosts, which are fixed.
    radius[guests] = gaps / 2 + contact_depth / 4
    smoother = Smoother(energy, fixed=~bends)
    smoother.set_weights(data_weights(energy, radius))
    is_used = result[bends].any(axis=0)
    result[:, is_used] = yield from smoother.solve(result[:, is_used])
    return result


def _closeness_to_contact(surface: Surface, piece: Ints, gaps: Floats, contact_depth: Floats) -> Floats:
    """(guest nodes,) 1 where a guest is nearest to the hosts, and less elsewhere. The arrays are on those nodes."""
    least_gap = np.full(surface.piece_count, np.inf)
    np.minimum.at(least_gap, piece, gaps)
    return (1 + (gaps - least_gap[piece]) / contact_depth) ** -CONTACT_FALLOFF


def _clinging_pieces(surface: Surface, is_host: Mask, piece: Ints, gaps: Floats) -> Mask:
    """(pieces,) those that are large and lie along a host. `piece` and `gaps` are on the guests' nodes."""
    size = surface.piece_size
    is_near = group_mean(gaps, piece, surface.piece_count) < MAX_CLINGING_GAP * size
    is_large = size > MIN_CLINGING_SIZE * size[surface.piece[is_host]].max()
    return is_near & is_large


def surface_samples(surface: Surface, is_host: Mask) -> Sparse:
    """(samples, nodes) rows that interpolate at points on the hosts. The nearest stands in for the closest point.

    The points are the nodes. On a coarse mesh they are also the triangles' centres, and three points along each link.
    """
    host_nodes = np.flatnonzero(is_host)
    # Each sample is the mean of the nodes on one row of a group.
    groups = [host_nodes[:, None]]
    if len(host_nodes) < DENSE_HOST:
        links = surface.links[is_host[surface.links[:, 0]]]
        near_start = links[:, [0, 0, 0, 1]]
        near_end = links[:, [0, 1, 1, 1]]
        triangles = surface.triangles[is_host[surface.triangles[:, 0]]]
        groups += [links, near_start, near_end, triangles]
    blocks = [from_rows(np.full(group.shape, 1 / group.shape[1]), group, surface.size) for group in groups]
    return sparse.vstack(blocks, format="csr")
