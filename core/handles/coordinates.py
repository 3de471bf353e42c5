"""Hessian coordinates: for each handle, the field of least energy that is 1 there and 0 at the others.

They are the weights for linear blend skinning of Stein et al. 2018, after the linear subspaces of Wang et al. 2015.
The energy is a sum of squares ‖Bu‖², such as the squared Hessian. Affine functions cost none of it, so only the
handles determine the affine part of a field, and much of the care here is for handles that fail to.

A handle holds the surface by an anchor, which is a point or a whole region. A node is a vertex after seams are
welded, and a piece is a connected component of the nodes. The free unknowns are the values at the nodes that are not
fixed, and any slopes that the energy has. Throughout:

- `region_of` (nodes,) is the index of the region that holds each node, or `NO_REGION`.
- `point_rows` (anchors, nodes) interpolate a field at each point. A region's row is empty.
- An anchor's response is the system's solution under a unit force at the point, or with the region fixed at 1.
- `subtask` maps a stage's progress to a range of the whole.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints, Mask, Sparse, scale_rows
from ..energies.energy import Energy
from ..geometry.domain import Domain
from ..minimise.system import System, tension
from ..tasks import Task, subtask
from .anchors import NO_REGION, Anchor, indicator_columns, interpolation_rows, region_labels
from .collinear import Layout, Line, cross_slope_row, find_layout
from .schur import Constraints, constrained_weights, restrict_to_free

LEAST_BUBBLE = 1e-4
"""A bubble that is smaller than this share of its point's response is only the solve's error, and counts as zero."""


class Coordinates:
    """Solves for one set of anchors after another, and keeps what the next set can reuse.

    Regions are fixed unknowns of the factored system. Points are constraints, met through a Schur complement. So a
    point that is added to the last set usually needs no new factor, only its response and one check of the error.
    """

    def __init__(self, energy: Energy) -> None:
        self.energy = energy
        self._domain = energy.domain
        self._factored: _FactoredSystem | None = None

    def solve(self, anchors: Sequence[Anchor]) -> Task[Floats]:
        """(nodes, anchors) weights that sum to 1, or to 0 on pieces that have no anchor."""
        region_of = region_labels(self._domain, anchors)
        point_rows = interpolation_rows(self._domain, anchors)
        constraints = Constraints(
            is_region=np.array([anchor.is_region for anchor in anchors]),
            region_values=indicator_columns(region_of, len(anchors)),
            rows=point_rows,
        )
        layout = _layout_of_anchors(self._domain, region_of, point_rows)

        if self._factored is None or not self._factored.serves(anchors, layout.tension):
            self._factored = None  # Free the old factor before the new one is made.
            self._factored = _FactoredSystem(self.energy, anchors, region_of, point_rows, layout.tension)
        system = self._factored.system

        responses = yield from subtask(self._factored.responses(anchors, constraints), 0.1, 0.8)
        weights = yield from subtask(constrained_weights(system, constraints, responses), 0.8, 0.9)
        weights = yield from subtask(_without_tilt(weights, layout.lines, system, constraints, responses), 0.9, 1.0)
        return _partition_of_unity(weights, self._domain, region_of, point_rows)

    def bubble(self, point: Anchor, anchors: Sequence[Anchor], weights: Floats) -> Floats:
        """(nodes,) the bubble of a new point: how the surface yields to a force there, while the `anchors` are held.

        Added to the `weights` as one more basis function, it lets the point be met exactly. That does the work of
        solving for all the coordinates again, at the cost of one back-substitution.

        `anchors` and `weights` must be those of the last `solve`, and one of them must be on the point's piece. The
        bubble's largest magnitude is 1. If the anchors hold the point already, it is zero everywhere.
        """
        assert self._factored is not None
        system = self._factored.system
        force = restrict_to_free(system, interpolation_rows(self._domain, [point])).toarray()[0]
        on_fixed_nodes = np.zeros(self._domain.size)
        response = system.to_nodes(system.solve(force), on_fixed_nodes)

        # The response vanishes on regions, but not at points. Subtracting its interpolant makes it vanish there too.
        at_anchors = interpolation_rows(self._domain, anchors) @ response
        bubble = response - weights @ at_anchors
        peak = np.abs(bubble).max()
        if peak > LEAST_BUBBLE * np.abs(response).max():
            return bubble / peak
        return 0 * bubble


class _FactoredSystem:
    """The energy with its regions fixed, factored, and its responses to the latest anchors.

    Points are not fixed, so alone the matrix can be singular. Two terms are added to it. The tension is a weak
    Dirichlet energy, which picks the flattest of equal solutions. Springs tie down the points that it was built with,
    which keeps it well conditioned.
    """

    def __init__(
        self, energy: Energy, anchors: Sequence[Anchor], region_of: Ints, point_rows: Sparse, piece_tension: Floats
    ) -> None:
        """`piece_tension` (pieces,) is the strength of the tension on each piece. It is 0 on those with no anchor."""
        domain = energy.domain
        self._built_with = list(anchors)
        self._piece_tension = piece_tension
        self._tension_matrix = tension(energy, piece_tension)
        self._responses: dict[Anchor, Floats] = {}

        has_no_anchor = (piece_tension == 0)[domain.piece]
        is_fixed = (region_of != NO_REGION) | has_no_anchor
        self.system = System(energy, is_fixed, self._tension_matrix + _springs(domain, point_rows, is_fixed))
        self.system.factor(shift=np.zeros(len(self.system.free)))

    def serves(self, anchors: Sequence[Anchor], piece_tension: Floats) -> bool:
        """Whether this factor is right for `anchors`: they must keep its regions, its tension and its sprung points.

        A spring at a constrained point leaves the solution as it is, since the constraint's reaction takes up its
        force. One at a point that has been removed would pull the weights there toward zero.
        """
        old_regions = [anchor for anchor in self._built_with if anchor.is_region]
        new_regions = [anchor for anchor in anchors if anchor.is_region]
        keeps_every_spring = set(self._built_with) <= set(anchors)
        return new_regions == old_regions and keeps_every_spring and np.array_equal(piece_tension, self._piece_tension)

    def responses(self, anchors: Sequence[Anchor], constraints: Constraints) -> Task[list[Floats]]:
        """For each anchor, the system's solution (free unknowns,) under its load. Only new anchors are solved for."""
        rows_on_free = restrict_to_free(self.system, constraints.rows)

        def load(index: int) -> Floats:
            if anchors[index].is_region:
                return self._region_load(constraints.region_values[:, index])
            return rows_on_free[index].toarray()[0]  # A unit force at the point.

        new = [index for index, anchor in enumerate(anchors) if anchor not in self._responses]
        for start in range(0, len(new), self.system.batch_size):
            yield start / len(new)
            batch = new[start : start + self.system.batch_size]
            loads = np.array([load(index) for index in batch])
            for index, response in zip(batch, self.system.solve(loads.T).T, strict=True):
                self._responses[anchors[index]] = response

        # Each response is as large as the mesh, so those of anchors that have gone are dropped.
        self._responses = {anchor: self._responses[anchor] for anchor in anchors}
        return [self._responses[anchor] for anchor in anchors]

    def _region_load(self, values: Floats) -> Floats:
        """(free unknowns,) the force that the fixed nodes exert on the free ones when they have these `values`.

        For the energy ‖Bu‖² it is −Bᵀ_free B_fixed · values, and likewise for the tension.
        """
        from_energy = self.system.rows.T @ self.system.bias_of(values)
        from_tension = self.system.to_unknowns(self._tension_matrix @ values)
        return -from_energy - from_tension


