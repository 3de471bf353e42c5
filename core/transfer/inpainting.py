"""Fill in a field on a garment where it has no match on the body, for any number of columns on one factorisation.

The field is interpolated from the matched nodes, by the Hessian energy plus a tension. An `Interpolator` iterates its
tension away. This one is strong and stays, so that a trend levels off and does not run on to the hem of a long skirt.
"""

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Floats, Mask, group_mean
from ..energies import surface_energy
from ..geometry.surface import Surface
from ..minimise.loose_parts import transfer_to_loose_parts
from ..minimise.system import System, tension
from ..tasks import Task, subtask

TENSION = 100.0
"""Over a piece's size squared. A trend carries on past the matches for about a tenth of that size, and levels off."""
RINGS = 4
"""The energy is assembled only so many rings of links around the unknown nodes. Slopes further off play no part."""
CLOTH_PREFERENCE = 2
"""A piece with no match follows the rest of the cloth, unless that is over this many times as far off as the body."""


class Inpainter:
    """Fills in fields on one `cloth` from its `known` nodes. `gaps` (nodes,) are the distances to the body."""

    def __init__(self, cloth: Surface, known: Mask, gaps: Floats) -> None:
        self.cloth = cloth
        self.known = known
        if known.all():
            return  # `fill` has nothing to do, and needs none of the rest.
        in_matched_piece = cloth.in_piece_with(known)
        energy = surface_energy(_faces_around(cloth, ~known))
        self._system = System(energy, known | ~in_matched_piece, tension(energy, TENSION, whole=cloth))
        self._load_matrix = self._system.fixed_load_matrix()
        self._is_host = in_matched_piece | _follows_body(cloth, in_matched_piece, gaps)
        """(nodes,) those that are interpolated or keep the body's values. The other pieces follow them."""

    def fill(self, values: Floats) -> Task[Floats]:
        """(nodes, k) `values`, which hold the body's at the closest points, with those that are not known replaced."""
        if self.known.all():
            return values
        system = self._system
        vectors = self._load_matrix @ values
        yield from subtask(system.solve_in_place(vectors, shift=np.zeros(len(system.free))), 0.0, 0.99)
        filled = system.to_nodes(vectors, values)
        follow = transfer_to_loose_parts(self.cloth, system.energy, filled, self._is_host)
        return (yield from subtask(follow, 0.99, 1.0))


def _faces_around(cloth: Surface, nodes: Mask) -> Surface:
    """A surface on all of the cloth's nodes, with only the faces within `RINGS` of the flagged ones.

    It is the cloth itself if there are no such faces, or if the nodes would not stay the same.
    """
    is_near = nodes.copy()
    for _ in range(RINGS):
        link_is_near = is_near[cloth.links].any(axis=1)
        is_near[cloth.links[link_is_near]] = True
    faces = [block[is_near[block].any(axis=1)] for block in (cloth.plain_triangles, cloth.quads)]
    if not any(len(block) for block in faces):
        return cloth
    part = Surface(cloth.points, faces, cloth.wires, weld=False)
    return part if part.size == cloth.size else cloth


def _follows_body(cloth: Surface, in_matched_piece: Mask, gaps: Floats) -> Mask:
    """(nodes,) those in pieces that have no match, and are much nearer to the body than to the matched pieces."""
    loose = np.flatnonzero(~in_matched_piece)
    if not len(loose):
        return np.zeros(cloth.size, dtype=bool)
    cloth_gaps, _ = cKDTree(cloth.points[in_matched_piece]).query(cloth.points[loose])
    body_lead = cloth_gaps - CLOTH_PREFERENCE * gaps[loose]
    piece_follows_body = group_mean(body_lead, cloth.piece[loose], cloth.piece_count) > 0
    return piece_follows_body[cloth.piece]
