"""Smooth the patch under a brush, without the checks and the cache of a `TaskSolver`."""

import numpy as np

from ..arrays import Array
from ..energies import surface_energy
from ..geometry.surface import Surface
from ..tasks import run
from .fitting import Smoother, data_weights
from .local_range import keep_in_range


def smooth_patch(
    surface: Surface, values: Array, held: Array, radius: float, is_color: bool = False, widest: Array | float = np.inf
) -> Array:
    """The patch's rim is free, as a border is, so its noise does not lever the inside. Constants cost nothing.

    `widest` (nodes,) limits the radius from place to place.
    """
    varies, result = np.ptp(values, axis=0) > 0, values.copy()
    if varies.any():
        energy, nodes = surface_energy(surface), surface.gather(values[:, varies], held)
        smoother = Smoother(energy, surface.any_vertex(held))
        smoother.set_weights(data_weights(energy, np.minimum(radius, widest)))
        result[:, varies] = run(smoother.solve(nodes, rough=True))[surface.node_of]
        varies |= is_color
        result[:, varies] = keep_in_range(surface, values[:, varies], result[:, varies], radius, is_color)
    return result
