"""Fill in a field where a garment has no match, for any number of columns on one factorisation."""

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, Sparse, from_triplets, group_mean
from ..energies import surface_energy
from ..geometry.surface import Surface
from ..minimise.loose_parts import transfer_to_loose_parts
from ..minimise.system import System, tension
from ..tasks import Task, equal_subtask

TENSION = 100.0
"""Over a piece's size squared. A trend carries on past the matches for about a tenth of that size, and levels off."""


class Inpainter:
    def __init__(self, cloth: Surface, known: Array, gaps: Array) -> None:
        """`gaps` (nodes,) are the distances to the body."""
        self.cloth, self.known, self._is_host = cloth, known, cloth.in_piece_with(known)
        if known.all():
            return
        self._energy = surface_energy(cloth)
        self._tension = tension(self._energy, TENSION)
        self._system = System(self._energy, known | ~self._is_host, self._tension)
        # The energy's rows that hold both kinds of node carry the known values to the others.
        rows = np.flatnonzero(np.diff(self._system.rows.indptr))
        self._coupling = (self._system.rows[rows].T @ self._energy.operator[rows][:, : cloth.size]).tocsr()
        self._coupling += _free_rows(self._system) @ self._tension
        self._coupling = self._coupling.multiply(self._system.fixed).tocsr()
        # A piece with no match follows the cloth, unless the body is nearer.
        loose = np.flatnonzero(~self._is_host)
        lead = (
            cKDTree(cloth.points[self._is_host]).query(cloth.points[loose])[0] - 2 * gaps[loose]
            if len(loose)
            else gaps[:0]
        )
        self._on_body = (group_mean(lead, cloth.piece[loose], cloth.piece_count) > 0)[cloth.piece]

    def fill(self, values: Array) -> Task[Array]:
        """`values` (nodes, k), which hold the body's at the closest points, with those not known replaced."""
        if self.known.all():
            return values
        system, result = self._system, values.copy()
        system.factor(np.zeros(len(system.free)))
        loads = -(self._coupling @ values)
        result[system.nodes] = 0
        for column in np.flatnonzero(loads.any(axis=0)):
            yield column / values.shape[1]
            result[system.nodes, column] = system.solve(loads[:, column])[system.is_node]
        follow = transfer_to_loose_parts(self.cloth, self._energy, result, self._is_host | self._on_body)
        return (yield from equal_subtask(follow, 99, 100))


def _free_rows(system: System) -> Sparse:
    """(free unknowns, nodes) the matrix that picks each free node's row."""
    return from_triplets(1.0, np.flatnonzero(system.is_node), system.nodes, (len(system.free), len(system.fixed)))
