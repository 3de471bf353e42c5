"""Scans with holes, noise and spikes, and hills with their contour lines. Each comes with its true surface."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Callable
from pathlib import Path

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
    points, faces = bumpy_torus(480, 1200)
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


def box(cells: int) -> Shape:
    """The cube from −1 to 1, with so many pairs of triangles along each edge."""
    points, quads = shapes.quad_grid(cells + 1, width=2, height=2)
    points[:, 2] = 1
    sides = [np.roll(points, axis, axis=1) * sign for axis in range(3) for sign in (1, -1)]
    blocks = [shapes.triangulated(quads)[:, ::sign] + len(points) * k for k, sign in enumerate((1, -1) * 3)]
    welded, index = np.unique(np.round(np.concatenate(sides), 9) + 0.0, axis=0, return_inverse=True)
    return welded, index.ravel()[np.concatenate(blocks)]


def ring(rim_edges: int) -> Shape:
    """A narrow band of a unit sphere, which is an open sheet around one round hole."""
    turns = 2 * np.pi * np.arange(rim_edges) / rim_edges
    slants = 0.5 + np.pi / rim_edges * np.arange(5)[:, None]
    x, y, z = np.broadcast_arrays(np.sin(slants) * np.cos(turns), np.sin(slants) * np.sin(turns), np.cos(slants))
    grid = np.arange(x.size).reshape(x.shape)
    ahead = np.roll(grid, -1, axis=1)
    quads = np.stack([grid[:-1], grid[1:], ahead[1:], ahead[:-1]], axis=2).reshape(-1, 4)
    return np.column_stack([x.ravel(), y.ravel(), z.ravel()]), shapes.triangulated(quads)


def without(points: Array, faces: Array, is_gone: Callable[[Array], Array]) -> Shape:
    """The mesh without the faces for whose middles a function is true."""
    return shapes.compact(points, faces[~is_gone(points[faces].mean(axis=1))])


def face_normals(points: Array, faces: Array) -> Array:
    """As long as twice the areas."""
    return np.cross(points[faces[:, 1]] - points[faces[:, 0]], points[faces[:, 2]] - points[faces[:, 0]])


def with_noise(points: Array, faces: Array, edges: float, seed: int = 0) -> Array:
    """The points with Gaussian noise of so many mean edges along their normals."""
    normals = np.zeros(points.shape)
    np.add.at(normals, faces, face_normals(points, faces)[:, None])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    return np.asarray(points + normals * shapes.noise((len(points), 1), edges * mean_edge(points, faces), seed))


def normal_error(points: Array, truth: Array, faces: Array) -> float:
    """The mean angle between the faces' normals and the true ones, in degrees."""
    a, b = face_normals(points, faces), face_normals(truth, faces)
    return float(np.degrees(np.arctan2(np.linalg.norm(np.cross(a, b), axis=1), (a * b).sum(axis=1))).mean())


def open_edges(faces: Array) -> int:
    """How many sides of triangles lack exactly one other that runs the opposite way."""
    sides = Counter(map(tuple, faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2).tolist()))
    return sum(count != 1 or sides[end, start] != 1 for (start, end), count in list(sides.items()))


def path_of(name: str) -> Path | None:
    """A real scan from the folder that HESSIAN_TOOLS_SCANS names, if it is there."""
    folder = os.environ.get("HESSIAN_TOOLS_SCANS")
    return Path(folder, name) if folder and Path(folder, name).is_file() else None
