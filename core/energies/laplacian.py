"""The squared cotangent Laplacian ∫(Δu)², under three treatments of a free border.

L is the cotangent matrix and M the lumped mass matrix. `clamped` flags the border edges whose slopes are prescribed,
as `border.py` describes. The formulas are those of Stein et al., for a border that is free all round.
"""

import numpy as np

from ..arrays import Mask
from ..geometry.surface import Surface
from .border import edges_to_nodes, flux, interior_nodes, nodal_term
from .energy import Term


def neumann(surface: Surface, clamped: Mask) -> Term:
    """Lᵀ M⁻¹ L, the usual squared Laplacian. It omits the flux through a free border, which asks for a zero slope."""
    from_slopes = edges_to_nodes(surface, surface.border_edges[clamped])
    return nodal_term(surface, -surface.cotangent, from_slopes, np.flatnonzero(surface.face_mass))


def natural(surface: Surface, clamped: Mask) -> Term:
    """Lᵀ M⁻¹ L on the rows of interior nodes only: natural boundary conditions. Harmonic functions cost nothing."""
    from_slopes = edges_to_nodes(surface, surface.border_edges[clamped])
    return nodal_term(surface, -surface.cotangent, from_slopes, interior_nodes(surface, clamped))


def exterior_calculus(surface: Surface, clamped: Mask) -> Term:
    """Kᵀ M⁻¹ K with K = N − L, the discrete exterior calculus energy of Fisher et al. 2007.

    N is the flux through the free border, where each edge takes the slope of the face beside it.
    """
    free_hinges = surface.hinges.border[~clamped]
    free_flux = edges_to_nodes(surface, surface.border_edges[~clamped]) @ flux(surface)[free_hinges]
    from_slopes = edges_to_nodes(surface, surface.border_edges[clamped])
    return nodal_term(surface, free_flux - surface.cotangent, from_slopes, np.flatnonzero(surface.face_mass))
