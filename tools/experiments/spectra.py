"""What each energy counts as smooth, and whether it converges."""

from __future__ import annotations

import numpy as np
import pictures
import shapes
from scipy import ndimage

from hessian_tools.core import Grid, Solver, Surface

from .common import LABELS, THREE, Result, off_plane


def modes() -> Result:
    points, faces = shapes.cheese(0.035)
    surface, result = Surface(points, faces), Result(10, size=1.1)
    for energy in THREE:
        values, vectors = Solver(surface, energy).modes(10)
        for index, vector in enumerate(vectors.T):
            result.show(pictures.field, points, faces, vector, "" if index else LABELS[energy], bands=8)
        result.figures[f"null modes of ten, {energy}"] = int((values < 1e-6).sum())
        result.figures[f"first three, distance from a plane, {energy}"] = off_plane(points, vectors[:, :3])
    return result


def sphere() -> Result:
    """With λ = l(l + 1), the Laplacian's spectrum is λ² and the covariant Hessian's is λ² − λ."""
    surface, result = Surface(*shapes.sphere(3000)), Result(3)
    degrees = np.repeat(np.arange(4), [1, 3, 5, 7])
    laplacian = degrees * (degrees + 1.0)
    for energy, name, exact in (
        ("LAPLACIAN_NEUMANN", "λ²", laplacian**2),
        ("HESSIAN_PAPER", "λ² − λ", laplacian**2 - laplacian),
        ("HESSIAN", "λ² − λ", laplacian**2 - laplacian),
    ):
        values, index = Solver(surface, energy).modes(16)[0], np.arange(16)
        result.show(pictures.curves, {name: (index, exact, "-"), "Solved": (index, values, "o")}, LABELS[energy])
        result.figures[f"relative error, {energy}"] = float(np.abs(values[1:] / exact[1:] - 1).max())
    return result


def null_spaces() -> Result:
    """Each of the four corners belongs to a single triangle, which the DEC and mixed energies leave out."""
    points, quads = shapes.quad_grid(25, 13, 2, 1)
    turned = points[quads].mean(axis=1)[:, :2].prod(axis=1, keepdims=True) > 0
    faces, result = shapes.triangulated(np.where(turned, np.roll(quads, 1, axis=1), quads)), Result(6, size=1.8)
    held = shapes.nearest(points[:, :2], [(-0.75, -0.25), (-0.75, 0.25), (0, 0), (0.75, 0)])
    moves = np.array([(0, 0, 0), (0, 0, 0), (0, 0.35, 0), (-0.1, -0.2, 0)])
    posed, stripes = [], points[:, 0]
    for energy, label in LABELS.items():
        solver = Solver(Surface(points, faces), energy)
        values, vectors = solver.modes(12)
        count = int((values < 1e-6).sum())
        title = f"{label}\n{count if count < 12 else 'Over 11'} null mode(s)"
        result.show(pictures.field, points, faces, vectors[:, count - 1], title)
        weights = solver.handle_weights(held.tolist())
        posed.append(points + weights @ moves)
        result.figures[f"null modes of twelve, {energy}"] = count
        result.figures[f"error of Σ weight · handle, {energy}"] = float(np.abs(weights @ points[held] - points).max())
    for energy, shape in zip(LABELS, posed):
        result.show(pictures.field, shape, faces, stripes, "Deformed", marks=shape[held])
        result.figures[f"deformation against Morley's, {energy}"] = float(np.abs(shape - posed[0]).max())
    return result


def _on_mesh(spacing: float, energy: str) -> float:
    points, faces = shapes.annulus(spacing)
    surface, exact = Surface(points, faces), shapes.annulus_minimiser()(np.linalg.norm(points, axis=1))
    return float(np.abs(Solver(surface, energy).interpolate(exact, surface.border.ravel()) - exact).max())


def _on_grid(spacing: float, energy: str) -> float:
    """The cells that lack one of their eight neighbours hold the exact values."""
    radii = np.hypot(*np.mgrid[-1.1:1.1:spacing, -1.1:1.1:spacing])
    mask = (radii >= 0.3) & (radii <= 1)
    rim, exact = ~ndimage.binary_erosion(mask, np.ones((3, 3)))[mask], shapes.annulus_minimiser()(radii[mask])
    return float(np.abs(Solver(Grid(mask, spacing), energy).interpolate(exact, rim) - exact).max())


def annulus() -> Result:
    spacings, result = np.array([0.08, 0.04, 0.02, 0.01]), Result(2, size=3.4)
    points, faces = shapes.annulus(0.04)
    result.show(pictures.field, points, faces, shapes.annulus_minimiser()(np.linalg.norm(points, axis=1)), "Exact")
    lines = {}
    for label, error, energy in (
        ("Crouzeix-Raviart", _on_mesh, "CROUZEIX_RAVIART"),
        ("Central differences", _on_grid, "HESSIAN_PAPER"),
        ("Compact differences", _on_grid, "HESSIAN"),
        ("Mixed elements", _on_mesh, "HESSIAN_PAPER"),
        ("Morley", _on_mesh, "HESSIAN"),
    ):
        errors = np.array([error(spacing, energy) for spacing in spacings])
        lines[label] = spacings, errors, "o-"
        result.figures[f"finest error, {label}"] = errors[-1]
        result.figures[f"order, {label}"] = np.polyfit(np.log(spacings), np.log(errors), 1)[0]
    result.show(pictures.curves, lines, "Largest error against spacing", scale="log")
    return result
