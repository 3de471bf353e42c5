"""Give loose parts the weights of the pieces that they sit on."""

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from ..arrays import Array, from_rows, group_mean
from ..energies.energy import Energy
from ..geometry.surface import Surface
from ..tasks import Task
from .fitting import Smoother, data_weights


def transfer_to_loose_parts(surface: Surface, energy: Energy, weights: Array, is_host: Array) -> Task[Array]:
    """`weights` (nodes, k), with those off the hosts taken from their closest points. It is linear in them.

    A small or distant piece moves as one with its point of contact, as a button does. A large one
    that lies along its host bends with it, as a shirt does.
    """
    guests = np.flatnonzero(~is_host)
    if not len(guests):
        return weights
    samples = surface_samples(surface, is_host)
    gaps, nearest = cKDTree(samples @ surface.points).query(surface.points[guests])
    copied = samples[nearest] @ weights

    piece, count, size = surface.piece[guests], surface.piece_count, surface.piece_size
    least = np.full(count, np.inf)
    np.minimum.at(least, piece, gaps)
    reach = np.maximum(0.05 * size[piece], 1e-100)
    result = weights.copy()
    result[guests] = group_mean(copied, piece, count, (1 + (gaps - least[piece]) / reach) ** -4.0)[piece]

    clings = (group_mean(gaps, piece, count) < 0.15 * size) & (size > 0.2 * size[surface.piece[is_host]].max())
    bends = ~is_host & clings[surface.piece]
    if not bends.any():
        return result
    result[guests[bends[guests]]] = copied[bends[guests]]
    radius = np.ones(surface.size)
    radius[guests] = gaps / 2 + reach / 4
    smoother = Smoother(energy, ~bends)
    smoother.set_weights(data_weights(energy, radius))
    return (yield from smoother.solve(result))


def surface_samples(surface: Surface, is_host: Array) -> sparse.csr_matrix:
    """Rows that interpolate at points on the hosts: their nodes, and more where the mesh is coarse."""
    groups = [np.flatnonzero(is_host)[:, None]]
    if len(groups[0]) < 20_000:
        links = surface.links[is_host[surface.links[:, 0]]]
        groups += [links, links[:, [0, 0, 0, 1]], links[:, [0, 1, 1, 1]]]
        groups.append(surface.triangles[is_host[surface.triangles[:, 0]]])
    blocks = [from_rows(np.full(g.shape, 1 / g.shape[1]), g, surface.size) for g in groups]
    return sparse.vstack(blocks, format="csr")
