"""Integration by parts for the energies on node values: fluxes through edges, and rows at interior nodes.

Their columns are the nodes, then length × outward slope for each border edge that is `clamped`.
"""

import numpy as np
from scipy import sparse

from ..arrays import Array, Sparse, from_triplets, scale_rows
from ..geometry.surface import Surface
from .energy import Term


def flux(surface: Surface, faces: Array | slice = slice(None)) -> Sparse:
    """(hinges, nodes) length × outward slope, summed over the chosen triangles at each hinge."""
    local = -2 * surface.frames[faces].stiffness * surface.triangle_weights[faces, None, None]
    shape = (surface.hinges.count, surface.size)
    return from_triplets(local, surface.hinges.index[faces, :, None], surface.triangles[faces, None], shape)


def edges_to_nodes(surface: Surface, edges: Array) -> Sparse:
    """(nodes, edges) the matrix that gives half of each edge's amount to either end."""
    return from_triplets(0.5, edges, np.arange(len(edges))[:, None], (surface.size, len(edges)))


def interior_nodes(surface: Surface, clamped: Array) -> Array:
    """The nodes whose Hessian is determined: those on faces that touch no free border edge."""
    inside = surface.face_mass > 0
    inside[surface.border_edges[~clamped]] = False
    return np.flatnonzero(inside)


def nodal_term(surface: Surface, blocks: list[Sparse], nodes: Array, width: int = 1) -> Term:
    """A term from integrals against hat functions: `width` rows for every node, of which `nodes` count."""
    mass = surface.face_mass[nodes]
    rows = sparse.hstack(blocks, format="csr") if len(blocks) > 1 else blocks[0]
    rows = rows[(width * nodes[:, None] + np.arange(width)).ravel()]
    return Term(scale_rows(rows, np.repeat(mass**-0.5, width)), mass, nodes[:, None])
