"""The shapes on which the steps of a flow measure their energies.

An energy takes its lengths and angles from a surface. The obvious one, the last step's result, needs mending at both
ends of a flow: the input is crumpled by noise, and later results may have collapsed in places. The surfaces made here
are only measured on. Their positions never become the flow's.
"""

import numpy as np

from ..arrays import Floats, Mask, lengths, pair_lengths
from ..energies import surface_energy
from ..geometry.surface import Surface
from ..minimise.fitting import smooth_roughly
from ..tasks import Task
from .repeated_smoother import RepeatedSmoother

FLOW_ASPECT = 1e-3
"""Thinner triangles are widened to this height over length. It is above the usual, as a flow squeezes its creases."""
COLLAPSED = 0.03
"""A triangle or wire has collapsed below this share of its original size. Its nodes go this share of the way back."""
TRACE = 1e-5
"""Every other node goes this share of the way back to its original place."""

ROUGH_RADIUS = 0.6
"""In edge lengths, the widest radius of the rough pass, whose few iterations are enough only below one edge length."""
MILD_NOISE = 0.15
"""If the rough pass changes the area by less than this share, the noise was mild, and no full pass follows."""
MAX_FULL_PASSES = 3
SETTLED = 0.03
"""A full pass that changes the area by less than this share is the last."""


def moved_surface(original: Surface, points: Floats) -> Surface:
    """The surface at the node positions `points`, with collapsed parts blended slightly toward their original shape.

    Without that trace of the original, their edges could vanish, and rounding would decide their energy.
    """
    share_back = np.where(_collapsed_nodes(original, points), COLLAPSED, TRACE)
    blended = points + share_back[:, None] * (original.points - points)
    return original.with_points(blended, FLOW_ASPECT)


def _collapsed_nodes(original: Surface, points: Floats) -> Mask:
    """(nodes,) those of the triangles and wires that have all but vanished at the positions `points`."""
    corners = points[original.triangles]
    areas = lengths(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])) / 2
    is_tiny_triangle = areas < COLLAPSED**2 * original.frames.area
    is_tiny_wire = pair_lengths(points, original.wires) < COLLAPSED * original.wire_lengths

    is_collapsed = np.zeros(original.size, dtype=bool)
    is_collapsed[original.triangles[is_tiny_triangle]] = True
    is_collapsed[original.wires[is_tiny_wire]] = True
    return is_collapsed


def denoised_surface(noisy: Surface, flow_radius: float, norm: str) -> Task[Surface]:
    """A copy of the surface without its noise from vertex to vertex, for the first step to measure its energy on.

    No function is affine on a crumpled surface, so an energy measured there would shrink it and widen its holes.
    Heavy noise shrinks the smoothing passes here in the same way. So each pass smooths the noisy positions again, under
    an energy measured on the last pass's result, until the area settles.
    """
    edge_length = float(np.median(noisy.graph.data))
    radius = _denoising_radius(flow_radius, edge_length, norm)
    is_worthwhile = radius > edge_length / 3  # A smaller radius would hardly move the nodes.
    if not is_worthwhile:
        return noisy

    yield 0.0
    # The rough pass needs no factorisation, but takes only an energy whose unknowns are the nodes, as this one's are.
    rough_radius = min(radius, ROUGH_RADIUS * edge_length)
    points = smooth_roughly(surface_energy(noisy, "CROUZEIX_RAVIART"), noisy.points, rough_radius)
    denoised = moved_surface(noisy, points)
    if _area_change(noisy.mass.sum(), denoised) < MILD_NOISE:
        return denoised

    smoother = RepeatedSmoother(fixed=np.zeros(noisy.size, dtype=bool))
    for _ in range(MAX_FULL_PASSES):
        yield 0.0
        points = yield from smoother.smooth_l2(surface_energy(denoised), noisy.points, radius)
        area_before = denoised.mass.sum()
        denoised = moved_surface(noisy, points)
        if _area_change(area_before, denoised) < SETTLED:
            break
    return denoised


def _denoising_radius(flow_radius: float, edge_length: float, norm: str) -> float:
    """A radius that reaches about as far as an edge, and stays well below the flow's, so that features survive it."""
    radius = min(flow_radius / 3, 1.5 * edge_length)
    if norm == "L1":
        # L1 keeps whatever creases the measured surface has, so those of the noise must go even at a small radius.
        at_least = min(0.6 * flow_radius, 0.75 * edge_length)
        return max(radius, at_least)
    return radius


def _area_change(area_before: float, surface: Surface) -> float:
    """The share by which the surface's area differs from `area_before`."""
    return float(abs(surface.mass.sum() / area_before - 1))
