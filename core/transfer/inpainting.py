"""Fill in a field where a garment has no match, for any number of columns on one factorisation."""

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, Sparse, from_triplets, group_mean, scale_rows
from ..energies import surface_energy
from ..geometry.surface import Surface
from ..minimise.loose_parts import transfer_to_loose_parts
from ..minimise.system import System
from ..tasks import Task, equal_subtask

TENSION = 100.0
"""Over a piece's size squared. A trend carries on past the matches for about a tenth of that size, and levels off."""


class Inpainter:
    def __init__(self, cloth: Surface, known: Array, gaps: Array) -> None:
        """`gaps` (nodes,) are the distances to the body."""
        self.cloth, self.known, self._is_host = cloth, known, cloth.in_piece_with(known)
        if known.all():
            return
        self._energy = surface_energy(around := _around(cloth, ~known))
        self._tension = scale_rows(around.dirichlet, TENSION / np.maximum(cloth.piece_size, 1e-100)[cloth.piece] ** 2)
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
        loaded = np.flatnonzero(loads.any(axis=0))
        for start in range(0, len(loaded), system.batch):
            yield 0.99 * start / len(loaded)
            columns = loaded[start : start + system.batch]
            result[np.ix_(system.nodes, columns)] = system.solve(loads[:, columns])[system.is_node]
        follow = transfer_to_loose_parts(self.cloth, self._energy, result, self._is_host | self._on_body)
        return (yield from equal_subtask(follow, 99, 100))


def _around(cloth: Surface, nodes: Array) -> Surface:
    """The same nodes, with only the faces within a few rings of the flagged ones. Slopes further off play no part."""
    near = nodes.copy()
    for _ in range(4):
        near[cloth.links[near[cloth.links].any(axis=1)]] = True
    blocks = cloth.triangles[cloth.triangle_weights == 1], cloth.quads
    faces = [block[near[block].any(axis=1)] for block in blocks]
    if not any(map(len, faces)):
        return cloth
    part = Surface(cloth.points, faces, cloth.wires, weld=False)
    return part if part.size == cloth.size else cloth


def _free_rows(system: System) -> Sparse:
    """(free unknowns, nodes) the matrix that picks each free node's row."""
    return from_triplets(1.0, np.flatnonzero(system.is_node), system.nodes, (len(system.free), len(system.fixed)))
