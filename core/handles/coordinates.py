"""Hessian coordinates: for each handle, the field of least energy that is 1 there and 0 at the others."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..arrays import Array, Sparse, group_members, scale_rows
from ..energies.energy import Energy
from ..minimise.system import TENSION, System, conjugate_gradients, tension
from ..tasks import Task, subtask
from .anchors import Anchor, interpolation_rows, range_basis, region_labels

TOLERANCE = 1e-5
SLIGHT_TENSION = 1e-5
"""Handles that are well spread leave no tie to break, and so little tension needs no iterating away."""
COLLINEAR = 0.08
"""Handles count as a row when their spread across it is less than this share of that along it."""
MAX_WEIGHT = 4.0
"""Nearly a row can tilt a surface without limit. Its tilt is held past this weight, or always if it is flat."""


class Coordinates:
    """Hessian coordinates for one set of anchors after another. A point added to the last set costs two solves.

    Regions are fixed unknowns. Points are constraints, met through a Schur complement, so the factor
    does not depend on them, but for springs at the first ones that keep it well conditioned.
    """

    def __init__(self, energy: Energy) -> None:
        self.energy, self.domain = energy, energy.domain
        self._system: System | None = None
        self._built_for: tuple[object, ...] = ()
        self._penalized: set[Anchor] = set()
        self._responses: dict[Anchor, Array] = {}

    def solve(self, anchors: Sequence[Anchor]) -> Task[Array]:
        """(nodes, anchors) weights that sum to 1, or to 0 on pieces that have no anchor."""
        domain = self.domain
        owner, rows = region_labels(domain, anchors), interpolation_rows(domain, anchors)
        values = (owner[:, None] == np.arange(len(anchors))).astype(np.float64)
        strength, lines = self._classify_pieces(owner, rows)
        system = self._factor(anchors, owner, rows, strength)

        on_free = _restrict_to_free(system, rows)
        missing = [index for index, anchor in enumerate(anchors) if anchor not in self._responses]
        for start in range(0, len(missing), system.batch):
            yield 0.1 + 0.7 * start / len(missing)
            batch = missing[start : start + system.batch]
            loads = np.array([self._right_hand_side(anchors[i], values[:, i], on_free[i]) for i in batch])
            self._responses.update(zip([anchors[i] for i in batch], system.solve(loads.T).T, strict=True))
        responses = [self._responses[anchor] for anchor in anchors]
        self._responses = dict(zip(anchors, responses, strict=True))

        weights = yield from subtask(self._constrain(anchors, values, rows, responses), 0.8, 0.9)
        peak = np.abs(weights).max(axis=1)
        tilts = [self._cross_slope_row(piece, *row, peak) for piece, row in lines.items()]
        holds = [row for row in tilts if row is not None]
        if holds:
            responses = responses + [system.solve(system.to_unknowns(row.toarray()[0])) for row in holds]
            task = self._constrain(anchors, values, sparse.vstack([rows, *holds], format="csr"), responses)
            weights = yield from subtask(task, 0.9, 1.0)
        return self._normalize(weights, owner, rows)

    def bubble(self, anchor: Anchor, solved: Sequence[Anchor], weights: Array) -> Array:
        """(nodes,) the field of least energy that peaks near a new point and vanishes on the anchors last `solved`.

        With their `weights` it spans the coordinates of all the anchors together, and it costs one solve. It is
        zero if the point is held already.
        """
        assert self._system is not None
        system, domain = self._system, self.domain
        load = _restrict_to_free(system, interpolation_rows(domain, [anchor])).toarray()[0]
        response = system.to_nodes(system.solve(load), np.zeros(domain.size))
        field = response - weights @ (interpolation_rows(domain, solved) @ response)
        peak = np.abs(field).max()
        return np.asarray(field / peak if peak > 1e-4 * np.abs(response).max() else 0 * field)

    def _classify_pieces(self, owner: Array, rows: Sparse) -> tuple[Array, dict[int, tuple[Array, float]]]:
        """The tension for each piece, and the direction and width of the handles where they form a row."""
        domain, held = self.domain, np.flatnonzero(owner >= 0)
        is_point = np.diff(rows.indptr) > 0
        places = np.concatenate([(rows @ domain.points)[is_point], domain.points[held]])
        pieces = domain.piece[np.concatenate([rows.indices[rows.indptr[:-1][is_point]], held])]
        strength, along = np.zeros(domain.piece_count), {}
        present, group = np.unique(pieces, return_inverse=True)
        for piece, members in zip(present, group_members(group, len(present)), strict=True):
            offsets = places[members] - places[members].mean(axis=0)
            spreads, axes = np.linalg.eigh(offsets.T @ offsets)
            spread = len(members) > 2 and spreads[1] > COLLINEAR**2 * spreads[2]
            strength[piece] = SLIGHT_TENSION if spread and len(members) > 3 else TENSION
            if len(members) > 2 and not spread:
                along[int(piece)] = axes[:, 2], float(np.sqrt(max(spreads[1], 0) / len(members)))
        return strength, along

    def _factor(self, anchors: Sequence[Anchor], owner: Array, rows: Sparse, strength: Array) -> System:
        """The factored system: the last one, unless the regions or the tension changed or a point was removed."""
        key = (tuple(a for a in anchors if a.is_region), strength.tobytes())
        if self._system is None or key != self._built_for or not self._penalized <= set(anchors):
            self._system, self._responses = None, {}
            self._tension = tension(self.energy, strength)
            fixed = (owner >= 0) | (strength == 0)[self.domain.piece]
            # A spring on a constraint leaves the solution as it is, whatever its stiffness.
            springs = scale_rows(rows @ sparse.diags(1.0 * ~fixed), np.maximum(rows @ self.domain.mass, 1e-200) ** -0.5)
            system = System(self.energy, fixed, self._tension + springs.T @ springs)
            system.factor(np.zeros(len(system.free)))
            self._system, self._built_for, self._penalized = system, key, set(anchors)
        return self._system

    def _right_hand_side(self, anchor: Anchor, values: Array, row: Sparse) -> Array:
        """A unit load at a point, or the load that a region exerts when it is fixed at 1."""
        assert self._system is not None
        if not anchor.is_region:
            return np.asarray(row.toarray()[0])
        system = self._system
        return np.asarray(-(system.rows.T @ system.fixed_rows(values)) - system.to_unknowns(self._tension @ values))

    def _constrain(self, anchors: Sequence[Anchor], values: Array, rows: Sparse, responses: list[Array]) -> Task[Array]:
        """(nodes, anchors) weights from the Schur complement, for which `rows` read the identity."""
        assert self._system is not None
        system, count = self._system, len(anchors)
        is_region = np.array([a.is_region for a in anchors])
        on_free = _restrict_to_free(system, rows)
        readings = np.stack([on_free @ response for response in responses], axis=1)
        kept = range_basis(on_free)
        inverse = kept @ np.linalg.solve(kept.T @ readings @ kept, kept.T)
        goal = np.eye(len(responses), count) - rows @ values - readings[:, :count] * is_region
        amounts = inverse @ goal + np.eye(len(responses), count) * is_region

        def blend(factors: Array) -> Array:
            total = np.zeros(len(system.free))
            for factor, response in zip(factors, responses, strict=True):
                total += factor * response
            return total

        def precondition(residual: Array) -> Array:
            correction = system.solve(residual)
            forces = inverse @ (on_free @ correction)
            residual -= on_free.T @ forces  # The handles bear this part. Left in, it drowns the rest.
            return np.asarray(correction - blend(forces))

        # One mix of the weights tells how far the tension and rounding have moved them all.
        mix = np.cos(2.4 * np.arange(count))
        error = precondition(-system.gradient(blend(amounts @ mix), system.fixed_rows(values @ mix)))
        weights, places = values.T.copy(), np.flatnonzero(system.is_node)
        if np.abs(error[places]).max(initial=0) <= TOLERANCE:
            places, nodes = places[np.argsort(system.nodes)], ~system.fixed
            weights[:, nodes] = amounts.T @ np.array([response.take(places) for response in responses])
            return weights.T
        for index in range(count):
            yield index / count
            vector = blend(amounts[:, index])
            residual = -system.gradient(vector, system.fixed_rows(values[:, index]))
            weights[index, system.nodes] = conjugate_gradients(
                system, vector, residual, system.gradient, precondition, 1e-7, 10
            )[places]
        return weights.T

    def _cross_slope_row(self, piece: int, along: Array, width: float, peak: Array) -> Sparse | None:
        """A constraint on the mean slope across collinear handles, or None if none is needed."""
        inside = self.domain.piece == piece
        offsets = self.domain.points[inside] - self.domain.points[inside].mean(axis=0)
        offsets -= np.outer(offsets @ along, along)
        spreads, axes = np.linalg.eigh(offsets.T @ offsets / len(offsets))
        is_flat, across = spreads[1] < 0.01 * spreads[2], axes[:, 2]
        if width**2 >= 0.04 * spreads[2] - 1e-12 * self.domain.piece_size[piece] ** 2:
            return None  # The piece is as narrow as the row.
        if not is_flat and peak[inside].max() <= MAX_WEIGHT:
            return None
        row = self.domain.dirichlet @ (inside * (self.domain.points @ across))
        return Sparse(row * inside / np.linalg.norm(row))

    def _normalize(self, weights: Array, owner: Array, rows: Sparse) -> Array:
        """The weights as an exact partition of unity, which the solve gives only to its tolerance."""
        domain = self.domain
        present = np.zeros((domain.piece_count, weights.shape[1]))
        present[domain.piece[owner >= 0], owner[owner >= 0]] = 1
        present[domain.piece[rows.indices], rows.tocoo().row] = 1
        present /= np.maximum(present.sum(axis=1, keepdims=True), 1)
        return np.asarray(weights + (1 - weights.sum(axis=1, keepdims=True)) * present[domain.piece])


def _restrict_to_free(system: System, rows: Sparse) -> Sparse:
    """`rows` on nodes, as rows on the system's free unknowns."""
    place = np.zeros(system.energy.domain.size, dtype=np.int32)
    place[system.nodes] = np.flatnonzero(system.is_node)
    entries = rows.tocoo()
    free = ~system.fixed[entries.col]
    return Sparse(
        (entries.data[free], (entries.row[free], place[entries.col[free]])), (rows.shape[0], len(system.free))
    )
