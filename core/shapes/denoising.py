"""Denoise a scan by as much as it needs: take out spikes, run two steps of the L1 flow, and filter the normals."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..geometry.surface import Surface
from ..tasks import Task, subtask
from .flow import FlowConstraints, flow
from .metric import moved_surface
from .noise import CLEAN, Rings
from .normal_filter import filter_normals

NOISY = 0.06
"""In edge lengths. From `CLEAN` to this, the smoothing fades in."""
LEAST_RADIUS = 0.37
RADIUS_PER_NOISE = 1.65
"""The flow's radius in edge lengths, as a line through the best radii for noise of 0.1 to 0.5 on four models."""
FLOW_STEPS = 2
"""One to find the creases, and one refit. More suit machined parts a little better, and facet everything else."""
LEAST_PASSES = 2.5
PASSES_PER_NOISE = 8.0
"""The filter's passes, likewise: three for noise of 0.1, and five for 0.3."""
FLOW_SHARE = 0.9
"""The part of the time that the flow takes."""


class Denoised(NamedTuple):
    moves: Floats
    """(vertices, 3)"""
    noise: float
    """The deviation that was measured, in edge lengths."""
    spikes: int
    is_smoothed: bool
    """False if there was too little noise for that."""
    converged: bool


def denoise(surface: Surface, influence: Floats, strength: float) -> Task[Denoised]:
    """The moves that remove the noise, which is taken as `strength` times that measured where `influence` is not 0."""
    is_free = ~surface.any_on_nodes(influence <= 0)
    shares = surface.mean_on_nodes(influence) * is_free
    rings = Rings(surface)
    yield 0.0
    may_move = is_free & (strength > 0)
    points, was_spike = rings.without_spikes(surface.points, may_move, rings.noise(surface.points, is_free))
    measured = rings.noise(points, is_free).deviation
    noise = strength * measured
    fade = float(np.clip((noise - CLEAN) / (NOISY - CLEAN), 0, 1))
    converged = True
    if fade > 0:
        is_free &= rings.is_scanned
        radius = (LEAST_RADIUS + RADIUS_PER_NOISE * noise) * float(np.median(rings.spacings(points)[is_free]))
        despiked = moved_surface(surface, points) if was_spike.any() else surface
        constraints = FlowConstraints(influence=is_free[surface.node_of].astype(float), sharpen=True)
        solution = yield from subtask(flow(despiked, radius, "HESSIAN", "L1", FLOW_STEPS, constraints), 0, FLOW_SHARE)
        converged = solution.converged
        flowed = points + surface.mean_on_nodes(solution.values)
        passes = round(LEAST_PASSES + PASSES_PER_NOISE * noise)
        filtered = yield from subtask(filter_normals(flowed, rings.triangles, ~is_free, passes), FLOW_SHARE, 1)
        points = points + fade * (filtered - points)
    moves = shares[:, None] * (points - surface.points)
    return Denoised(moves[surface.node_of], measured, int(was_spike.sum()), fade > 0, converged)
