"""Push a garment's nodes back out of a body that has changed its shape."""

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Floats, Ints, Mask, dot, lengths
from .matching import Matches
from .projection import MakeFinder, project

CLEARANCE = 0.5
"""Cloth that the body pushes keeps this share of the matched cloth's median gap, if it had that much."""
AT_RISK = 0.3
"""A node is looked at if it may have moved against the body by more than this share of its gap."""
MAX_PUSHES = 4
"""A push can land a node beneath another part of the body, so it is looked at again, up to this many times in all."""
TOLERANCE = 0.05
"""A node may fall short of its clearance by this share."""


class Clearance:
    """Keeps the cloth that was outside the body at rest a little way outside it. Only nodes are checked, not faces.

    Closest points are slow to find, so two cheap tests first rule out most nodes.
    """

    def __init__(self, matches: Matches, cloth_points: Floats, make_finder: MakeFinder) -> None:
        self._matches = matches
        self._at_closest = matches.rows
        self._cloth_points = cloth_points
        self._make_finder = make_finder
        median_gap = np.median(np.abs(matches.heights[matches.is_matched]))
        self._least_heights: Floats = np.minimum(matches.heights, CLEARANCE * median_gap)
        """(nodes,) how far above the body each has to stay."""

    def push_out(self, offsets: Floats, body_points: Floats, body_normals: Floats, has_moved: Mask) -> None:
        """Change the garment's `offsets` (nodes, 3) in place, so that it clears the body in its new shape.

        `has_moved` flags the body's nodes that are not at rest.
        """
        nodes = self._suspects(offsets, body_points, body_normals, has_moved)
        if not len(nodes):
            return
        triangles = self._matches.triangles
        find = self._make_finder(body_points, triangles)
        for _ in range(MAX_PUSHES):
            places = self._cloth_points[nodes] + offsets[nodes]
            closest, faces = find(places)
            on_body = project(places, closest, triangles[faces], body_points, body_normals)
            shortfall = self._least_heights[nodes] - on_body.heights
            is_too_low = shortfall > TOLERANCE * self._least_heights[nodes]
            if not is_too_low.any():
                return
            nodes = nodes[is_too_low]
            offsets[nodes] += shortfall[is_too_low, None] * on_body.normals[is_too_low]

    def _suspects(self, offsets: Floats, body_points: Floats, body_normals: Floats, has_moved: Mask) -> Ints:
        """The nodes that may be too low: those that moved against the body, and are low over a node of it nearby."""
        matches = self._matches
        body_moves = body_points - matches.body.points
        slip = lengths(offsets - self._at_closest @ body_moves)
        # Cloth that hangs free can be met by any part of the body, and not only by the one that was closest at rest.
        spread_of_moves = lengths(np.ptp(body_moves[has_moved], axis=0))
        bulge = np.where(matches.is_matched, 0, spread_of_moves)
        was_outside = matches.heights > 0
        nodes = np.flatnonzero(was_outside & (slip + bulge > AT_RISK * matches.heights))

        places = self._cloth_points[nodes] + offsets[nodes]
        longest_edge = np.sqrt(matches.body.mass.max())  # Roughly.
        reach = 2 * longest_edge + bulge.max()
        # With `eps` the search is quicker, and may give a node up to 1.5 times as far as the nearest.
        distances, nearest = cKDTree(body_points).query(places, eps=0.5, distance_upper_bound=reach)
        is_in_reach = np.isfinite(distances)
        nodes = nodes[is_in_reach]
        nearest = nearest[is_in_reach]
        rough_heights = dot(places[is_in_reach] - body_points[nearest], body_normals[nearest])
        return nodes[rough_heights < self._least_heights[nodes]]
