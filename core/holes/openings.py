"""Tell the rims of holes from seams and from the outer borders of sheets."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import TINY, Floats, Mask, dot, group_members, lengths
from ..geometry.volumes import vertex_normals
from .rims import Rim, angles_about
from .scan import Scan, next_corner

SEAM_GAP = 1e-3
"""An open edge whose middle is within this share of its length from another lies on it, as at a T-junction."""
SEAM_NEIGHBOURS = 8
"""So many of the nearest edges are tried. One edge seldom faces more across a seam."""
SEAM_SHARE = 0.9
"""A rim with this share of its length on other open edges is a seam."""
SHEET_AREA = 2.2
"""A piece with less area than this many times its widest rim's span is a sheet. A hemisphere has 2."""
RIVAL_SPAN = 0.8
"""With a second rim of this share of that span, it is a short tube instead."""
SHEET_TURNING = 1.2 * np.pi
"""A border that turns this far toward its surface is a sheet's, however that is rolled: it has 2π, a tube's end 0."""
SHEET_WIDTH = 0.25
"""But it must be this share of the root of its piece's area across. A smaller one is a crumpled hole."""
OVERLAP_ANGLE = 0.5
"""In radians, how far two fans at a pinch may seem to overlap. Any more is read as a gap of nearly a full turn."""


class Openings(NamedTuple):
    """The rims that are no seams."""

    holes: list[Rim]
    borders: list[Rim]
    """The outer borders of sheets. A piece has at most one, and a small piece with one may be an island."""


def sort_rims(scan: Scan, rims: list[Rim]) -> Openings:
    """The rims by kind."""
    if not rims:
        return Openings([], [])
    rims = [rim for rim, is_seam in zip(rims, _are_seams(rims), strict=True) if not is_seam]
    spans = np.array([lengths(rim.span) for rim in rims])
    pieces, piece_of_rim = np.unique([scan.piece[rim.nodes[0]] for rim in rims], return_inverse=True)
    borders = []
    for piece, members in zip(pieces, group_members(piece_of_rim, len(pieces)), strict=False):
        border = _outer_border(scan, [rims[index] for index in members], spans[members], scan.piece_areas[piece])
        if border is not None:
            borders.append(border)
    outer = set(borders)
    return Openings([rim for rim in rims if rim not in outer], borders)


def _outer_border(scan: Scan, rims: list[Rim], spans: Floats, area: float) -> Rim | None:
    """The one of a piece's rims that is its outer border, or None if the piece is a solid or a tube."""
    has_rival = (spans > RIVAL_SPAN * spans.max()).sum() > 1
    if area < SHEET_AREA * spans.max() and not has_rival:
        return rims[spans.argmax()]
    wide = [rim for rim in rims if rim.is_closed and rim.width > SHEET_WIDTH * np.sqrt(area)]
    turnings = [_turning(scan, rim) for rim in wide]
    if max(turnings, default=0) > SHEET_TURNING:
        return wide[np.argmax(turnings)]
    return None


def _turning(scan: Scan, rim: Rim) -> float:
    """The rim's total geodesic curvature, positive toward the surface. A hole in a plane has −2π."""
    around = scan.around(rim.nodes)
    nodes, triangles = np.unique(scan.triangles[around], return_inverse=True)
    triangles = triangles.reshape(-1, 3)
    points = scan.points[nodes]
    forward = points[np.roll(triangles, -1, axis=1)] - points[triangles]
    backward = -np.roll(forward, 1, axis=1)
    angles = np.arctan2(lengths(np.cross(forward, backward)), dot(forward, backward))
    on_rim = np.searchsorted(nodes, rim.nodes)
    gaps = 2 * np.pi - np.bincount(triangles.ravel(), angles.ravel())[on_rim]

    # A pinch has several gaps, so what its faces leave over does not tell this one's.
    open_ends = scan.node_at(np.append(scan.open_sides, next_corner(scan.open_sides)))
    is_pinch = np.bincount(open_ends)[rim.nodes] > 2
    ahead = np.roll(rim.points, -1, axis=0) - rim.points
    seen = angles_about(vertex_normals(points, triangles)[on_rim], ahead, -np.roll(ahead, 1, axis=0))
    gaps[is_pinch] = (seen[is_pinch] + OVERLAP_ANGLE) % (2 * np.pi) - OVERLAP_ANGLE
    return float((gaps - np.pi).sum())


def _are_seams(rims: list[Rim]) -> Mask:
    """(rims,) those that lie along other open edges, although their vertices do not pair up."""
    starts = np.concatenate([rim.points for rim in rims])
    vectors = np.concatenate([np.roll(rim.points, -1, axis=0) for rim in rims]) - starts
    middles = starts + vectors / 2
    ranks = np.arange(1, min(SEAM_NEIGHBOURS, len(middles)) + 1)
    _, others = cKDTree(middles).query(middles, ranks)
    offsets = middles[:, None] - starts[others]
    along = dot(offsets, vectors[others]) / np.maximum(dot(vectors, vectors), TINY)[others]
    gaps = lengths(offsets - along.clip(0, 1)[..., None] * vectors[others])
    gaps[others == np.arange(len(middles))[:, None]] = np.inf

    edge_lengths = lengths(vectors)
    is_covered = gaps.min(axis=1) <= SEAM_GAP * edge_lengths
    rim_of_edge = np.repeat(np.arange(len(rims)), [len(rim.nodes) for rim in rims])
    covered_shares = np.bincount(rim_of_edge, edge_lengths * is_covered)
    is_closed = np.array([rim.is_closed for rim in rims])
    return is_closed & (covered_shares >= SEAM_SHARE * np.bincount(rim_of_edge, edge_lengths))
