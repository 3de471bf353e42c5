"""The smoothness energies of a surface, by name. Each lives in a file of its own and returns rows to be squared.

"The paper" in this folder is Stein, Grinspun, Wardetzky and Jacobson, *Natural Boundary Conditions for Smoothing in
Geometry Processing*. docs/method.md compares the energies.

A border edge or a wire's end is *clamped* if the caller prescribes the outward slope there, and otherwise *free*. While
an energy is assembled, each prescribed slope has a column like an unknown. Those columns then become its offset.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints, Mask, pair_lengths
from ..errors import HessianError
from ..geometry.surface import Surface
from ..validation import as_floats, require_choice
from . import laplacian
from .bending import bending
from .crouzeix_raviart import crouzeix_raviart
from .energy import Energy, Term
from .mixed import mixed, orphan_hinges
from .morley import morley

_LAPLACIANS: dict[str, Callable[[Surface, Mask], Term]] = {
    "LAPLACIAN_NEUMANN": laplacian.neumann,
    "LAPLACIAN_NATURAL": laplacian.natural,
    "DEC": laplacian.exterior_calculus,
    "CROUZEIX_RAVIART": crouzeix_raviart,
}
"""The energies that square a discrete Laplacian. Each takes a surface and which of its border edges are clamped."""
NAMES = ("HESSIAN", "HESSIAN_MIXED", "HESSIAN_PAPER", *_LAPLACIANS)


class _FaceTerms(NamedTuple):
    """The energy of a surface's faces. Its columns are the nodes, and then slopes, both unknown and prescribed."""

    terms: list[Term]
    slope_edges: Ints
    """(unknown slopes, 2) the nodes of the edge that each belongs to."""
    prescribed_columns: Ints
    """(clamped edges,) the column of each prescribed slope."""


def surface_energy(
    surface: Surface,
    name: str = "HESSIAN",
    *,
    alpha: float = 1.0,
    slopes: ArrayLike | None = None,
    entrywise: bool = False,
) -> Energy:
    """The named energy on the faces, plus the one-dimensional bending energy on any wires.

    `alpha` blends the Hessian energies from the squared Laplacian (0) to the squared Hessian (1).
    `slopes` holds an outward normal derivative for each row of `surface.border`, or NaN where the
    border is free. `entrywise` makes L1 problems sum the absolute entries of H, as the paper does.
    """
    require_choice(name, NAMES, "energy")
    if not 0 <= alpha <= 1 or (alpha != 1 and name in _LAPLACIANS):
        raise HessianError("Alpha must lie between 0 and 1, and applies to the Hessian energies only")
    if alpha == 0:
        name = "LAPLACIAN_NATURAL"
    edge_count = len(surface.border_edges)
    border_slopes = _as_border_slopes(slopes, edge_count + len(surface.wire_ends))
    is_clamped = ~np.isnan(border_slopes)
    clamped_edges = is_clamped[:edge_count]
    clamped_ends = is_clamped[edge_count:]

    terms, slope_edges, prescribed_columns = _face_terms(surface, name, clamped_edges, alpha, entrywise)
    if len(surface.wires):
        first_end_column = surface.size + len(slope_edges) + len(prescribed_columns)
        terms.append(bending(surface, clamped_ends, first_end_column, level_ends=name == "LAPLACIAN_NEUMANN"))
        prescribed_columns = np.append(prescribed_columns, first_end_column + np.arange(clamped_ends.sum()))

    energy = replace(Energy.from_terms(surface, terms), edges=slope_edges)
    if len(prescribed_columns):
        # An edge's column stands for its length × slope, and that of a wire's end for the slope alone.
        border_slopes[:edge_count] *= pair_lengths(surface.points, surface.border_edges)
        energy = _prescribe(energy, prescribed_columns, border_slopes[is_clamped])
    return energy.entrywise() if entrywise else energy


def _as_border_slopes(slopes: ArrayLike | None, count: int) -> Floats:
    """(count,) a checked copy of the caller's slopes. None leaves the whole border free."""
    if slopes is None:
        return np.full(count, np.nan)
    given = as_floats(slopes, "The slopes")
    if given.shape != (count,) or np.isinf(given).any():
        raise HessianError(f"Expected {count} slopes, one for each row of `border`: finite, or NaN for free")
    return given.copy()


def _face_terms(surface: Surface, name: str, clamped: Mask, alpha: float, entrywise: bool) -> _FaceTerms:
    """The named energy of the faces, for the `clamped` border edges."""
    hinges = surface.hinges
    if not len(surface.triangles):
        terms = []
    elif name == "HESSIAN":
        # Morley's element has a column for the slope of every edge, so the clamped ones are among those.
        terms = morley(surface, alpha, entrywise)
        clamped_hinges = hinges.border[clamped]
        return _FaceTerms(terms, np.delete(hinges.edges, clamped_hinges, axis=0), surface.size + clamped_hinges)
    elif name == "HESSIAN_MIXED":
        terms = [mixed(surface, clamped, alpha), *orphan_hinges(surface, clamped)]
    elif name == "HESSIAN_PAPER":
        terms = [mixed(surface, clamped, alpha)]
    else:
        terms = [_LAPLACIANS[name](surface, clamped)]
    return _FaceTerms(terms, slope_edges=hinges.edges[:0], prescribed_columns=surface.size + np.arange(clamped.sum()))


def _prescribe(energy: Energy, columns: Ints, values: Floats) -> Energy:
    """The energy in which some `columns` have fixed `values`: they leave the operator, and make up the offset."""
    operator = energy.operator
    unknown_columns = np.delete(np.arange(operator.shape[1]), columns)
    return replace(energy, operator=operator[:, unknown_columns], offset=operator[:, columns] @ values)
