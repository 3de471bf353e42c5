"""What each energy does at a border."""

from __future__ import annotations

import numpy as np
import pictures
import shapes
from scipy.interpolate import RBFInterpolator
from shapes import Array

from hessian_tools.core import Solver, Surface

from .common import LABELS, THREE, Result, off_plane, rms


def smoothing() -> Result:
    result = Result(4)
    for name, (points, faces) in (("hemisphere", shapes.hemisphere(0.025)), ("plate", shapes.cheese(0.025))):
        surface = Surface(points, faces)
        trend, rim = points @ [0.8, 0.3, 0.9], np.unique(surface.border)
        noisy, span = trend + shapes.noise(len(points), 0.15), (trend.min(), trend.max())
        seen = points if name == "plate" else points @ [[1, 0, 0], [0, 0.6, -0.8], [0, 0.8, 0.6]]
        result.show(pictures.field, seen, faces, noisy, f"Noisy {name}", span)
        for energy in THREE:
            smoothed = Solver(surface, energy).smooth(noisy, 0.15)
            result.show(pictures.field, seen, faces, smoothed, LABELS[energy], span)
            result.figures[f"{name}, error on the border, {energy}"] = rms((smoothed - trend)[rim])
    noisy = noisy + 0.5 * np.sin(4 * points[:, 1])
    result.show(pictures.field, points, faces, noisy, "With a wave, then smoothed heavily", span)
    for energy in THREE:
        smoothed = Solver(surface, energy).smooth(noisy, 8)
        result.show(pictures.field, points, faces, smoothed, LABELS[energy], span)
        result.figures[f"heavy, spread, {energy}"] = float(smoothed.std())
        result.figures[f"heavy, distance from a plane, {energy}"] = off_plane(points, smoothed)
    return result


def scattered() -> Result:
    """One arm of a slit shape holds low samples, and the other high ones."""
    outline = [(-0.6, -1), (0.6, -1), (0.6, 1), (0.04, 1), (0.04, -0.6), (-0.04, -0.6), (-0.04, 1), (-0.6, 1)]
    flat, faces = shapes.region([shapes.polygon(outline, 0.03)], 0.03)
    x, y, _ = flat.T
    spots = [(0.45, 0.8), (0.2, 0.4), (0.45, 0), (0.2, -0.4), (0.4, -0.8)]
    known = shapes.nearest(flat[:, :2], [(side * a, b) for side in (-1, 1) for a, b in spots])
    values = 1.2 * x + 0.4 * np.sign(x) * np.maximum(y + 0.6, 0) ** 2
    shore = np.flatnonzero((np.abs(x) < 0.041) & (y > 0))
    result = Result(3)
    for name, points in (("flat", flat), ("curved", np.column_stack([np.sin(2 * x) / 2, y, np.cos(2 * x) / 2]))):
        sites = points[:, :2] if name == "flat" else points
        fields = {"spline": RBFInterpolator(sites[known], values[known], kernel="thin_plate_spline")(sites)}
        fields |= {e: Solver(Surface(points, faces), e).interpolate(values, known) for e in THREE[1:]}
        for method, field in fields.items():
            title = f"{LABELS.get(method, 'Thin-plate spline')}, {name}"
            result.show(pictures.field, points, faces, field, title, (-1.7, 1.7), marks=points[known])
            result.figures[f"{name}, error beside the slit, {method}"] = rms((field - values)[shore])
    return result


def holes() -> Result:
    """Samples of a quadratic on a square, and how far punching holes moves their interpolation."""
    points, whole = shapes.jittered_square(70)
    shots = np.array([(-0.22, 0.2), (0.2, 0.25), (0.24, -0.18), (-0.15, -0.25), (0.02, 0)])
    centres = points[whole].mean(axis=1)[:, :2]
    punched = whole[np.linalg.norm(centres - shots[shapes.nearest(shots, centres)], axis=1) > 0.075]
    used = np.unique(punched)
    known = used[shapes.far_apart(points[used], 12)]
    values, result = (points[:, 0] + 0.7) ** 2 + 0.5 * (points[:, 1] + 0.6) ** 2, Result(4)
    for energy in THREE[1:]:
        fields = [Solver(Surface(points, faces), energy).interpolate(values, known) for faces in (whole, punched)]
        for faces, field in zip((whole, punched), fields):
            result.show(pictures.field, points, faces, field, LABELS[energy], (0, 2), marks=points[known])
        result.figures[f"change, {energy}"] = rms((fields[1] - fields[0])[used])
    return result


def clamped() -> Result:
    """The values and slopes of a biharmonic function, held on the border of a disc."""

    def exact(places: Array) -> Array:
        x, y, _ = places.T
        return np.asarray((x**2 + y**2) * (x**2 - y**2) - x * y * y - 0.8 * x * x)

    points, faces = shapes.region([shapes.circle(1, 0.03)], 0.03)
    surface, result = Surface(points, faces), Result(4)
    middles = points[surface.border].mean(axis=1)
    slopes = (exact(middles * 1.0001) - exact(middles * 0.9999)) / (2e-4 * np.linalg.norm(middles, axis=1))
    result.show(pictures.field, points, faces, exact(points), "Exact")
    for energy in ("LAPLACIAN_NATURAL", "HESSIAN_PAPER", "HESSIAN"):
        field = Solver(surface, energy, slopes=slopes).interpolate(exact(points), surface.border.ravel())
        result.show(pictures.field, points, faces, field, LABELS[energy].replace(", natural", ""))
        result.figures[f"error, {energy}"] = float(np.abs(field - exact(points)).max())
    free = Solver(surface).interpolate(exact(points), surface.border.ravel())
    result.figures["error with the slopes left free"] = float(np.abs(free - exact(points)).max())
    return result


def bar() -> Result:
    """u⁗ = −24 on the unit interval. An end is pinned (u = 0), sliding (u′ = 0), clamped (both) or free."""
    x = np.linspace(0, 1, 201)
    exact = {
        ("pinned", "pinned"): x**4 - 2 * x**3 + x,
        ("clamped", "clamped"): x**2 * (1 - x) ** 2,
        ("clamped", "pinned"): x**2 * (3 - 5 * x + 2 * x**2) / 2,
        ("clamped", "sliding"): x**2 * (2 - x) ** 2,
        ("pinned", "sliding"): x**4 - 4 * x**3 + 8 * x,
        ("clamped", "free"): x**4 - 4 * x**3 + 6 * x**2,
    }
    wire, result = Surface(np.column_stack([x, 0 * x]), edges=np.arange(200)[:, None] + [0, 1]), Result(3)
    for ends, sag in exact.items():
        slopes = [0 if end in ("clamped", "sliding") else np.nan for end in ends]
        known = [vertex for vertex, end in zip((0, 200), ends) if end in ("clamped", "pinned")]
        solved = Solver(wire, slopes=slopes).interpolate(0 * x, known, load=48)
        lines = {"Closed form": (x, -sag, "-"), "Solved": (x[::20], solved[::20], "o")}
        result.show(pictures.curves, lines, " and ".join(ends).capitalize())
        result.figures[f"relative error, {' and '.join(ends)}"] = float(np.abs(solved + sag).max() / sag.max())
    return result