def _springs(domain: Domain, point_rows: Sparse, is_fixed: Mask) -> Sparse:
    """(nodes, nodes) the matrix of Σ u(point)² / area, on the nodes that are not fixed.

    One over the area around the point is the scale of the energy's own diagonal.
    """
    areas = np.maximum(point_rows @ domain.mass, 1e-200)  # A region's empty row must not divide by zero.
    rows_without_fixed = point_rows @ sparse.diags((~is_fixed).astype(float))
    rows_to_square = scale_rows(rows_without_fixed, areas**-0.5)
    return rows_to_square.T @ rows_to_square


def _layout_of_anchors(domain: Domain, region_of: Ints, point_rows: Sparse) -> Layout:
    """The strength of the tension on each piece, and the pieces whose anchors lie in a line.

    Every node of a region counts as a point.
    """
    is_point = np.diff(point_rows.indptr) > 0
    point_places = (point_rows @ domain.points)[is_point]
    first_entries = point_rows.indptr[:-1][is_point]
    corner_nodes = point_rows.indices[first_entries]  # One corner of each point's triangle, which tells its piece.
    region_nodes = np.flatnonzero(region_of != NO_REGION)

    places = np.concatenate([point_places, domain.points[region_nodes]])
    pieces = domain.piece[np.concatenate([corner_nodes, region_nodes])]
    return find_layout(domain, places, pieces)


def _without_tilt(
    weights: Floats, lines: list[Line], system: System, constraints: Constraints, responses: list[Floats]
) -> Task[Floats]:
    """(nodes, anchors) the weights solved again, with a mean slope of zero across lines of anchors.

    Anchors that are nearly in a line fix the slope across it by their tiny offsets, so the weights grow huge away
    from the line. Each such line adds a constraint, but no weight. `cross_slope_row` spares a line that is as wide as
    its piece, or that lies on a curved piece and has left the weights moderate.
    """
    if not lines:
        return weights
    largest_weights = np.abs(weights).max(axis=1)
    candidates = [cross_slope_row(system.energy.domain, line, largest_weights) for line in lines]
    slope_rows = [row for row in candidates if row is not None]
    if not slope_rows:
        return weights

    slope_responses = [system.solve(system.to_unknowns(row.toarray()[0])) for row in slope_rows]
    all_rows = sparse.vstack([constraints.rows, *slope_rows], format="csr")
    return (yield from constrained_weights(system, constraints._replace(rows=all_rows), responses + slope_responses))


def _partition_of_unity(weights: Floats, domain: Domain, region_of: Ints, point_rows: Sparse) -> Floats:
    """(nodes, anchors) the weights with a sum of exactly 1, which the solve gives only to its tolerance.

    What a node lacks is shared evenly among the anchors on its own piece. A piece without any keeps its zeros.
    """
    is_on_piece = np.zeros((domain.piece_count, weights.shape[1]), dtype=bool)
    in_region = region_of != NO_REGION
    is_on_piece[domain.piece[in_region], region_of[in_region]] = True
    point_entries = point_rows.tocoo()
    is_on_piece[domain.piece[point_entries.col], point_entries.row] = True

    shares = is_on_piece / np.maximum(is_on_piece.sum(axis=1, keepdims=True), 1)
    lack = 1 - weights.sum(axis=1, keepdims=True)
    return weights + lack * shares[domain.piece]
