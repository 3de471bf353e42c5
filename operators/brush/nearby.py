"""Find the faces near a moving point, and crop a mesh to them, at a cost that hardly depends on the mesh's size."""

import numpy as np

from ...core.arrays import Floats, Ints, Mask, lengths
from ..common.patches import Patch
from ..scene.meshes import Geometry

SCAN_AHEAD = 4.0
"""A scan of the whole mesh keeps what lies within this many times the reach, which then serves the next dabs."""


class NearbyFaces:
    """Ball queries on a mesh, answered from the corners that the last scan kept, until a ball leaves that region.

    Places are in the world's units and axes, from the object's origin. `linear` (3, 3) takes the mesh's own positions
    there, and `hidden` (faces,) are never found.
    """

    def __init__(self, geometry: Geometry, linear: Floats, hidden: Mask) -> None:
        self.geometry = geometry
        self.hidden = hidden
        self._linear = linear
        self._scanned_centre: Floats = np.zeros(3)
        self._scanned_reach = 0.0
        # The face (k,) and the place (k, 3) of each corner that the last scan kept.
        self._faces: Ints = np.zeros(0, dtype=int)
        self._points: Floats = np.zeros((0, 3))

    def around(self, centre: Floats, reach: float) -> Ints:
        """The sorted indices of the visible faces that have a vertex within `reach` of `centre`."""
        if lengths(centre - self._scanned_centre) + reach > self._scanned_reach:
            self._scan(centre, SCAN_AHEAD * reach)
        return np.unique(self._faces[lengths(self._points - centre) < reach])

    def crop(self, faces: Ints) -> Patch:
        """The patch of these `faces`, whose indices must be sorted. It has no wire edges."""
        mesh = self.geometry
        sizes = mesh.sizes[faces]
        starts_in_patch = np.cumsum(sizes) - sizes
        corners = np.arange(sizes.sum()) + np.repeat(mesh.starts[faces] - starts_in_patch, sizes)
        vertices, corner_vertices = np.unique(mesh.corners[corners], return_inverse=True)
        corners_of_ngons = corners[np.repeat(sizes > 4, sizes)]
        ngon_triangles = mesh.ngon_corners[np.isin(mesh.ngon_corners[:, 0], corners_of_ngons)]
        part = Geometry(
            positions=mesh.positions[vertices] @ self._linear.T,
            corners=corner_vertices,
            sizes=sizes,
            wires=mesh.wires[:0],
            ngon_corners=np.searchsorted(corners, ngon_triangles),
            key_offsets=mesh.offsets_in(self._linear, vertices),
        )
        return Patch(part, vertices, faces, corners)

    def _scan(self, centre: Floats, reach: float) -> None:
        """Keep the corners of visible faces that lie in a ball's bounding box."""
        mesh = self.geometry
        corners = np.flatnonzero(self._in_bounding_box(centre, reach).take(mesh.corners))
        faces = np.searchsorted(mesh.starts, corners, "right") - 1
        is_visible = ~self.hidden[faces]
        self._faces = faces[is_visible]
        self._points = mesh.positions[mesh.corners[corners[is_visible]]] @ self._linear.T
        self._scanned_centre = centre
        self._scanned_reach = reach

    def _in_bounding_box(self, centre: Floats, reach: float) -> Mask:
        """(vertices,) which lie in the box around a ball.

        The box is in the mesh's own space, where the ball is an ellipsoid, so that no position has to be transformed.
        """
        positions = self.geometry.positions
        to_local = np.linalg.inv(self._linear)
        middles = (to_local @ centre).tolist()
        half_widths = (reach * lengths(to_local)).tolist()
        is_inside = np.ones(len(positions), dtype=bool)
        # Against Python's floats, numpy compares the positions in single precision, without converting them.
        for coordinates, middle, half_width in zip(positions.T, middles, half_widths, strict=True):
            is_inside &= (coordinates >= middle - half_width) & (coordinates <= middle + half_width)
        return is_inside
