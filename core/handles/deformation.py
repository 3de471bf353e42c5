"""Deformation by handles: v′ = v + Σⱼ Wⱼ(v) (Tⱼ v − v), where Tⱼ is handle j's motion."""

import numpy as np

from ..arrays import Array


def deform(positions: Array, weights: Array, motions: Array) -> Array:
    """Linear blend skinning of `positions` (n, 3) by `motions` (k, 4, 4) with `weights` (n, k)."""
    blends = (weights @ (motions - np.eye(4))[:, :3].reshape(-1, 12)).reshape(-1, 3, 4)
    return np.asarray(positions + np.einsum("nij,nj->ni", blends[:, :, :3], positions) + blends[:, :, 3])


def shear_free_frames(point: Array, motion: Array) -> tuple[Array, Array]:
    """A rest frame at `point` and its image under `motion`, with axes chosen so that neither has shear.

    A blend of rotations has shear along the world's axes, and none along its own principal axes.
    """
    linear, rest = motion[:3, :3], np.eye(4)
    rest[:3, 3] = point
    products = linear.T @ linear
    if np.abs(products - np.diag(np.diag(products))).max() > 1e-6 * products.max():
        axes = np.linalg.eigh(products)[1]
        rest[:3, :3] = axes * np.sign(np.linalg.det(axes))
    return rest, motion @ rest
