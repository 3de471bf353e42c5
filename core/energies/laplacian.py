"""The squared cotangent Laplacian, under three treatments of the border."""

import numpy as np

from ..arrays import Array
from ..geometry.surface import Surface
from .border import edges_to_nodes, flux, interior_nodes, nodal_term
from .energy import Term


def neumann(surface: Surface, clamped: Array) -> Term:
    """Lᵀ M⁻¹ L, the squared Laplacian with zero Neumann conditions on free borders."""
    blocks = [-surface.cotangent, edges_to_nodes(surface, surface.border_edges[clamped])]
    return nodal_term(surface, blocks, np.flatnonzero(surface.face_mass))


def natural(surface: Surface, clamped: Array) -> Term:
    """The squared Laplacian at interior nodes only. Every harmonic function costs nothing."""
    blocks = [-surface.cotangent, edges_to_nodes(surface, surface.border_edges[clamped])]
    return nodal_term(surface, blocks, interior_nodes(surface, clamped))


def exterior_calculus(surface: Surface, clamped: Array) -> Term:
    """Fisher et al.'s energy: a free border takes the slope of the face beside it."""
    free = np.flatnonzero(surface.hinges.is_border)[~clamped]
    closing = edges_to_nodes(surface, surface.border_edges[~clamped]) @ flux(surface)[free]
    blocks = [closing - surface.cotangent, edges_to_nodes(surface, surface.border_edges[clamped])]
    return nodal_term(surface, blocks, np.flatnonzero(surface.face_mass))
