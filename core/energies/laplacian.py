"""The squared cotangent Laplacian, under three treatments of the border."""

import numpy as np

from ..arrays import Array
from ..energy import Term
from ..surface import Surface
from .border import at_nodes, enclosed, flux, spread


def neumann(surface: Surface, clamped: Array) -> Term:
    """Lᵀ M⁻¹ L. Free borders behave as if their slope were zero."""
    blocks = [-surface.cotangent, spread(surface, surface.border_edges[clamped])]
    return at_nodes(surface, blocks, np.flatnonzero(surface.face_mass))


def natural(surface: Surface, clamped: Array) -> Term:
    """The same without the rows of free borders. Every harmonic function costs nothing."""
    blocks = [-surface.cotangent, spread(surface, surface.border_edges[clamped])]
    return at_nodes(surface, blocks, enclosed(surface, clamped))


def exterior_calculus(surface: Surface, clamped: Array) -> Term:
    """Fisher et al.'s energy: a free border takes the slope of the face beside it."""
    free = np.flatnonzero(surface.hinges.is_border)[~clamped]
    closing = spread(surface, surface.border_edges[~clamped]) @ flux(surface)[free]
    blocks = [closing - surface.cotangent, spread(surface, surface.border_edges[clamped])]
    return at_nodes(surface, blocks, np.flatnonzero(surface.face_mass))
