"""The as-rigid-as-possible energy ∫‖F − R‖² of a deformation gradient F, in the unknowns of a `Subspace`.

Expanded, it is the Dirichlet energy ∫‖F‖², which is quadratic in the unknowns, less twice ⟨R, ∫F⟩ for each cluster of
cells that shares a rotation R. Both parts are assembled here. The rest is constant.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints, Mask, Sparse, from_rows, from_triplets
from ..geometry.surface import Surface
from .ties.tied_surface import TiedSurface

THICKNESS = 0.003
"""The weight of a term that turns the blended affine maps themselves, so that offsets from the surface turn too.

The surface alone says nothing of what a map does along its normal.
"""


@dataclass(frozen=True)
class Cells:
    """Elements with k corners each: triangles, wire edges or ties. Their matrices and areas are scaled by stiffness."""

    nodes: Ints  # (cells, k)
    dirichlet: Floats  # (cells, k, k) the element matrices of ∫‖∇u‖²
    area: Floats  # (cells,) in unit space
    home: Ints  # (cells, any) the nodes that tell which cluster each belongs to


@dataclass(frozen=True)
class Covariance:
    """∫F dA over some sets of cells. The rotation that is nearest to it is the best one for that set.

    Matrices with 3 × sets rows go by axis, then by set. Such a row integrates the derivative along that axis.
    """

    rest: Floats  # (sets, 3, 3) with no displacement
    on_maps: Floats  # (3 × sets, 4 × carriers) its change with the unknowns of the affine maps
    on_nodes: Sparse  # (3 × sets, nodes) its change with a field on the nodes
    mass: Sparse  # (sets, nodes) the rows that integrate a field over each set

    def change(self, bubbles: Floats) -> Floats:
        """(3 × sets, unknowns) its change with every unknown, given the `bubbles` (nodes, handles)."""
        return np.column_stack([self.on_maps, self.on_nodes @ bubbles])


class EnergyMatrices(NamedTuple):
    """The reduced energy for one set of handles."""

    dirichlet: Floats  # (unknowns, unknowns) the quadratic part
    rest_covariances: Floats  # (clusters, 3, 3)
    covariance_change: Floats  # (3 × clusters, unknowns)


def host_cells(surface: Surface, is_host: Mask, stiffness: Floats, scale: float) -> list[Cells]:
    """The wire edges, and then any triangles and ties, of the `is_host` nodes. Each is as stiff as its softest corner.

    `scale` leads to unit space. It changes areas, but not the Dirichlet energy of a surface.
    """

    def stiffened(nodes: Ints, dirichlet: Floats, area: Floats, home: slice = slice(None)) -> Cells:
        factors = stiffness[nodes].min(axis=1)
        is_kept = is_host[nodes[:, 0]]
        return Cells(
            nodes=nodes[is_kept],
            dirichlet=(dirichlet * factors[:, None, None])[is_kept],
            area=(area * factors)[is_kept] * scale**2,
            home=nodes[is_kept, home],
        )

    # A wire counts as a narrow strip.
    springs = (surface.wire_width / surface.wire_lengths)[:, None, None] * np.array([[1, -1], [-1, 1]])
    cells = [stiffened(surface.wires, springs, surface.wire_width * surface.wire_lengths)]
    if len(surface.triangles):
        shares = surface.triangle_weights
        frames = surface.frames
        cells.append(stiffened(surface.triangles, frames.stiffness * shares[:, None, None], frames.area * shares))
    if isinstance(surface, TiedSurface):
        # A tie keeps its offset, turned by a cluster's rotation, so a rigid motion costs nothing. Half of it belongs
        # to the cluster at each end, which makes those turn together. Otherwise it would be a ball joint.
        nodes, factors = surface.struts
        halves = factors[:, :, None] * factors[:, None] / 2
        cells += [stiffened(nodes, halves, surface.tie_areas / 2, end) for end in (slice(0, 3), slice(3, 6))]
    return cells


class ReducedEnergy:
    """The energy's matrices for the affine maps, which are assembled once, and the means to extend them by bubbles."""

    def __init__(self, points: Floats, weights: Floats, cells: list[Cells], clusters: Sequence[Sparse]) -> None:
        """`points` (nodes, 3) are in unit space, and `weights` (nodes, carriers) blend the affine maps.

        `clusters` has a matrix (clusters, cells) for each kind of `cells`: how much each cell counts in each cluster.
        """
        node_count = len(points)
        self.cells = cells
        self._points = points
        self._weights = weights
        self._homogeneous = np.column_stack([points, np.ones(node_count)])
        self._laplacian: Sparse = sum(_laplacian(kind, node_count) for kind in cells)
        self._derivative_rows = [_derivative_rows(kind, points) for kind in cells]
        self._mass_rows = [_mass_rows(kind, node_count) for kind in cells]
        self._cluster_covariance = self.covariance(clusters)
        self._among_maps = self._dirichlet_among_maps()

    def with_bubbles(self, bubbles: Floats) -> EnergyMatrices:
        """The matrices in all unknowns: those of the affine maps, then one for each of `bubbles` (nodes, handles)."""
        bubble_forces = self._laplacian @ bubbles
        maps_with_bubbles = self._products_with_maps(bubble_forces)
        among_bubbles = bubbles.T @ bubble_forces
        dirichlet = np.block([[self._among_maps, maps_with_bubbles], [maps_with_bubbles.T, among_bubbles]])
        return EnergyMatrices(dirichlet, self._cluster_covariance.rest, self._cluster_covariance.change(bubbles))

    def read_maps(self, rows: Sparse) -> Floats:
        """(k, carriers, 4) what `rows` (k, nodes) read from each affine basis function Wⱼ · (x, y, z, 1)."""
        return np.stack([rows.multiply(column) @ self._weights for column in self._homogeneous.T], axis=2)

    def covariance(self, members: Sequence[Sparse]) -> Covariance:
        """The covariances of sets of cells, given by a matrix of shares (sets, cells) for each kind of cell."""
        set_count = members[0].shape[0]

        def summed_over_sets(rows_of_each_kind: list[Sparse]) -> Sparse:
            return sum(shares @ rows for shares, rows in zip(members, rows_of_each_kind, strict=True))

        mass = summed_over_sets(self._mass_rows)
        along_axes = [summed_over_sets([rows[axis] for rows in self._derivative_rows]) for axis in range(3)]
        on_nodes = sparse.vstack(along_axes, format="csr")

        # The thickness term adds ∫Wⱼ times the linear part of map j, whose column for an axis goes to that axis's row.
        picks_column = np.eye(4)[:3, None, None]
        from_thickness = THICKNESS * (mass @ self._weights)[:, :, None] * picks_column
        on_maps = self.read_maps(on_nodes).reshape(3, set_count, -1, 4) + from_thickness

        rest = (on_nodes @ self._points).reshape(3, set_count, 3).transpose(1, 0, 2)
        rest = (rest + rest.transpose(0, 2, 1)) / 2  # It is symmetric but for rounding.
        areas = np.asarray(mass.sum(axis=1))
        rest = rest + THICKNESS * areas[:, :, None] * np.eye(3)
        return Covariance(rest, on_maps.reshape(3 * set_count, -1), on_nodes, mass)

    def _dirichlet_among_maps(self) -> Floats:
        """(4 × carriers, 4 × carriers) the quadratic part of the energy, in the unknowns of the affine maps."""
        weights = self._weights
        basis = (weights[:, :, None] * self._homogeneous[:, None]).reshape(len(weights), -1)
        dirichlet = basis.T @ (self._laplacian @ basis)

        node_mass = np.asarray(self._cluster_covariance.mass.sum(axis=0)).ravel()
        weight_products = weights.T @ (node_mass[:, None] * weights)
        linear_part = np.diag([1, 1, 1, 0])
        return dirichlet + THICKNESS * np.kron(weight_products, linear_part)

    def _products_with_maps(self, fields: Floats) -> Floats:
        """(4 × carriers, k) the dot products of the affine basis functions with `fields` (nodes, k)."""
        products = [self._weights.T @ (column[:, None] * fields) for column in self._homogeneous.T]
        return np.stack(products, axis=1).reshape(4 * self._weights.shape[1], -1)


def _laplacian(cells: Cells, node_count: int) -> Sparse:
    """(nodes, nodes) the sum of the cells' element matrices."""
    return from_triplets(cells.dirichlet, cells.nodes[:, :, None], cells.nodes[:, None], (node_count, node_count))


def _derivative_rows(cells: Cells, points: Floats) -> list[Sparse]:
    """For each axis x, the rows (cells, nodes) that give ∫∂u/∂x over each cell, as ∫∇x · ∇u."""
    entries = cells.dirichlet @ points[cells.nodes]
    return [from_rows(entries[:, :, axis], cells.nodes, len(points)) for axis in range(3)]


def _mass_rows(cells: Cells, node_count: int) -> Sparse:
    """(cells, nodes) the rows that integrate a field over each cell."""
    corners = cells.nodes.shape[1]
    area_per_corner = cells.area[:, None] / corners
    return from_rows(np.repeat(area_per_corner, corners, axis=1), cells.nodes, node_count)
