"""The energies of a surface, by name. Each lives in a file of its own and returns rows to be squared."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, pair_lengths
from ..errors import HessianError
from ..geometry.surface import Surface
from ..validation import as_floats, require_choice
from . import laplacian
from .bending import bending
from .crouzeix_raviart import crouzeix_raviart
from .energy import Energy, Term
from .mixed import mixed, orphan_hinges
from .morley import morley

_ON_NODES: dict[str, Callable[[Surface, Array], Term]] = {
    "LAPLACIAN_NEUMANN": laplacian.neumann,
    "LAPLACIAN_NATURAL": laplacian.natural,
    "DEC": laplacian.exterior_calculus,
    "CROUZEIX_RAVIART": crouzeix_raviart,
}
NAMES = ("HESSIAN", "HESSIAN_MIXED", "HESSIAN_PAPER", *_ON_NODES)


def surface_energy(
    surface: Surface,
    name: str = "HESSIAN",
    *,
    alpha: float = 1.0,
    slopes: ArrayLike | None = None,
    entrywise: bool = False,
) -> Energy:
    """Assemble an energy. Wires always get the one-dimensional bending energy.

    `alpha` blends the Hessian energies from the squared Laplacian (0) to the squared Hessian (1).
    `slopes` holds an outward normal derivative for each row of `surface.border`, or NaN where the
    border is free. `entrywise` makes L1 problems sum the absolute entries of H, as the paper does.
    """
    require_choice(name, NAMES, "energy")
    if not 0 <= alpha <= 1 or (alpha != 1 and name in _ON_NODES):
        raise HessianError("Alpha must lie between 0 and 1, and applies to the Hessian energies only")
    if alpha == 0:
        name = "LAPLACIAN_NATURAL"
    edge_count = len(surface.border_edges)
    given = _border_slopes(slopes, edge_count + len(surface.wire_ends))
    prescribed = ~np.isnan(given)
    clamped = prescribed[:edge_count]

    terms, edges, held = [], surface.hinges.edges[:0], surface.size + np.arange(clamped.sum())
    if name == "HESSIAN" and len(surface.triangles):
        terms = morley(surface, alpha, entrywise)
        clamped_hinges = np.flatnonzero(surface.hinges.is_border)[clamped]
        edges, held = np.delete(surface.hinges.edges, clamped_hinges, axis=0), surface.size + clamped_hinges
    elif name in _ON_NODES and len(surface.triangles):
        terms = [_ON_NODES[name](surface, clamped)]
    elif len(surface.triangles):
        terms = [mixed(surface, clamped, alpha)]
        terms += orphan_hinges(surface, clamped) if name == "HESSIAN_MIXED" else []
    if len(surface.wires):
        first = surface.size + len(edges) + len(held)
        terms.append(bending(surface, prescribed[edge_count:], first, name == "LAPLACIAN_NEUMANN"))
        held = np.append(held, first + np.arange(prescribed[edge_count:].sum()))

    energy = replace(Energy.from_terms(surface, terms), edges=edges)
    if len(held):
        given[:edge_count] *= pair_lengths(surface.points, surface.border_edges)
        rows = energy.operator
        rows.resize(rows.shape[0], surface.size + len(edges) + len(held))
        others = np.delete(np.arange(rows.shape[1]), held)
        energy = replace(energy, operator=rows[:, others], offset=rows[:, held] @ given[prescribed])
    return energy.entrywise() if entrywise else energy


def _border_slopes(slopes: ArrayLike | None, count: int) -> Array:
    given = np.full(count, np.nan) if slopes is None else as_floats(slopes, "The slopes").copy()
    if given.shape != (count,) or np.isinf(given).any():
        raise HessianError(f"Expected {count} slopes, one for each row of `border`: finite, or NaN for free")
    return given
