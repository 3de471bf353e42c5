"""Skinning weights, scans and creases."""

from __future__ import annotations

from typing import Any

import numpy as np
import pictures
import shapes
from shapes import Array

from hessian_tools.core import Solver, Surface, smooth_shape

from .common import LABELS, THREE, Result, rms


def cactus() -> Result:
    """Bounded weights of four handles, and how far bullet holes move them."""
    (points, whole), (_, shot) = shapes.cactus(0.025)
    held, used, result = shapes.nearest(points, shapes.CACTUS_HANDLES), np.unique(shot), Result(4)
    for energy in THREE[1:]:
        weights = [
            Solver(Surface(points, f), energy).handle_weights(held.tolist(), bounded=True) for f in (whole, shot)
        ]
        for faces, each in zip((whole, shot), weights):
            result.show(pictures.field, points, faces, each[:, 1], LABELS[energy], (0, 1), marks=points[held])
        change = np.abs(weights[1] - weights[0])[used]
        result.figures |= {f"mean change, {energy}": change.mean(), f"largest change, {energy}": change.max()}
    return result


def partial_scan() -> Result:
    """Data on a ragged part of a dome, smoothed there and compared with smoothing on the whole dome."""
    points, whole = shapes.hemisphere(0.02)
    points[:, 2] *= 0.4
    x, y, _ = points[whole].mean(axis=1).T
    part = whole[(np.hypot(x, y) < 0.7 + 0.1 * np.sin(7 * np.arctan2(y, x))) & (np.sin(9 * x) * np.sin(8 * y) < 0.8)]
    noisy = points[:, 0] + 0.3 * np.sin(2 * points[:, 1]) + shapes.noise(len(points), 0.1)
    result, span = Result(3), (-1, 1)
    result.show(pictures.field, points, part, noisy, "A noisy partial scan", span)
    for energy in THREE[1:]:
        full, partial = (Solver(Surface(points, faces), energy).smooth(noisy, 0.12) for faces in (whole, part))
        result.show(pictures.field, points, part, partial, LABELS[energy], span)
        result.figures[f"change, {energy}"] = rms((partial - full)[np.unique(part)])
    return result


def concentration(solver: Solver, values: Array, share: float) -> float:
    """The part of ∫‖H‖ that lies on the most bent `share` of the vertices."""
    bends = np.sort(np.sqrt(solver.density(values)) * solver.domain.mass)[::-1]
    return float(bends[: round(share * len(bends))].sum() / bends.sum())


def creases() -> Result:
    """A noisy hipped roof, with each norm at its best radius."""
    points, faces = shapes.jittered_square(60)
    surface, roof, result = Surface(points, faces), shapes.roof(points), Result(4)
    noisy = roof + shapes.noise(len(points), 0.01) * (roof > 0)
    result.show(pictures.solid, np.column_stack([points[:, :2], noisy]), faces, "A noisy roof")
    for energy, norm in (("HESSIAN", "L2"), ("HESSIAN", "L1"), ("LAPLACIAN_NATURAL", "L1")):
        solver = Solver(surface, energy)
        if energy == "HESSIAN":
            tries = [solver.smooth(noisy, radius, norm=norm) for radius in np.geomspace(0.008, 0.045, 9)]
            best = min(tries, key=lambda field: rms(field - roof))
            result.figures[f"error, {norm}"] = rms(best - roof)
        else:
            best = solver.smooth(noisy, 0.15, norm=norm, fixed=surface.border.ravel())
            hessian = Solver(surface)
            result.figures["bending on 1% of the vertices, L1 Laplacian"] = concentration(solver, best, 0.01)
            ridges = hessian.smooth(noisy, 0.15, norm=norm, fixed=surface.border.ravel())
            result.figures["bending on 1% of the vertices, L1 Hessian"] = concentration(hessian, ridges, 0.01)
        title = f"{norm} {LABELS[energy].partition(',')[0]}"
        result.show(pictures.solid, np.column_stack([points[:, :2], best]), faces, title)
    return result


def flow() -> Result:
    points, faces = shapes.sphere(3000)
    x, y, z = points.T
    points = points * (1 + 0.22 * np.sin(3 * x + 1) * np.cos(2.5 * y) + 0.15 * np.sin(3 * z))[:, None]
    result = Result(4)
    options: dict[str, Any]
    for title, options in (
        ("L2 Hessian", {}),
        ("L1 Hessian, plain", {"norm": "L1", "sharpen": False}),
        ("L1 Hessian, sharpened", {"norm": "L1"}),
        ("L1 Laplacian, sharpened", {"norm": "L1", "energy": "LAPLACIAN_NEUMANN"}),
    ):
        energy = str(options.get("energy", "HESSIAN"))
        shape = smooth_shape(Surface(points, faces), 0.25, steps=10, **options)
        solver = Solver(Surface(shape, faces), energy)
        bends = np.sqrt(solver.density(shape))
        result.show(pictures.solid, shape, faces, title, bends / (bends + 8))
        result.figures[f"bending on 20% of the vertices, {title}"] = concentration(solver, shape, 0.2)
        result.figures[f"bending on 1% of the vertices, {title}"] = concentration(solver, shape, 0.01)
    return result
