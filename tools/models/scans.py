"""Scans with holes, noise and spikes, and hills with their contour lines. Each comes with its true surface."""

from __future__ import annotations

import numpy as np
import shapes
from scipy.spatial import cKDTree
from shapes import Array, Shape


def bumpy_torus(around: int, along: int) -> Shape:
    """A closed surface of `around` × `along` vertices, with irregular triangles of about equal size."""
    rows, columns = np.divmod(np.arange(around * along), along)
    jitter = np.random.default_rng(0).uniform(-0.25, 0.25, (2, len(rows)))
    small = 2 * np.pi * (rows + jitter[0]) / around
    large = 2 * np.pi * (columns + jitter[1]) / along
    tube = around / along * (0.8 + 0.05 * np.sin(5 * small) * np.cos(11 * large))
    ring = 1 + tube * np.cos(small)
    points = np.column_stack([ring * np.cos(large), ring * np.sin(large), tube * np.sin(small)])
    corners = [(rows + i) % around * along + (columns + j) % along for i, j in ((0, 0), (0, 1), (1, 1), (1, 0))]
    return points, shapes.triangulated(np.column_stack(corners))


def punched(points: Array, faces: Array, centres: Array, radius: float | Array) -> Shape:
    """The mesh without the faces whose middles lie within a radius of any of the `centres`."""
    is_kept = np.ones(len(faces), dtype=bool)
    for near in cKDTree(points[faces].mean(axis=1)).query_ball_point(centres, radius):
        is_kept[near] = False
    return shapes.compact(points, faces[is_kept])


def mean_edge(points: Array, faces: Array) -> float:
    return float(np.linalg.norm(points[faces] - points[np.roll(faces, 1, axis=1)], axis=2).mean())


def riddled_scan() -> Shape:
    """500k vertices, with 200 holes whose radii run from 3 to 15 edges."""
    points, faces = bumpy_torus(460, 1150)
    centres = points[shapes.far_apart(points, 200)]
    return punched(points, faces, centres, mean_edge(points, faces) * np.linspace(3, 15, 200))


def hills(places: Array, seed: int = 0) -> Array:
    """The heights, in metres, of eight round hills and hollows on the square kilometre about the origin."""
    random = np.random.default_rng(seed)
    centres, widths, rises = random.uniform(-400, 400, (8, 2)), random.uniform(90, 260, 8), random.uniform(-30, 80, 8)
    return np.asarray(np.exp(-((places[:, None, :2] - centres) ** 2).sum(axis=2) / widths**2) @ rises)


def contours(points: Array, faces: Array, interval: float) -> Shape:
    """Points and edges: each triangle's piece of every level that is half an `interval` off a multiple of it."""
    starts, ends = points[faces], points[np.roll(faces, -1, axis=1)]
    pieces = []
    for level in interval * (np.arange(points[:, 2].min() // interval, points[:, 2].max() / interval) + 0.5):
        is_cut = (starts[..., 2] < level) != (ends[..., 2] < level)
        below, above = starts[is_cut], ends[is_cut]
        pieces.append(below + (above - below) * (level - below[:, 2:]) / (above - below)[:, 2:])
    lines = np.concatenate(pieces)
    return lines, np.arange(len(lines)).reshape(-1, 2)


def hill_contours(interval: float = 10.0, seed: int = 0) -> Shape:
    points, quads = shapes.quad_grid(121, 121, 1000, 1000)
    points[:, 2] = hills(points, seed)
    return contours(points, shapes.triangulated(quads), interval)
