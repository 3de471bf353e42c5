"""The one-dimensional bending energy ∫(u″)², along chains of wire edges."""

import numpy as np
from scipy import sparse

from ..arrays import Mask, from_triplets, scale_rows
from ..geometry.surface import Surface
from .energy import Term


def bending(surface: Surface, clamped: Mask, first_slope_column: int, level_ends: bool) -> Term:
    """Σ (∫φ u″)² / mass, over the hat functions φ of the nodes within chains. Each integral is the jump of the slope.

    `clamped` flags the `surface.wire_ends` whose outward slopes are prescribed, in the columns from
    `first_slope_column` on. The other ends are free, or with `level_ends` get a zero slope. Chains hinge freely where
    they branch or meet a face.
    """
    clamped_ends = surface.wire_ends[clamped]
    has_two_wires = np.bincount(surface.wires.ravel(), minlength=surface.size) == 2
    has_row = has_two_wires & (surface.face_mass == 0)
    has_row[surface.wire_ends if level_ends else clamped_ends] = True
    nodes = np.flatnonzero(has_row)

    # The columns between the nodes and the first of these slopes belong to the faces, and stay empty.
    skipped = first_slope_column - surface.size
    slope_columns = skipped + np.arange(len(clamped_ends))
    shape = (surface.size, skipped + len(clamped_ends))
    from_slopes = from_triplets(surface.wire_width, clamped_ends, slope_columns, shape)
    jumps = sparse.hstack([-surface.wire_dirichlet, from_slopes], format="csr")[nodes]
    mass = surface.mass[nodes]
    return Term(scale_rows(jumps, mass**-0.5), mass, nodes[:, None])
