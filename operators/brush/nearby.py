"""Find the faces near a moving point, and crop a mesh to them, at a cost that hardly depends on the mesh's size."""

import numpy as np

from ...core.arrays import Array, lengths
from ..common.patches import Patch
from ..scene.meshes import Geometry

AHEAD = 4.0
"""The whole mesh is scanned for this many times the reach, which then serves the next dabs."""


class NearbyFaces:
    """Places are in the world's units and axes, from the object's origin."""

    def __init__(self, geometry: Geometry, linear: Array, hidden: Array) -> None:
        self.geometry, self.linear, self.hidden = geometry, linear, hidden
        self._centre, self._reach = np.zeros(3), 0.0

    def around(self, centre: Array, reach: float) -> Array:
        """The indices of the visible faces that have a vertex within `reach`."""
        if lengths(centre - self._centre) + reach > self._reach:
            self._scan(centre, AHEAD * reach)
        return np.unique(self._faces[lengths(self._points - centre) < reach])

    def _scan(self, centre: Array, reach: float) -> None:
        shape, inverse = self.geometry, np.linalg.inv(self.linear)
        local, spans = inverse @ centre, reach * lengths(inverse)
        in_box = np.ones(len(shape.positions), dtype=bool)
        for column, middle, span in zip(shape.positions.T, local.tolist(), spans.tolist(), strict=True):
            in_box &= (column >= middle - span) & (column <= middle + span)
        corners = np.flatnonzero(in_box.take(shape.corners))
        faces = np.searchsorted(shape.starts, corners, "right") - 1
        shown = ~self.hidden[faces]
        self._faces, self._points = faces[shown], shape.positions[shape.corners[corners[shown]]] @ self.linear.T
        self._centre, self._reach = centre, reach

    def crop(self, faces: Array) -> Patch:
        """Those `faces`, whose indices must be sorted."""
        shape, sizes = self.geometry, self.geometry.sizes[faces]
        corners = np.arange(sizes.sum()) + np.repeat(shape.starts[faces] - (np.cumsum(sizes) - sizes), sizes)
        vertices, renumbered = np.unique(shape.corners[corners], return_inverse=True)
        ngons = shape.ngon_corners[np.isin(shape.ngon_corners[:, 0], corners[np.repeat(sizes > 4, sizes)])]
        part = Geometry(
            shape.positions[vertices] @ self.linear.T,
            renumbered,
            sizes,
            shape.wires[:0],
            np.searchsorted(corners, ngons),
            shape.offsets_in(self.linear, vertices),
        )
        return Patch(part, vertices, faces, corners)
