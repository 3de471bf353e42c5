"""A flat figure to pose, libigl's as-rigid-as-possible pose of it, and the strain that compares the two."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import shapes
from shapes import Array

Limb = tuple[Sequence[float], Sequence[float], float]
"""A capsule: two ends and a radius."""

LIMBS: list[Limb] = [((0, -0.02), (0, 0.18), 0.085), ((0, 0.36), (0, 0.39), 0.075), ((0, 0.2), (0, 0.36), 0.03)]
for side in (1, -1):
    LIMBS += [((0.07 * side, 0.21), (0.38 * side, 0.02), 0.03), ((0.05 * side, -0.05), (0.11 * side, -0.45), 0.037)]
PLACES = [(0.37, 0.03), (-0.37, 0.03), (0, 0.38), (0, 0.17), (0, -0.02), (0.11, -0.44), (-0.11, -0.44)]
"""The hands, the head, the chest, the hips and the feet."""
SHOULDER = np.array([0.08, 0.2, 0])


def depth_inside(points: Array, limbs: Sequence[Limb]) -> Array:
    """How far each point (..., 2) lies inside the union of the capsules. It is negative outside."""
    depths = []
    for start, end, radius in limbs:
        offsets, axis = points - start, np.subtract(end, start)
        nearest = np.clip(offsets @ axis / max(axis @ axis, 1e-12), 0, 1)[..., None] * axis
        depths.append(radius - np.linalg.norm(offsets - nearest, axis=-1))
    return np.asarray(np.max(depths, axis=0))


def cut_from_grid(limbs: Sequence[Limb]) -> tuple[Array, Array]:
    """The flat mesh of the union of the capsules."""
    points, quads = shapes.quad_grid(101)
    faces = shapes.triangulated(quads)
    used, faces = np.unique(faces[depth_inside(points[faces, :2].mean(axis=1), limbs) > 0], return_inverse=True)
    return points[used], faces.reshape(-1, 3)


FIGURE = cut_from_grid(LIMBS)
PINS = list(shapes.nearest(FIGURE[0], [(*place, 0) for place in PLACES]))


def club(bow: float = 0.0) -> tuple[Array, Array]:
    """A curved mesh along Z: a trunk up to 0.4, and an arm from there to 1, whose elbow lies `bow` along X."""
    points, quads = shapes.tube(1.0, 1.0, 10, 51)
    height = points[:, 2]
    points[:, :2] *= np.interp(height, [0.3, 0.42], [0.13, 0.04])[:, None]
    points[:, 0] += np.interp(height, [0.4, 0.7, 1], [0, bow, 0])
    return points, shapes.triangulated(quads)


def swung(points: Array, pivot: Array, angle: float) -> Array:
    """Turned about Z."""
    cos, sin = np.cos(angle), np.sin(angle)
    return np.asarray((points - pivot) @ np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]) + pivot)


def arap(points: Array, faces: Array, pins: Sequence[int], goals: Array) -> Array:
    """libigl's pose, with the pins led to their goals gradually so that it finds the right minimum."""
    import igl

    axes = 3 if np.ptp(points[:, 2]) else 2
    data = igl.ARAPData()
    data.max_iter = 50
    if axes == 3:
        data.energy = igl.ARAPEnergyType.ARAP_ENERGY_TYPE_SPOKES_AND_RIMS
    pose = rest = points[:, :axes].copy()
    igl.arap_precomputation(rest, faces, axes, np.array(pins, np.int32), data)
    for places in np.linspace(rest[pins], goals[:, :axes], 12)[1:]:
        pose = igl.arap_solve(places, data, pose)
    return np.pad(pose, ((0, 0), (0, 3 - axes)))


