"""Find the pieces that must not stretch, such as teeth, eyes and buckles, and move each as a rigid body."""

from typing import Literal

import numpy as np

from ..arrays import TINY, Floats, Ints, Mask, dot, group_any, group_mean, group_members, lengths, unit
from ..geometry.surface import Surface
from ..geometry.volumes import outward_triangles
from .matching import Matches

RigidChoice = Literal["NONE", "AUTO", "ALL"]

COMPACT = 0.012
"""A solid has more volume than this times its area to the power 1.5. A ball has 0.09, a buckle 0.03, a tie 0.006."""
OPEN = 0.55
"""A piece is a sheet, as curled lashes are, if its mean normal is longer than this. That of half an eyeball is 0.5."""
WORN = 0.4
"""A piece is worn around the body if the mean cosine between their normals is more. On a solid beside it, that is 0."""
LARGEST = 0.3
"""Of the body's diagonal. A larger solid, such as a filled gown, bends with it. Eyes are a fifth of a lone head."""
ROOM = 0.05
"""Of a solid's size. A piece that sticks out of it by less, as an iris does, is part of it."""
FIT_ROUNDS = 8
"""Each takes about a further three quarters of the say from the nodes that disagree with the rest."""
SAME_MOVE = 1e-3
"""Of a piece's largest offset. Nodes that miss the fit by less than this count alike."""


def rigid_groups(matches: Matches, cloth: Surface, choice: RigidChoice) -> Ints:
    """(nodes,) a label that is shared by the nodes which move as one, or -1 for those that bend."""
    if choice == "NONE":
        return np.full(cloth.size, -1)
    is_solid = _solid_pieces(matches, cloth)
    is_accessory = group_any(matches.is_accessory & ~matches.is_hair, cloth.piece, cloth.piece_count)
    labels = np.where(is_solid | is_accessory | (choice == "ALL"), np.arange(cloth.piece_count), -1)
    members = group_members(cloth.piece, cloth.piece_count)
    for solid in sorted(np.flatnonzero(is_solid), key=lambda piece: cloth.piece_size[piece]):
        labels[_pieces_within(cloth, cloth.points[members[solid]])] = solid
    return labels[cloth.piece]


def _solid_pieces(matches: Matches, cloth: Surface) -> Mask:
    """(pieces,) those that are compact, and are not worn around the body or hung from its head."""
    count = cloth.piece_count
    if not len(cloth.triangles):
        return np.zeros(count, dtype=bool)
    triangles = outward_triangles(cloth)
    piece = cloth.piece[triangles[:, 0]]
    centres = group_mean(cloth.points, cloth.piece, count)
    first, second, third = (cloth.points[corner] - centres[piece] for corner in triangles.T)
    vector_areas = np.cross(second - first, third - first) / 2
    areas = np.bincount(piece, lengths(vector_areas), count)
    volumes = np.bincount(piece, dot(first, vector_areas), count) / 3
    facing = np.bincount(piece, dot(vector_areas, matches.normals[triangles].mean(axis=1)), count)
    mean_normals = group_mean(unit(vector_areas), piece, count, lengths(vector_areas))
    is_compact = (volumes > COMPACT * areas**1.5) & (lengths(mean_normals) < OPEN)

    body_diagonal = lengths(np.ptp(matches.body.points, axis=0))
    is_small = cloth.piece_size < LARGEST * body_diagonal
    is_hair = group_any(matches.is_hair, cloth.piece, count)
    return np.asarray(is_compact & (facing < WORN * areas) & is_small & ~is_hair)


def _pieces_within(cloth: Surface, solid: Floats) -> Mask:
    """(pieces,) those that lie in both the box and the ball around a `solid`'s points."""
    centre = (solid.min(axis=0) + solid.max(axis=0)) / 2
    radius = lengths(solid - centre).max()
    room = 2 * ROOM * radius
    offsets = cloth.points - centre
    is_in_box = (np.abs(offsets) <= np.ptp(solid, axis=0) / 2 + room).all(axis=1)
    is_inside = is_in_box & (lengths(offsets) <= radius + room)
    return ~group_any(~is_inside, cloth.piece, cloth.piece_count)


def rigid_offsets(points: Floats, offsets: Floats, labels: Ints, masses: Floats) -> Floats:
    """(k, 3) the offsets under the rigid motion of each group of `points` that is nearest to its `offsets`.

    The fit lessens the sum of distances and not of their squares, so it sides with the majority. An eye then stays in
    its socket while the lid slides over it.
    """
    _, group = np.unique(labels, return_inverse=True)
    count = int(group.max()) + 1
    largest = np.zeros(count)
    np.maximum.at(largest, group, lengths(offsets))
    masses = masses + TINY  # The nodes of a wire have none.
    say = masses
    for _ in range(FIT_ROUNDS):
        centred = points - group_mean(points, group, count, say)[group]
        shift = group_mean(offsets, group, count, say)[group]
        products = (centred + offsets - shift)[:, :, None] * centred[:, None]
        covariances = group_mean(products.reshape(-1, 9), group, count, say).reshape(count, 3, 3)
        fitted = np.einsum("nij,nj->ni", _rotations(covariances)[group], centred) - centred + shift
        misses = lengths(fitted - offsets) / np.maximum(largest[group], TINY)
        say = masses / np.maximum(misses, SAME_MOVE)
    return np.asarray(fitted)


def _rotations(covariances: Floats) -> Floats:
    """(k, 3, 3) the nearest rotation to each matrix, by Kabsch's method."""
    left, _, right = np.linalg.svd(covariances)
    left[:, :, 2] *= np.sign(np.linalg.det(left @ right))[:, None]
    return np.asarray(left @ right)
