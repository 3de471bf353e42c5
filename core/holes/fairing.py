"""Move a patch's new points so that it carries the surface around it on.

A step minimises ∫‖Δx‖² + reach² ∫‖∇Δx‖² for the positions x, with the lengths and angles of the last step's result.
The first term carries the slope on. With the rim clamped, it has the Hessian energy's minimiser in the plane, and a
quarter of its unknowns. The second carries the curvature on, and counts only as far as the collar's is steady.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import TINY, Floats, Ints, Mask, Sparse, dot, from_triplets, scale_rows
from ..geometry.triangle_frames import flatten_triangles
from ..geometry.volumes import vertex_normals
from ..geometry.welding import edge_keys, halfedges
from ..linalg.cholesky import Cholesky
from ..linalg.ordering import rank_by_cells
from ..tasks import Task
from .patch import KEY_BASE, Hole, Patch
from .remeshing import remesh

MAX_STEPS = 8
SETTLED = 0.002
"""The steps end with one that moves the patch by less than this share of the hole's width, across the surface."""
THINNEST = 0.02
"""Thinner triangles count as this high over their length. A scan's slivers would give the patch their chance slopes."""
REACH = 1.5
ROUGH = 0.77
"""The reach is REACH √(1/roughness − 1/ROUGH) edges. Clean scans have a roughness of 0.3 to 0.7, and noise has 1.2."""
MAX_REACH = 0.3
"""In widths of the hole. By then the second term decides alone, and more would only cost digits."""
SOFTNESS = 1.2
"""A rough collar is smoothed along with the patch, with a radius of this many edges for each unit above `ROUGH`."""
LEAST_SOFTNESS = 0.2
"""In edges. A smaller radius changes too little to be worth the larger system."""


class _Laplacian(NamedTuple):
    """The cotangent Laplacian of some triangles."""

    elements: Floats
    """(triangles, 3, 3) each one's share of the stiffness matrix."""
    mass: Floats
    """(points,)"""
    curvature: Sparse
    """(points, points) M⁻¹L, which takes positions to mean curvature normals. Its rows on the border are zero."""


def fair(patch: Patch) -> Task[Patch]:
    """The patch, faired and remeshed in turn until it settles."""
    hole = patch.hole
    if not patch.has_new_points:
        return patch
    is_outermost = _outermost_points(hole)
    roughness = _roughness(hole, is_outermost)
    steadiness = max(1 / max(roughness, TINY) - 1 / ROUGH, 0.0)
    reach = min(REACH * np.sqrt(steadiness) * hole.rim_spacing, MAX_REACH * hole.rims[0].width)
    softness = SOFTNESS * (roughness - ROUGH)
    radius = softness * hole.rim_spacing if softness > LEAST_SOFTNESS else 0.0

    for step in range(MAX_STEPS):
        yield step / MAX_STEPS
        if step > 0:
            patch = remesh(patch)
        points = _step(patch, is_outermost, reach, radius)
        moves = dot(points - patch.points, vertex_normals(points, patch.triangles))
        patch = replace(patch, points=points)
        if np.abs(moves).max() < SETTLED * hole.rims[0].width:
            break
    return patch


def _outermost_points(hole: Hole) -> Mask:
    """(old points,) those at which the collar stays open once the hole is closed."""
    keys, counts = np.unique(
        edge_keys(np.concatenate([halfedges([hole.collar]), hole.rim_edges]), KEY_BASE), return_counts=True
    )
    is_outermost = np.zeros(len(hole.points), dtype=bool)
    is_outermost[np.concatenate(np.divmod(keys[counts != 2], KEY_BASE))] = True
    return is_outermost


def _laplacian(points: Floats, triangles: Ints, is_on_border: Mask) -> _Laplacian:
    frames = flatten_triangles(points, triangles, THINNEST)
    mass = np.bincount(triangles.ravel(), frames.voronoi_areas.ravel(), len(points)).astype(np.float64)
    elements = frames.stiffness
    curvature = scale_rows(_assembled(elements, triangles, len(points)), ~is_on_border / mass)
    return _Laplacian(elements, mass, curvature)


def _assembled(elements: Floats, triangles: Ints, count: int) -> Sparse:
    return from_triplets(elements, triangles[:, :, None], triangles[:, None], (count, count))


def _roughness(hole: Hole, is_outermost: Mask) -> float:
    """How much the collar's curvature changes along an edge, over its size: 0 if it is constant, 1 if it is random."""
    is_on_border = is_outermost.copy()
    is_on_border[hole.rim_edges] = True
    curvatures = _laplacian(hole.points, hole.collar, is_on_border).curvature @ hole.points
    edges = halfedges([hole.collar])
    at_ends = curvatures[edges[~is_on_border[edges].any(axis=1)]]
    total = (at_ends**2).sum()
    return float((np.diff(at_ends, axis=1) ** 2).sum() / total) if total > 0 else ROUGH


def _step(patch: Patch, is_outermost: Mask, reach: float, radius: float) -> Floats:
    """(points, 3) the minimiser. With a `radius`, the collar is smoothed as well, and then put back."""
    count = len(patch.points)
    first_new = patch.first_new
    triangles = np.concatenate([patch.triangles, patch.hole.collar])
    is_on_border = np.pad(is_outermost, (0, count - first_new))
    laplacian = _laplacian(patch.points, triangles, is_on_border)
    rows = scale_rows(laplacian.curvature, np.sqrt(laplacian.mass))
    gradient = rows.T @ (rows @ patch.points)

    free = np.arange(0 if radius else first_new, count)
    pattern = abs(rows[:, free])
    free = free[np.argsort(rank_by_cells(patch.points[free], pattern @ pattern[free] if reach else pattern))]
    extra = None
    if reach:
        is_inner = ~is_on_border[triangles].any(axis=1)
        stiffness = _assembled(reach**2 * laplacian.elements[is_inner], triangles[is_inner], count)
        free_curvature = laplacian.curvature[:, free]
        extra = sparse.csr_matrix(free_curvature.T @ (stiffness @ free_curvature))
        gradient += laplacian.curvature.T @ (stiffness @ (laplacian.curvature @ patch.points))
    weights = np.zeros(count)
    if radius:
        weights[:first_new] = laplacian.mass[:first_new] / radius**4

    cholesky = Cholesky(rows[:, free], extra)
    cholesky.factor(weights[free])
    points = patch.points.copy()
    points[free] -= cholesky.solve(gradient[free])
    points[:first_new] = patch.hole.points
    return points
