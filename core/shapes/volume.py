"""Give the closed pieces of a smoothed surface their original volumes back."""

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ..arrays import Floats, lengths, unit
from ..geometry.surface import Surface
from ..geometry.volumes import Volumes

MAX_OFFSET = 0.15
"""The longest offset along the normals, in sizes of the piece. One that needs more has collapsed too far to restore."""


def restore_volume(volumes: Volumes, points: Floats, influence: Floats, projector: Floats) -> tuple[Floats, bool]:
    """(nodes, 3) positions near `points` at which each closed piece has its original volume, and whether all do.

    `influence` (nodes,) says how freely each node moves, from 0 to 1. `projector` (3, 3) keeps the allowed part of a
    move. Scaling comes first, because it keeps the smoothed shape. An offset along the normals does the rest.
    """
    scaled = _scale_free_pieces(volumes, points, influence, projector)
    return _offset_along_normals(volumes, scaled, influence, projector)


def _scale_free_pieces(volumes: Volumes, points: Floats, influence: Floats, projector: Floats) -> Floats:
    """(nodes, 3) the positions with each wholly free piece scaled about its centre, toward its original volume.

    None grows past its original size. A ring whose tube has thinned would otherwise be blown up as a whole.
    """
    surface = volumes.surface
    from_centre = points - surface.piece_mean(points)[surface.piece]
    size = np.sqrt(12 * surface.piece_mean(lengths(from_centre) ** 2))  # As `piece_size` measures the original.
    room_to_grow = np.maximum(surface.piece_size / np.maximum(size, 1e-100) - 1, 0)

    is_in_free_piece = ~surface.in_piece_with(influence < 1)
    directions = from_centre @ projector * is_in_free_piece[:, None]
    scaled, _ = volumes.restore(points, directions, room_to_grow)
    return scaled


def _offset_along_normals(
    volumes: Volumes, points: Floats, influence: Floats, projector: Floats
) -> tuple[Floats, bool]:
    """(nodes, 3) the positions with each piece offset to its original volume, and whether every piece got there.

    The offset fades out toward held nodes by a smoothstep, so it leaves no kink beside them.
    """
    surface = volumes.surface
    distance = _distance_from_held(surface, influence)[:, None]
    # The gradient of the volume lies along the normals, and has one sense on a piece however its faces are wound.
    _, gradient = volumes.measure(points)
    directions = unit(gradient) * influence[:, None] * distance**2 * (3 - 2 * distance)
    return volumes.restore(points, directions @ projector, MAX_OFFSET * surface.piece_size)


def _distance_from_held(surface: Surface, influence: Floats) -> Floats:
    """(nodes,) the distance along edges to the nearest held node, over the greatest. It is 1 on a piece with none."""
    held = np.flatnonzero(influence <= 0)
    if not len(held):
        return np.ones(surface.size)
    distance = dijkstra(surface.graph, directed=False, indices=held, min_only=True)
    greatest = distance[np.isfinite(distance)].max(initial=0)
    return np.minimum(distance / max(greatest, 1e-100), 1)
