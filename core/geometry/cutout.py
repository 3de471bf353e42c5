"""Triangulate the opaque part of a picture, with its holes."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ..arrays import Array, components, lengths
from ..errors import HessianError
from .welding import edge_keys, halfedges

Triangulate = Callable[[Array, Array], tuple[Array, Array, Array]]
"""Constrained Delaunay: from points (n, 2) and segments to points, segments and the hull's triangles."""

MIN_ANGLE = np.radians(27)
TOO_SMALL = "The opaque part is too small or thin to cut out. Raise the resolution, or use a larger image"


def cut_out(mask: Array, resolution: int, triangulate: Triangulate) -> tuple[Array, Array]:
    """Points in pixels (x, y) and anticlockwise triangles, `resolution` of them along the longer side.

    The outline runs just outside the mask, so that the texture's own alpha draws the visible edge.
    """
    if not mask.any():
        raise HessianError("The image has no opaque pixels. Pick another, or lower the alpha threshold")
    rows, columns = np.nonzero(mask)
    spacing = max(float(np.ptp([rows, columns], axis=1).max() + 1) / resolution, 2.0)
    margin = max(spacing / 12, 1.0)
    grown = np.pad(ndimage.distance_transform_edt(~mask) <= margin, 1)
    loops = [_coarsen(_snap_to_frame_corners(loop, mask), 0.9 * margin, spacing) for loop in _trace_contours(grown)]
    loops = [loop for loop in loops if len(loop) > 2]
    if not loops:
        raise HessianError(TOO_SMALL)
    outline = np.concatenate(loops)
    firsts = np.cumsum([0, *map(len, loops)])
    segments = np.concatenate([halfedges([np.arange(a, b)[None]]) for a, b in pairwise(firsts)])
    points = np.concatenate([outline, _lattice(grown, spacing)])
    for _ in range(30):
        points, segments, hull = triangulate(points, segments)
        triangles = hull[_inside(points, segments, hull, grown)]
        if not len(triangles):
            raise HessianError(TOO_SMALL)
        refined = _refine(points, segments, triangles, grown, margin / 2)
        if refined is None:
            break
        points, segments = refined
    used, triangles = np.unique(triangles, return_inverse=True)
    return points[used] - 1, triangles.reshape(-1, 3)


def _trace_contours(mask: Array) -> list[Array]:
    """The mask's contours: closed loops through the midpoints of the pixel sides between true and false."""
    headings = np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])
    corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    sides = set()
    for turn, (dx, dy) in enumerate(headings):
        y, x = np.nonzero(mask & ~np.roll(mask, (dx, -dy), axis=(0, 1)))
        sides |= {(a, b, turn) for a, b in (np.stack([x, y], axis=1) + corners[turn]).tolist()}
    loops, steps = [], headings.tolist()
    for side in sorted(sides):
        loop, here = [], side
        while here in sides:
            sides.remove(here)
            x, y, turn = here
            dx, dy = steps[turn]
            loop.append((x + dx / 2, y + dy / 2))
            # Turning right first keeps pixels that touch at a corner in one piece.
            options = [(x + dx, y + dy, (turn + change) % 4) for change in (3, 0, 1)]
            here = next((option for option in options if option in sides or option == side), side)
        loops += [np.array(loop)] if loop else []
    return loops


def _snap_to_frame_corners(loop: Array, mask: Array) -> Array:
    """Snap a contour into the picture's corners. It cannot run outside the frame, so it must not cut them."""
    corner = 1 + (loop > 1.5) * np.array(mask.shape[::-1])
    return np.where(lengths(loop - corner)[:, None] <= 0.5, corner, loop)


def _coarsen(loop: Array, tolerance: float, spacing: float) -> Array:
    """Simplify and resample a contour. A speck may vanish, but a long part thinner than the tolerance must not."""
    corners = _simplify(loop, tolerance)
    if len(corners) < 3 and np.ptp(loop, axis=0).max() > spacing:
        corners = _simplify(loop, 0.8)
    return _resample(corners, spacing)


