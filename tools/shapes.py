"""Generated shapes and exact solutions, for the tests, the demo, the gallery and the benchmarks."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import ConvexHull, Delaunay, cKDTree

Array = NDArray[Any]
Shape = tuple[Array, Array]
"""Positions (n, 3) and faces."""


def flat(points: Array) -> Array:
    return np.column_stack([points, np.zeros(len(points))])


def compact(points: Array, faces: Array) -> Shape:
    used, index = np.unique(faces, return_inverse=True)
    return points[used], index.reshape(faces.shape)


def quad_grid(columns: int, rows: int | None = None, width: float = 1.0, height: float = 1.0) -> Shape:
    """Centred on the origin, with `columns` × `rows` vertices."""
    x, y = np.meshgrid(np.linspace(-0.5, 0.5, columns) * width, np.linspace(-0.5, 0.5, rows or columns) * height)
    i = np.arange(x.size).reshape(x.shape)
    faces = np.stack([i[:-1, :-1], i[:-1, 1:], i[1:, 1:], i[1:, :-1]], axis=2).reshape(-1, 4)
    return flat(np.column_stack([x.ravel(), y.ravel()])), faces


def triangulated(quads: Array) -> Array:
    return quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


def jittered_square(count: int, seed: int = 0) -> Shape:
    points = quad_grid(count)[0][:, :2]
    inner = np.abs(points).max(axis=1) < 0.5
    points[inner] += np.random.default_rng(seed).uniform(-0.3, 0.3, (inner.sum(), 2)) / (count - 1)
    return flat(points), Delaunay(points).simplices


def circle(radius: float, spacing: float, centre: Sequence[float] = (0, 0), lobes: float = 0.0) -> Array:
    turns = np.linspace(0, 2 * np.pi, max(round(2 * np.pi * radius * (1 + 2 * lobes) / spacing), 6), endpoint=False)
    radii = radius * (1 + lobes * (np.cos(3 * turns) + 0.5 * np.sin(5 * turns)))
    return np.column_stack([radii * np.cos(turns), radii * np.sin(turns)]) + centre


def polygon(corners: Sequence[Sequence[float]], spacing: float) -> Array:
    points = np.array(corners, dtype=float)
    sides = zip(points, np.roll(points, -1, axis=0))
    return np.concatenate([np.linspace(a, b, round(np.linalg.norm(b - a) / spacing) or 1, False) for a, b in sides])


def enclosed(points: Array, loops: Sequence[Array]) -> Array:
    """By the even-odd rule."""
    inside, (x, y) = np.zeros(len(points), dtype=bool), points.T
    for loop in loops:
        for (ax, ay), (bx, by) in zip(loop, np.roll(loop, -1, axis=0)):
            if ay != by:
                inside ^= ((ay > y) != (by > y)) & (x < ax + (y - ay) * (bx - ax) / (by - ay))
    return inside


def region(loops: Sequence[Array], spacing: float, seed: int = 0, jitter: float = 0.3) -> Shape:
    """An irregular triangulation of what the loops enclose. Their points come first."""
    outline = np.concatenate(loops)
    low, high = outline.min(axis=0), outline.max(axis=0)
    lattice = np.mgrid[low[0] : high[0] : spacing, low[1] : high[1] : spacing].reshape(2, -1).T
    lattice += np.random.default_rng(seed).uniform(-jitter, jitter, lattice.shape) * spacing
    lattice = lattice[enclosed(lattice, loops) & (cKDTree(outline).query(lattice)[0] > 0.75 * spacing)]
    points = np.concatenate([outline, lattice])
    faces = Delaunay(points).simplices
    sound = np.abs(np.linalg.det(points[faces[:, 1:]] - points[faces[:, :1]])) > 1e-6 * spacing**2
    return compact(flat(points), faces[sound & enclosed(points[faces].mean(axis=1), loops)])


def annulus(spacing: float, inner: float = 0.3) -> Shape:
    return region([circle(1, spacing), circle(inner, spacing)], spacing)


def annulus_minimiser(alpha: float = 1.0, inner: float = 0.3) -> Callable[[Array], Array]:
    """u(r) = a + b r² + c ln r + d r² ln r: 1 on the inner circle, 0 on the outer, u″ + (1 − α) u′/r = 0 on both."""

    def basis(r: Array) -> Array:
        return np.stack([np.ones_like(r), r**2, np.log(r), r**2 * np.log(r)], axis=-1)

    r = np.array([inner, 1.0])
    second = np.stack([0 * r, 2 + 0 * r, -(r**-2), 2 * np.log(r) + 3], axis=1)
    first_over_r = np.stack([0 * r, 2 + 0 * r, r**-2, 2 * np.log(r) + 1], axis=1)
    factors = np.linalg.solve(np.vstack([basis(r), second + (1 - alpha) * first_over_r]), [1, 0, 0, 0])
    return lambda radii: basis(radii) @ factors


def cheese(spacing: float) -> Shape:
    """A lobed plate with holes."""
    holes = [(0.17, (0.45, 0.1)), (0.13, (-0.35, 0.42)), (0.2, (-0.3, -0.35)), (0.09, (0.15, -0.45))]
    return region([circle(1, spacing, lobes=0.16), *(circle(r, spacing, centre) for r, centre in holes)], spacing)


CACTUS_HANDLES = np.array([[0, -0.85, 0], [0, 0.85, 0], [-0.6, 0.5, 0], [0.6, 0.25, 0]])


def cactus(spacing: float) -> tuple[Shape, Shape]:
    """The same mesh whole, and with bullet holes. The second leaves some of the vertices unused."""
    left = [(-0.25, 0.15), (-0.45, 0.15), (-0.45, 0.65), (-0.75, 0.65), (-0.75, -0.15), (-0.25, -0.15), (-0.25, -1)]
    right = [(0.25, -1), (0.25, -0.4), (0.75, -0.4), (0.75, 0.4), (0.45, 0.4), (0.45, -0.1), (0.25, -0.1), (0.25, 1)]
    points, faces = region([polygon([*right, (-0.25, 1), *left], spacing)], spacing)
    shots = np.array([[0.08, 0.5], [-0.08, 0.2], [0.07, -0.1], [-0.07, -0.45], [-0.58, 0.03], [0.57, -0.24]])
    return (points, faces), (points, faces[cKDTree(shots).query(points[faces].mean(axis=1)[:, :2])[0] > 0.09])


def sphere(count: int) -> Shape:
    height, turns = 1 - (2 * np.arange(count) + 1) / count, np.arange(count) * np.pi * (3 - np.sqrt(5))
    ring = np.sqrt(1 - height**2)
    points = np.column_stack([ring * np.cos(turns), ring * np.sin(turns), height])
    faces = ConvexHull(points).simplices
    return points, np.where(np.linalg.det(points[faces])[:, None] > 0, faces, faces[:, ::-1])


def hemisphere(spacing: float) -> Shape:
    points, faces = region([circle(1, spacing)], spacing)
    squares = (points**2).sum(axis=1, keepdims=True)
    return np.column_stack([2 * points[:, :2], 1 - squares]) / (1 + squares), faces


def tube(radius: float, length: float, around: int = 16, along: int = 30) -> Shape:
    """Open at both ends, from the origin up the Z axis."""
    points, faces = quad_grid(around + 1, along)
    turns = 2 * np.pi * points[:, 0]
    points = np.column_stack([radius * np.cos(turns), radius * np.sin(turns), length * (points[:, 1] + 0.5)])
    return compact(points, np.where(faces % (around + 1) == around, faces - around, faces))


def roof(points: Array) -> Array:
    """The height of a hipped roof over the unit square."""
    return np.asarray(np.minimum(0.5 - np.abs(points[:, 0]), 1.4 * (0.5 - np.abs(points[:, 1]))))


def joined(*shapes: Shape) -> tuple[Array, list[list[int]]]:
    firsts = np.cumsum([0] + [len(points) for points, _ in shapes])
    faces = [face for (_, block), first in zip(shapes, firsts) for face in (block + first).tolist()]
    return np.concatenate([points for points, _ in shapes]), faces


def torn(points: Array, faces: Array) -> Shape:
    """Every face with vertices of its own."""
    return points[faces.ravel()], np.arange(faces.size).reshape(faces.shape)


def nearest(points: Array, places: Any) -> Array:
    return np.asarray(cKDTree(points).query(places)[1])


def far_apart(points: Array, count: int) -> list[int]:
    chosen = [int(points[:, 0].argmin())]
    while len(chosen) < count:
        chosen.append(int(cKDTree(points[chosen]).query(points)[0].argmax()))
    return chosen


def noise(shape: int | tuple[int, ...], size: float, seed: int = 0) -> Array:
    return np.random.default_rng(seed).normal(scale=size, size=shape)


def model_path(name: str) -> Path | None:
    """A real model from the folder that HESSIAN_TOOLS_MESHES names, if it is there."""
    folder = os.environ.get("HESSIAN_TOOLS_MESHES")
    return Path(folder, name) if folder and Path(folder, name).exists() else None
