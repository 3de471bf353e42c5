"""Smooth many columns on a small surface at once, where the work around each solve would outweigh it."""

import numpy as np

from ..arrays import Array
from ..energies import surface_energy
from ..geometry.surface import Surface
from .fitting import data_weights
from .local_range import keep_in_range
from .system import System


def smooth_patch(surface: Surface, values: Array, held: Array, radius: float, is_color: bool = False) -> Array:
    """The patch's rim is free, as a border is, so its noise does not lever the inside. Constants cost nothing."""
    varies, result = np.ptp(values, axis=0) > 0, values.copy()
    if varies.any():
        energy, nodes = surface_energy(surface), surface.gather(values[:, varies], held)
        system = System(energy, surface.any_vertex(held))
        pull = system.to_unknowns(data_weights(energy, radius))
        system.factor(system.regularized(pull))
        loads = pull[:, None] * system.to_unknowns(nodes) - system.rows.T @ system.fixed_rows(nodes)
        result[:, varies] = system.to_nodes(system.solve(loads), nodes)[surface.node_of]
        varies |= is_color
        result[:, varies] = keep_in_range(surface, values[:, varies], result[:, varies], radius, is_color)
    return result