def _simplify(loop: Array, tolerance: float) -> Array:
    """The corners of a closed polyline that Douglas and Peucker's method keeps."""
    closed = np.concatenate([loop, loop[:1]])
    far = int(lengths(loop - loop[0]).argmax())
    kept, spans = [0, far], [(0, far), (far, len(loop))]
    while spans:
        a, b = spans.pop()
        offsets, chord = closed[a : b + 1] - closed[a], closed[b] - closed[a]
        gaps = lengths(offsets - np.outer(np.clip(offsets @ chord / (chord @ chord), 0, 1), chord))
        if gaps.max() > tolerance:
            worst = a + int(gaps.argmax())
            kept.append(worst)
            spans += [(a, worst), (worst, b)]
    return np.asarray(loop[sorted(kept)])


def _resample(loop: Array, spacing: float) -> Array:
    """Subdivide a closed polyline's sides to about `spacing`."""
    sides = zip(loop, np.roll(loop, -1, axis=0), strict=True)
    return np.concatenate([np.linspace(a, b, int(lengths(b - a) / spacing + 0.7) or 1, False) for a, b in sides])


def _lattice(mask: Array, spacing: float) -> Array:
    """A triangular lattice that keeps clear of the outline."""
    y, x = np.meshgrid(np.arange(0, mask.shape[0], spacing * 0.866), np.arange(0, mask.shape[1], spacing))
    x[:, 1::2] += spacing / 2
    points = np.stack([x.ravel(), y.ravel()], axis=1)
    return np.asarray(points[_sample(ndimage.distance_transform_edt(mask), points) > 0.7 * spacing + 1])


def _sample(image: Array, points: Array) -> Array:
    x, y = np.clip(points, 0, np.array(image.shape[::-1]) - 1).astype(int).T
    return np.asarray(image[y, x])


def _signed_areas(corners: Array) -> Array:
    u, v = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
    return np.asarray(u[:, 0] * v[:, 1] - u[:, 1] * v[:, 0]) / 2


def _inside(points: Array, segments: Array, triangles: Array, mask: Array) -> Array:
    """(triangles,) which lie in the mask. The outline cuts them into regions, each decided by most of its area."""
    keys = edge_keys(halfedges([triangles]), len(points))
    open_ = np.flatnonzero(~np.isin(keys, edge_keys(segments, len(points))))
    side = len(triangles) + np.unique(keys[open_], return_inverse=True)[1]
    region = components(np.stack([open_ // 3, side], axis=1), len(triangles) + len(open_))[: len(triangles)]
    areas = np.abs(_signed_areas(points[triangles]))
    votes = areas * (_sample(mask, points[triangles].mean(axis=1)) - 0.5)
    # Rounding leaves hair-thin triangles between a straight outline and the hull.
    spans = lengths(np.ptp(points[triangles], axis=1))
    return np.asarray((np.bincount(region, votes)[region] > 0) & (areas > 5e-3 * spans))


def _refine(points: Array, segments: Array, triangles: Array, mask: Array, least: float) -> tuple[Array, Array] | None:
    """One round of Ruppert's method: add the circumcentres of thin triangles, or split the outline there."""
    corners = points[triangles]
    u, v = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
    offsets = (lengths(u)[:, None] ** 2 * v - lengths(v)[:, None] ** 2 * u)[:, ::-1] * [1, -1]
    offsets /= 4 * _signed_areas(corners)[:, None]
    radii, shortest = lengths(offsets), lengths(corners - np.roll(corners, 1, axis=1)).min(axis=1)
    thin = np.flatnonzero((shortest < 2 * np.sin(MIN_ANGLE) * radii) & (radii > least))
    if not len(thin):
        return None
    centres, radii = (corners[:, 0] + offsets)[thin], radii[thin]
    middles, halves = points[segments].mean(axis=1), lengths(np.diff(points[segments], axis=1)[:, 0]) / 2
    blocked = cKDTree(centres).query_ball_point(middles, halves)
    split = np.array([bool(hits) for hits in blocked]) | (cKDTree(points).query(middles)[0] < 0.99 * halves)
    split &= halves > least / 2
    wanted = _sample(mask, centres)
    wanted[[index for hits in blocked for index in hits]] = False
    for index, rivals in enumerate(cKDTree(centres).query_ball_point(centres, radii)):
        if wanted[index]:
            wanted[[rival for rival in rivals if rival != index]] = False
    if not (split.any() or wanted.any()):
        return None
    new = len(points) + np.arange(split.sum())
    halved = [np.stack([end, new], axis=1) for end in segments[split].T]
    return np.concatenate([points, middles[split], centres[wanted]]), np.concatenate([segments[~split], *halved])
