"""Average skin weights with their mirror image. It removes what rounding and a lopsided triangulation have left.

A node's *image* is the point of the surface nearest to its reflection. A bone's *partner* is the bone at its own.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from ..arrays import TINY, Floats, Ints, Mask, Sparse, group_mean, lengths
from ..geometry.surface import Surface
from ..minimise.loose_parts import surface_samples
from .skeleton import Skeleton

EXACTLY = 1e-4
"""A tolerance, as a share of the diagonal of the surface's bounding box. It allows for single precision."""
NEARLY = 0.02
"""The same for a character that was sculpted or rigged by eye: about 4 cm on a person."""


@dataclass(frozen=True)
class Mirror:
    """A plane through the origin, and how closely a character must keep to it."""

    normal: Floats
    """(3,) of length 1."""
    namesakes: Ints
    """(bones,) the bone that is named as each one's other side, or else itself."""
    tolerance: float

    def reflect(self, points: Floats) -> Floats:
        return np.asarray(points - 2 * (points @ self.normal)[..., None] * self.normal)


class Symmetrized(NamedTuple):
    weights: Floats
    """(nodes, bones)"""
    share: float
    """Of the area, that which was averaged."""


def symmetrize(surface: Surface, skeleton: Skeleton, weights: Floats, mirror: Mirror, kinds: Ints) -> Symmetrized:
    """The `weights` (nodes, bones), averaged wherever a piece and its bones have counterparts.

    Two pieces must also be of the same `kinds` (pieces,), which are negative for those that must stay as they are.
    """
    tolerance = mirror.tolerance * float(lengths(np.ptp(surface.points, axis=0)))
    partners = _partners(skeleton, mirror, tolerance)
    is_paired = partners >= 0
    if not is_paired.any():
        return Symmetrized(weights, 0.0)
    images = _images(surface, mirror)
    gaps = lengths(images @ surface.points - mirror.reflect(surface.points))
    image_piece = surface.piece[images.indices[images.indptr[:-1]]]
    counterpart = _most_often(surface, image_piece)
    is_mutual = counterpart[counterpart] == np.arange(surface.piece_count)
    has_counterpart = is_mutual & (surface.piece_mean(gaps) < tolerance) & (kinds == kinds[counterpart]) & (kinds >= 0)
    has_image = has_counterpart[surface.piece] & (image_piece == counterpart[surface.piece])

    # The averaging fades out where either side follows a bone that the other lacks.
    paired_share = weights @ is_paired
    degree = has_image * paired_share * (images @ paired_share)
    result = (images @ weights)[:, partners]
    result *= is_paired
    result -= weights
    result *= degree[:, None] / 2
    result += weights
    return Symmetrized(result, float(surface.mass @ degree / max(surface.mass.sum(), TINY)))


def _partners(skeleton: Skeleton, mirror: Mirror, tolerance: float) -> Ints:
    """(bones,) each deform bone's partner, by name or else by place, or -1 if there is none within the `tolerance`."""
    bones = np.flatnonzero(skeleton.deforms)
    ends = np.stack([skeleton.heads, skeleton.tails], axis=1)
    reflected = mirror.reflect(ends)
    _, nearest = cKDTree(ends[bones].reshape(-1, 6)).query(reflected.reshape(-1, 6))
    own = np.arange(len(ends))
    partners = np.where(mirror.namesakes != own, mirror.namesakes, bones[nearest])
    is_near = lengths(ends[partners] - reflected).max(axis=1) < tolerance
    is_sound: Mask = is_near & (partners[partners] == own) & skeleton.deforms & skeleton.deforms[partners]
    return np.where(is_sound, partners, -1)


def _images(surface: Surface, mirror: Mirror) -> Sparse:
    """(nodes, nodes) rows that read each node's image. Two nodes that are each other's nearest read one another."""
    # A small step toward its neighbours tells apart the nodes that coincide, as on closed lips.
    node, neighbour = np.concatenate([surface.links, surface.links[:, ::-1]]).T
    to_ring = group_mean(surface.points[neighbour] - surface.points[node], node, surface.size)
    places = surface.points + to_ring / 100
    _, twin = cKDTree(places).query(mirror.reflect(places))
    rows = sparse.identity(surface.size, format="csr")
    is_single = twin[twin] != np.arange(surface.size)
    if is_single.any():
        rows = surface_samples(surface, np.ones(surface.size, dtype=bool))  # The nodes themselves come first.
        _, twin[is_single] = cKDTree(rows @ places).query(mirror.reflect(places[is_single]))
    return rows[twin]


def _most_often(surface: Surface, image_piece: Ints) -> Ints:
    """(pieces,) the piece on which most of each one's images lie."""
    votes = Sparse((np.ones(surface.size), (surface.piece, image_piece)), shape=(surface.piece_count,) * 2)
    return np.asarray(votes.argmax(axis=1)).ravel()
