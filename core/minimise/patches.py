"""Smooth the patch under a brush, without the checks and the cache of a `TaskSolver`."""

import numpy as np

from ..arrays import Floats, Mask
from ..energies import surface_energy
from ..geometry.surface import Surface
from ..tasks import run
from .fitting import Smoother, data_weights
from .local_range import keep_in_range


def smooth_patch(
    surface: Surface, values: Floats, held: Mask, radius: float, is_color: bool = False, widest: Floats | float = np.inf
) -> Floats:
    """(vertices, k) `values` smoothed around the `held` vertices, which stay, and kept to the range that was nearby.

    The patch's rim is free, as a border is, so its noise does not lever the inside. Constant columns cost nothing.
    `widest` (nodes,) limits the radius from place to place.
    """
    result = values.copy()
    varies = np.ptp(values, axis=0) > 0
    if not varies.any():
        return result
    energy = surface_energy(surface)
    on_nodes = surface.mean_on_nodes(values[:, varies], held)
    smoother = Smoother(energy, surface.any_on_nodes(held))
    smoother.set_weights(data_weights(energy, np.minimum(radius, widest)))
    result[:, varies] = run(smoother.solve(on_nodes, rough=True))[surface.node_of]
    # A colour's channels are clamped against each other, so its constant ones take part too.
    is_clamped = varies | is_color
    result[:, is_clamped] = keep_in_range(surface, values[:, is_clamped], result[:, is_clamped], radius, is_color)
    return result
