"""Deformation by handles: v′ = v + Σⱼ Wⱼ(v) (Tⱼ v − v), where Tⱼ is handle j's motion."""

import numpy as np

from ..arrays import Floats

LEAST_SHEAR = 1e-6
"""Less shear than this, relative to the scale, is the rounding of Blender's single-precision matrices."""


def deform(positions: Floats, weights: Floats, motions: Floats) -> Floats:
    """(n, 3) `positions` after linear blend skinning by `motions` (k, 4, 4) with `weights` (n, k)."""
    changes = (motions - np.eye(4))[:, :3]
    blends = (weights @ changes.reshape(-1, 12)).reshape(-1, 3, 4)
    linear_parts = blends[:, :, :3]
    translations = blends[:, :, 3]
    return positions + np.einsum("nij,nj->ni", linear_parts, positions) + translations


def shear_free_frames(point: Floats, motion: Floats) -> tuple[Floats, Floats]:
    """A rest frame (4, 4) at `point` and its image under `motion`, with axes chosen so that neither has shear.

    An object cannot hold shear. A blend of rotations has some along the world's axes, and none along its own
    principal axes, which are the eigenvectors of its Cauchy-Green tensor.
    """
    rest = np.eye(4)
    rest[:3, 3] = point
    linear = motion[:3, :3]
    cauchy_green = linear.T @ linear
    shear = cauchy_green - np.diag(np.diag(cauchy_green))
    if np.abs(shear).max() > LEAST_SHEAR * cauchy_green.max():
        _, axes = np.linalg.eigh(cauchy_green)
        rest[:3, :3] = axes * np.sign(np.linalg.det(axes))  # Right-handed.
    return rest, motion @ rest
