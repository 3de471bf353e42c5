"""Deformation by handles: v′ = v + Σⱼ Wⱼ(v) (Tⱼ v − v), where Tⱼ is handle j's motion."""

from collections.abc import Sequence

import numpy as np

from .anchors import Anchor, point_rows, region_owners
from .arrays import Array
from .bounded import solve_bounded
from .coordinates import Coordinates
from .energy import Energy
from .fitting import Interpolator
from .following import follow
from .surface import Surface
from .tasks import Solution, Task, span


def bind(
    surface: Surface, coordinates: Coordinates, anchors: Sequence[Anchor], bounded: bool, loose_follow: bool
) -> Task[Solution]:
    """(vertices, anchors) weights. Pieces without an anchor follow the others, or get zeros."""
    energy = coordinates.energy
    if bounded:
        solution = yield from span(_bounded_weights(energy, anchors), 0.0, 0.9)
    else:
        solution = Solution((yield from span(coordinates.solve(anchors), 0.0, 0.9)))
    weights = solution.values
    is_host = weights.sum(axis=1) > 0.5
    if loose_follow and not is_host.all():
        weights = yield from span(follow(surface, energy, weights, is_host), 0.9, 1.0)
        if bounded:
            weights = np.maximum(weights, 0)
            weights /= weights.sum(axis=1, keepdims=True)
    return Solution(weights[surface.node_of], solution.converged)


def _bounded_weights(energy: Energy, anchors: Sequence[Anchor]) -> Task[Solution]:
    """A weight that peaks at 1 between vertices is 1 on all of them, so a point holds its corners."""
    domain = energy.domain
    owner, rows = region_owners(domain, anchors), point_rows(domain, anchors).tocoo()
    for entry in np.argsort(rows.data, kind="stable"):
        owner[rows.col[entry]] = rows.row[entry]
    values = (owner[:, None] == np.arange(len(anchors))).astype(np.float64)
    fit = Interpolator(energy, owner >= 0)
    solution = yield from solve_bounded(fit, values, 0.0, 1.0)
    weights = solution.values
    # Each weight is solved alone, so nothing stops all of them from vanishing at one place.
    lack = np.maximum(0.1 - weights.sum(axis=1, keepdims=True), 0) * domain.in_piece_with(owner >= 0)[:, None]
    if lack.any():
        weights = weights + lack * np.clip((yield from span(fit.solve(values), 1.0, 1.0)), 0, 1)
    return Solution(weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-100), solution.converged)


def deform(positions: Array, weights: Array, motions: Array) -> Array:
    """Move `positions` (n, 3) by `motions` (k, 4, 4), blended with `weights` (n, k)."""
    blends = (weights @ (motions - np.eye(4))[:, :3].reshape(-1, 12)).reshape(-1, 3, 4)
    return np.asarray(positions + np.einsum("nij,nj->ni", blends[:, :, :3], positions) + blends[:, :, 3])


def carrying_frames(point: Array, motion: Array) -> tuple[Array, Array]:
    """Two frames without shear, at rest on `point` and posed, of which `motion` takes one to the other.

    A blend of rotations has shear along the world's axes, and none along its own principal axes.
    """
    linear, rest = motion[:3, :3], np.eye(4)
    rest[:3, 3] = point
    products = linear.T @ linear
    if np.abs(products - np.diag(np.diag(products))).max() > 1e-6 * products.max():
        axes = np.linalg.eigh(products)[1]
        rest[:3, :3] = axes * np.sign(np.linalg.det(axes))
    return rest, motion @ rest
