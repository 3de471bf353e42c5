"""Carry a change of the body's shape over to a garment."""

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, dot, from_rows, group_members, lengths, unit
from ..geometry.volumes import vertex_normals
from ..tasks import Task
from .inpainting import Inpainter
from .matching import MakeFinder, Matches, barycentric

CLEARANCE = 0.5
"""Cloth that the body pushes keeps this share of the matched cloth's typical gap, if it had that much."""


class ShapeTransfer:
    """A matched node keeps its place in the frame of its triangle and the smooth normal, so its gap turns along."""

    def __init__(self, matches: Matches, inpainter: Inpainter, make_finder: MakeFinder) -> None:
        self._matches, self._inpainter, self._make_finder = matches, inpainter, make_finder
        body, self._points, self._rows = matches.body, inpainter.cloth.points, matches.rows
        corners, self._normals = body.points[matches.corners], vertex_normals(body.points, matches.triangles)
        frames = np.stack(
            [corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0], unit(self._rows @ self._normals)], axis=2
        )
        sizes = np.maximum(lengths(frames.swapaxes(1, 2)), 1e-100)[:, None]
        unitless = frames / sizes
        gram = unitless.swapaxes(1, 2) @ unitless + 1e-6 * np.eye(3)
        gaps = unitless.swapaxes(1, 2) @ (self._points - self._rows @ body.points)[:, :, None]
        a, b, self._heights = (np.linalg.solve(gram, gaps)[:, :, 0] / sizes[:, 0]).T
        self._feet = from_rows(matches.shares + np.column_stack([-a - b, a, b]), matches.corners, body.size)
        self._rest = self._carried(body.points, self._normals)
        self._pieces = [
            nodes for nodes in group_members(inpainter.cloth.piece, inpainter.cloth.piece_count) if len(nodes) > 3
        ]
        self._clearance = np.minimum(
            matches.heights, CLEARANCE * np.median(np.abs(matches.heights[matches.is_matched]))
        )

    def _carried(self, points: Array, normals: Array) -> Array:
        return np.asarray(self._feet @ points + self._heights[:, None] * unit(self._rows @ normals))

    def offsets(self, moves: Array) -> Task[Array]:
        """(garment's nodes, 3) for the body's `moves` (nodes, 3)."""
        matches = self._matches
        if not moves.any():
            return np.zeros(self._points.shape)
        points = matches.body.points + moves
        normals = vertex_normals(points, matches.triangles)
        carried = self._carried(points, normals) - self._rest
        # Interpolation on a curved surface bends an affine map, so one that moves a whole piece is taken out first.
        affine = self._affine_part(carried)
        offsets = affine + (yield from self._inpainter.fill(carried - affine))
        return self._pushed_out(offsets, points, normals, np.flatnonzero(moves.any(axis=1)))

    def _affine_part(self, carried: Array) -> Array:
        """For each piece, the map that explains nearly all of its matched nodes' moves."""
        known, result = self._inpainter.known, np.zeros(carried.shape)
        for nodes in [np.arange(len(known)), *(nodes for nodes in self._pieces[:20] if len(self._pieces) > 1)]:
            sample = nodes[known[nodes]][:: len(nodes) // 1000 + 1]
            if len(sample) < 10 or not carried[sample].any():
                continue
            centre, mean = self._points[sample].mean(axis=0), carried[sample].mean(axis=0)
            linear = np.linalg.lstsq(self._points[sample] - centre, carried[sample] - mean, rcond=1e-3)[0]
            rest = carried[sample] - mean - (self._points[sample] - centre) @ linear
            if trust := np.clip(1.25 - 5 * np.linalg.norm(rest) / np.linalg.norm(carried[sample]), 0, 1):
                result[nodes] = trust * (mean + (self._points[nodes] - centre) @ linear)
        return result

    def _pushed_out(self, offsets: Array, body: Array, normals: Array, moved: Array) -> Array:
        """The offsets, with any cloth that was outside the body and is no longer put back outside."""
        matches = self._matches
        # Only nodes whose gap is within the reach of what has moved against them can be inside.
        slip = lengths(offsets - self._rows @ (body - matches.body.points))
        bulge = np.where(matches.is_matched, 0, lengths(np.ptp((body - matches.body.points)[moved], axis=0)))
        risky = np.flatnonzero((matches.heights > 0) & (slip + bulge > 0.3 * matches.heights) & (slip + bulge > 0))
        places, size = (self._points + offsets)[risky], np.sqrt(matches.body.mass.max())
        gaps, nearest = cKDTree(body).query(places, eps=0.5, distance_upper_bound=2 * size + bulge.max())
        near = np.isfinite(gaps)
        risky, places, nearest = risky[near], places[near], nearest[near]
        risky = risky[dot(places - body[nearest], normals[nearest]) < self._clearance[risky]]
        find = self._make_finder(body, matches.triangles) if len(risky) else None
        for _ in range(4):
            if find is None or not len(risky):
                break
            places = self._points[risky] + offsets[risky]
            closest, face = find(places)
            corners = matches.triangles[face]
            outward = unit(np.einsum("nk,nki->ni", barycentric(body[corners], closest), normals[corners]))
            lack = self._clearance[risky] - np.copysign(lengths(places - closest), dot(places - closest, outward))
            is_in = lack > 0.05 * self._clearance[risky]
            risky = risky[is_in]
            offsets[risky] += lack[is_in, None] * outward[is_in]
        return offsets
