"""The one-dimensional energy ∫(u″)², along chains of wire edges."""

import numpy as np
from scipy import sparse

from ..arrays import Array, from_triplets, scale_rows
from ..geometry.surface import Surface
from .energy import Term


def bending(surface: Surface, clamped: Array, first_slope: int, level_ends: bool = False) -> Term:
    """The squared second difference along wires. `clamped` ends take their slope from column `first_slope` on.

    The other ends are free, or with `level_ends` get a zero slope. Chains hinge freely where they branch or
    meet a face.
    """
    counted = (np.bincount(surface.wires.ravel(), minlength=surface.size) == 2) & (surface.face_mass == 0)
    held = surface.wire_ends[clamped]
    counted[surface.wire_ends if level_ends else held] = True
    nodes = np.flatnonzero(counted)
    shape = (surface.size, first_slope + len(held) - surface.size)
    slopes = from_triplets(surface.wire_width, held, first_slope - surface.size + np.arange(len(held)), shape)
    rows = sparse.hstack([-surface.wire_dirichlet, slopes], format="csr")[nodes]
    mass = surface.mass[nodes]
    return Term(scale_rows(rows, mass**-0.5), mass, nodes[:, None])
