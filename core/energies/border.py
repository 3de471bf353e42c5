"""What the energies on node values share: flux through edges, and where their rows stand.

Their columns are the nodes, then length × outward slope for each border edge that is `clamped`.
"""

import numpy as np
from scipy import sparse

from ..arrays import Array, Sparse, from_triplets, scale_rows
from ..energy import Term
from ..surface import Surface


def flux(surface: Surface) -> Sparse:
    """(hinges, nodes) length × outward slope, summed over the faces of each hinge."""
    local = -2 * surface.layout.stiffness * surface.shares[:, None, None]
    shape = (surface.hinges.count, surface.size)
    return from_triplets(local, surface.hinges.index[:, :, None], surface.triangles[:, None], shape)


def spread(surface: Surface, edges: Array) -> Sparse:
    """(nodes, edges) half of each edge's amount to either end."""
    return from_triplets(0.5, edges, np.arange(len(edges))[:, None], (surface.size, len(edges)))


def enclosed(surface: Surface, clamped: Array) -> Array:
    """The nodes whose Hessian is determined: those on faces that touch no free border edge."""
    inside = surface.face_mass > 0
    inside[surface.border_edges[~clamped]] = False
    return np.flatnonzero(inside)


def at_nodes(surface: Surface, blocks: list[Sparse], nodes: Array, width: int = 1) -> Term:
    """A term from integrals against hat functions: `width` rows for every node, of which `nodes` count."""
    mass = surface.face_mass[nodes]
    rows = sparse.hstack(blocks, format="csr") if len(blocks) > 1 else blocks[0]
    rows = rows[(width * nodes[:, None] + np.arange(width)).ravel()]
    return Term(scale_rows(rows, np.repeat(mass**-0.5, width)), mass, nodes[:, None])