def strain(points: Array, faces: Array, pose: Array) -> float:
    """The root mean square, by area, of the distance of a flat mesh's deformation gradient from a rotation."""
    before, after = (np.diff(each[faces, :2], axis=1) for each in (points, pose))
    gradients = np.linalg.solve(before, after)
    stretches = np.linalg.svd(gradients, compute_uv=False)
    stretches[:, 1] *= np.sign(np.linalg.det(gradients))
    return float(np.average(((stretches - 1) ** 2).sum(axis=1), weights=np.abs(np.linalg.det(before))) ** 0.5)


def curved_strain(points: Array, faces: Array, pose: Array) -> float:
    """As `strain`, for a curved mesh, on which no triangle counts as flipped."""
    before, after = (np.diff(each[faces], axis=1).swapaxes(1, 2) for each in (points, pose))
    _, in_plane = np.linalg.qr(before)
    stretches = np.linalg.svd(after @ np.linalg.inv(in_plane), compute_uv=False)
    return float(np.average(((stretches - 1) ** 2).sum(axis=1), weights=np.abs(np.linalg.det(in_plane))) ** 0.5)


def flipped(pose: Array, faces: Array) -> int:
    return int((np.linalg.det(np.diff(pose[faces, :2], axis=1)) < 0).sum())


CARTOON_PINS = {"hand": (0.36, -0.02), "other hand": (-0.36, -0.02), "head": (0, 0.36), "chest": (0, 0.15)}
CARTOON_PINS |= {"hips": (0, -0.07), "foot": (0.1, -0.43), "other foot": (-0.1, -0.43)}


def cartoon(size: int = 512) -> Array:
    """(size, size, 4) a child with thin arms and a striped shirt, bottom row first, on the square from -0.5 to 0.5."""
    places = np.dstack(np.meshgrid(*[(np.arange(size) + 0.5) / size - 0.5] * 2))
    pixels, ink, skin = np.zeros((size, size, 4)), (0.13, 0.1, 0.16), (1.0, 0.8, 0.62)
    pixels[..., :3] = ink

    def paint(color: Sequence[float] | Array, *limbs: Limb, line: float = 0.005) -> None:
        """Capsules and their mirror images, with an outline."""
        depth = np.maximum(depth_inside(places, limbs), depth_inside(places * [-1, 1], limbs))
        for shade, edge in [(ink, depth + line)] * bool(line) + [(color, depth)]:
            cover = np.clip(edge * size + 0.5, 0, 1)[..., None]
            pixels[..., :3] += cover * (np.asarray(shade) - pixels[..., :3])
            pixels[..., 3:] = np.maximum(pixels[..., 3:], cover)

    paint(skin, ((0.05, -0.1), (0.09, -0.42), 0.016), ((0, 0.2), (0, 0.3), 0.02))
    paint((0.85, 0.25, 0.2), ((0.09, -0.44), (0.14, -0.445), 0.026))
    paint((0.2, 0.35, 0.7), ((0.04, -0.06), (0.058, -0.16), 0.04))
    fingers = [((0.36, -0.02), tip, 0.009) for tip in ((0.41, -0.035), (0.4, -0.062), (0.375, -0.075), (0.385, 0.02))]
    paint(skin, ((0.07, 0.19), (0.35, -0.01), 0.013), ((0.355, -0.015), (0.365, -0.025), 0.024), *fingers)
    stripes = np.where(places[..., 1:] // 0.035 % 2, (1.0, 0.97, 0.9), (0.15, 0.65, 0.6))
    paint(stripes, ((0, 0.01), (0, 0.14), 0.085), ((0.04, 0.19), (0.1, 0.168), 0.026))
    paint((0.45, 0.25, 0.12), ((0, 0.385), (0.012, 0.385), 0.09))
    paint(skin, ((0, 0.345), (0.01, 0.345), 0.082))
    paint(ink, ((0.036, 0.352), (0.036, 0.368), 0.008), ((0, 0.298), (0.02, 0.301), 0.004), line=0)
    paint(ink, ((0.02, 0.301), (0.037, 0.313), 0.004), line=0)
    return pixels
