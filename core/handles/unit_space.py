"""The space in which a rigid rig is solved. The mesh has size 1 in it, so no constant depends on the mesh's scale."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Mask, unit
from ..geometry.surface import Surface
from .ties.tied_surface import TiedSurface

FLAT = 0.03
"""A mesh that is thinner than this share of its length is flat. That leaves room for the layers of a cut-out."""
FLAT_ACROSS = 0.1
"""It must be thinner than this share of its width too. A slender rod is not flat."""
ROUNDING = 1e-5
"""Of the length. A straight wire has neither width nor thickness but for rounding, which must not make it flat."""


class UnitSpace(NamedTuple):
    """A space with the mesh at its origin, at length 1. A flat mesh lies along X and Y, and faces +Z."""

    matrix: Floats  # (4, 4) the similarity into it, from the mesh's space
    is_flat: bool


def find_unit_space(surface: Surface, is_host: Mask, front: Floats | None) -> UnitSpace:
    """The unit space of the `is_host` nodes, by principal component analysis.

    A flat mesh's +Z is on the side of the direction `front`, or without that on the side that its faces show.
    """
    if isinstance(surface, TiedSurface) and surface.is_layered:
        surface = surface.untied  # Tying the layers of a cut-out must not make it thick.
    points = surface.points[is_host]
    # Each piece is taken about its own mean, so pieces in parallel planes are flat too, however far apart those are.
    offsets = points - surface.piece_mean(surface.points)[surface.piece[is_host]]
    _, eigenvectors = np.linalg.eigh(offsets.T @ offsets)
    axes = eigenvectors.T[::-1]  # From the longest to the shortest.
    length, width = np.ptp(points @ axes[:2].T, axis=0)
    thickness = np.ptp(offsets @ axes[2])
    is_flat = bool(thickness < FLAT * length and thickness + ROUNDING * length < FLAT_ACROSS * width)

    rotation = np.eye(3)
    if is_flat:
        facing = _summed_normal(surface) if front is None else front
        normal = -axes[2] if facing @ axes[2] < 0 else axes[2]
        rotation = np.array([axes[0], unit(np.cross(normal, axes[0])), normal])

    matrix = np.eye(4)
    matrix[:3, :3] = rotation / length
    matrix[:3, 3] = -matrix[:3, :3] @ points.mean(axis=0)
    return UnitSpace(matrix, is_flat)


def _summed_normal(surface: Surface) -> Floats:
    """(3,) the sum of the triangles' normals, weighted by area."""
    corners = surface.points[surface.triangles]
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]).sum(axis=0)
