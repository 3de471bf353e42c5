"""Make an L1 flow form creases, by reweighting each step's energy as in sparse recovery (reweighted L1).

The L1 norm charges a rounded edge as much as a sharp one, so alone it keeps creases but makes none. It also pulls thin
parts into needles. Making bending cheap wherever the last step left some draws it together there, and spares those.
"""

import numpy as np

from ..arrays import Floats
from ..energies import surface_energy
from ..energies.energy import Energy
from ..geometry.surface import Surface
from ..minimise.spectrum import density

REFITS = 3
"""So many steps after the first fit the original shape again, along the normals. Edges that were rounded grow back."""
CREASE_IN_REFITS = 2.0
"""In a refit, bending costs half as much where it is this many times its piece's mean."""
CREASE_LATER = 1.0
"""The same for the steps after the refits."""
LEAST_MEAN_BENDING = 0.1
"""Over a piece's size, a floor for that mean. Without it, the faintest ripples of a flat piece would be creases."""
LEAST_WEIGHT = 0.02
"""Bending costs at least this share everywhere, so that the sharpest crease is still smoothed along its length."""


def is_refit(step: int) -> bool:
    """Whether a step of a sharpened flow, counted from 0, fits the original shape in place of the last result."""
    return 0 < step <= REFITS


def cheapen_creases(energy: Energy, energy_name: str, current: Surface, step: int) -> Energy:
    """The `energy` of a step after the first, weighted down wherever the `current` shape is bent."""
    gauge = energy
    if is_refit(step) and energy_name == "HESSIAN":
        # This energy measures bending by the angles at edges, while the Hessian energy has to solve for its slopes.
        # Over many steps, though, it would draw the creases into saw teeth.
        gauge = surface_energy(current, "CROUZEIX_RAVIART")
    bending = np.sqrt(density(gauge, current.points))
    crease = CREASE_IN_REFITS if is_refit(step) else CREASE_LATER
    return energy.weighted(_weights(current, bending, crease))


def _weights(surface: Surface, bending: Floats, crease: float) -> Floats:
    """(nodes,) weights that are 1 where there is no `bending`, and ½ where it is `crease` times its piece's mean."""
    floor = LEAST_MEAN_BENDING / np.maximum(surface.piece_size, 1e-100)
    mean_bending = np.maximum(surface.piece_mean(bending), floor)
    at_half_weight = crease * mean_bending[surface.piece]
    weights = 1 / (1 + (bending / at_half_weight) ** 2)
    return np.maximum(weights, LEAST_WEIGHT)
