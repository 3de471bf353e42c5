"""What the energies on node values share: the parts of an integration by parts.

A piecewise linear u has no second derivatives, but their integrals against a hat function φ follow from Green's
identity, such as ∫φ Δu = −∫∇φ·∇u + ∮φ ∂u/∂n. The last term needs the outward slope at the border. It is prescribed on
the edges that the mask `clamped` flags among `surface.border_edges`, and unknown on the others, which are *free*.

The columns of these energies are the nodes, and then length × outward slope for each clamped edge.
"""

import numpy as np
from scipy import sparse

from ..arrays import Ints, Mask, Sparse, from_triplets, scale_rows
from ..geometry.surface import Surface
from .energy import Term


def flux(surface: Surface, triangles: Ints | slice = slice(None)) -> Sparse:
    """(hinges, nodes) the map from u to length × outward slope, summed over the chosen `triangles` at each hinge."""
    # The side opposite corner i has length × outward normal = −2A ∇φᵢ, so its flux is −2 × row i of the stiffness.
    elements = -2 * surface.frames[triangles].stiffness * surface.triangle_weights[triangles, None, None]
    rows = surface.hinges.index[triangles, :, None]
    columns = surface.triangles[triangles, None]
    return from_triplets(elements, rows, columns, (surface.hinges.count, surface.size))


def edges_to_nodes(surface: Surface, edges: Ints) -> Sparse:
    """(nodes, edges) the map from each edge's flux to ∮φ ∂u/∂n, which gives half of it to either end."""
    return from_triplets(0.5, edges, np.arange(len(edges))[:, None], (surface.size, len(edges)))


def interior_nodes(surface: Surface, clamped: Mask) -> Ints:
    """The nodes where the border integral is known, and so the Hessian: those on faces that touch no free edge."""
    is_interior = surface.face_mass > 0
    is_interior[surface.border_edges[~clamped]] = False
    return np.flatnonzero(is_interior)


def nodal_term(surface: Surface, from_values: Sparse, from_slopes: Sparse, nodes: Ints, width: int = 1) -> Term:
    """Σ ‖integrals‖² / mass over some `nodes`, each of which is a cell.

    The integrals against the hat functions have `width` rows for every node of the surface. `from_values` holds their
    columns for the nodes, and `from_slopes` those for the clamped edges.
    """
    mass = surface.face_mass[nodes]
    rows_of_nodes = (width * nodes[:, None] + np.arange(width)).ravel()
    integrals = sparse.hstack([from_values, from_slopes], format="csr")[rows_of_nodes]
    return Term(scale_rows(integrals, np.repeat(mass**-0.5, width)), mass, nodes[:, None])
