"""Triangulate the opaque part of a picture, with its holes.

The outline of the mask and a lattice inside it go into a constrained Delaunay triangulation, whose thin triangles
Ruppert's method then refines. Points are (x, y), in pixels. A *segment* is an edge of the outline, or of
a slit.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ..arrays import Floats, Ints, Mask, components, lengths
from ..errors import HessianError
from ..geometry.welding import edge_keys, halfedges
from .outlines import outline_loops
from .slits import divided, gap_slits, split_along

Triangulate: TypeAlias = Callable[[Floats, Ints], tuple[Floats, Ints, Ints]]
"""A constrained Delaunay triangulation. It takes points (n, 2) and segments (k, 2), and returns its own points, its own
segments, and triangles (t, 3) that fill the convex hull."""

MIN_SPACING = 2.0
"""The least distance between the lattice's points, in pixels, whatever resolution is asked for."""
MARGINS_PER_SPACING = 12
"""The mask is grown by a margin that is this many times narrower than the spacing, but at least one pixel wide."""
OUTLINE_TOLERANCE = 0.9
"""The share of the margin by which the simplified outline may stray. Under 1, so that it stays outside the mask."""
CLOSED_GAP = 2.0
"""In margins. The mask's gaps are filled up to this half width, or two simplified outlines could cross in them."""
SLIT_REACH = 2.5
"""In margins. A slit runs on until its gap has this half width, so that it ends outside the mesh."""
ROW_HEIGHT = 0.866
"""The height of an equilateral triangle over its side, √3 / 2."""
LATTICE_CLEARANCE = 0.7
"""The lattice stays this many spacings, and a pixel, inside the outline, which leaves room for a row of triangles."""
MIN_HEIGHT = 0.01
"""In pixels. Rounding leaves hair-thin triangles between a straight outline and the hull, which are lower than this."""
MIN_ANGLE = np.radians(27)
"""Triangles with a smaller angle are refined."""
MAX_ROUNDS = 30
"""The most triangulations. Ruppert's method is not certain to end for so large a `MIN_ANGLE`."""
ENCROACHING_RADIUS = 0.99
"""A point encroaches on a segment within this share of its diametral circle. Under 1, so that its own ends do not."""
TOO_SMALL = "The opaque part is too small or thin to cut out. Raise the resolution, or use a larger image"


class CutOut(NamedTuple):
    """A triangle mesh in the plane of a picture."""

    points: Floats
    """(n, 2) x and y, in pixels."""
    triangles: Ints
    """(t, 3) anticlockwise."""


class _Constraints(NamedTuple):
    """What a triangulation must contain."""

    points: Floats
    """(n, 2)"""
    segments: Ints
    """(k, 2)"""


class _Circles(NamedTuple):
    """Circles in the plane."""

    centres: Floats
    """(k, 2)"""
    radii: Floats
    """(k,)"""


def cut_out(mask: Mask, spacing: float, triangulate: Triangulate, cuts: Sequence[Floats] = ()) -> CutOut:
    """A mesh of the true pixels of `mask` (height, width), with edges of about `spacing`, cut along polylines (n, 2).

    The outline runs just outside the mask, so that the texture's own alpha draws the visible edge.
    """
    spacing = max(spacing, MIN_SPACING)
    margin = max(spacing / MARGINS_PER_SPACING, 1.0)
    # One false pixel on every side closes the outlines that touch the frame. It shifts all points by (1, 1).
    grown = np.pad(_grown(mask, margin), 1)
    slits = [divided(slit + 1, spacing) for slit in (*gap_slits(mask, margin, SLIT_REACH * margin), *cuts)]

    points, segments = _first_constraints(grown, slits, OUTLINE_TOLERANCE * margin, spacing)
    for _ in range(MAX_ROUNDS):
        points, segments, hull_triangles = triangulate(points, segments)
        triangles = hull_triangles[_inside(points, segments, hull_triangles, grown)]
        if not len(triangles):
            raise HessianError(TOO_SMALL)
        cut = _Constraints(points, segments)
        refined = _refine(points, segments, triangles, grown, min_size=margin / 2)
        if refined is None:
            break
        points, segments = refined
    # The outline's segments have a triangle on one side only, so cutting along all segments opens just the slits.
    points, triangles = split_along(cut.points - 1, triangles, cut.segments)
    return _without_empty_pieces(CutOut(points, triangles), mask)


def _grown(mask: Mask, margin: float) -> Mask:
    """The mask with a margin around it, and with its narrow gaps filled."""
    border = int(CLOSED_GAP * margin) + 2
    distances = ndimage.distance_transform_edt(~np.pad(mask, border))
    closed = ndimage.distance_transform_edt(distances <= CLOSED_GAP * margin) > (CLOSED_GAP - 1) * margin
    return np.asarray(closed | (distances <= margin))[border:-border, border:-border]


def _without_empty_pieces(mesh: CutOut, mask: Mask) -> CutOut:
    """The mesh without the scraps of margin that slits have cut off."""
    piece = components(halfedges([mesh.triangles]), len(mesh.points))[mesh.triangles[:, 0]]
    corners = mesh.points[mesh.triangles]
    centres = corners.mean(axis=1, keepdims=True)
    probes = np.concatenate([centres, (corners + centres) / 2], axis=1)
    shows = mask[_pixels_at(probes.reshape(-1, 2), mask)].reshape(len(piece), -1).any(axis=1)
    areas = np.bincount(piece, np.abs(_signed_areas(corners)))
    is_kept = np.isin(piece, piece[shows]) | (piece == areas.argmax())
    used, renumbered = np.unique(mesh.triangles[is_kept], return_inverse=True)
    return CutOut(mesh.points[used], renumbered.reshape(-1, 3))


def _first_constraints(mask: Mask, slits: list[Floats], tolerance: float, spacing: float) -> _Constraints:
    """The input of the first triangulation: the outline, the slits, and then a lattice that keeps clear of both."""
    loops = outline_loops(mask, tolerance, spacing)
    if not loops:
        raise HessianError(TOO_SMALL)
    segments = []
    first_point = 0
    for index, line in enumerate([*loops, *slits]):
        sides = halfedges([first_point + np.arange(len(line))[None]])
        segments.append(sides if index < len(loops) else sides[:-1])
        first_point += len(line)
    lattice = _lattice(mask, spacing)
    if slits:
        distances, _ = cKDTree(np.concatenate(slits)).query(lattice)
        lattice = lattice[distances > LATTICE_CLEARANCE * spacing]
    return _Constraints(np.concatenate([*loops, *slits, lattice]), np.concatenate(segments))


def _lattice(mask: Mask, spacing: float) -> Floats:
    """(n, 2) the points of an equilateral lattice that lie well inside the mask."""
    height, width = mask.shape
    y, x = np.meshgrid(np.arange(0, height, spacing * ROW_HEIGHT), np.arange(0, width, spacing))
    x[:, 1::2] += spacing / 2
    points = np.stack([x.ravel(), y.ravel()], axis=1)
    depths = ndimage.distance_transform_edt(mask)[_pixels_at(points, mask)]
    return points[depths > LATTICE_CLEARANCE * spacing + 1]


def _pixels_at(points: Floats, mask: Mask) -> tuple[Ints, Ints]:
    """The rows and columns of the pixels under the points (n, 2), or of the nearest ones within the mask's frame."""
    last_pixel = np.array(mask.shape[::-1]) - 1
    columns, rows = np.clip(points, 0, last_pixel).astype(int).T
    return rows, columns


def _signed_areas(corners: Floats) -> Floats:
    """(t,) the areas of triangles (t, 3, 2), positive for the anticlockwise ones."""
    u = corners[:, 1] - corners[:, 0]
    v = corners[:, 2] - corners[:, 0]
    return (u[:, 0] * v[:, 1] - u[:, 1] * v[:, 0]) / 2


def _inside(points: Floats, segments: Ints, triangles: Ints, mask: Mask) -> Mask:
    """(t,) which triangles lie inside the outline.

    The outline follows the mask only roughly, so the pixel under one triangle may mislead. Each region that the outline
    bounds is therefore decided as a whole, by most of its area.
    """
    region = _regions(triangles, segments, len(points))
    corners = points[triangles]
    areas = np.abs(_signed_areas(corners))
    is_on_mask = mask[_pixels_at(corners.mean(axis=1), mask)]
    votes = areas * (is_on_mask - 0.5)
    is_inside_region = np.bincount(region, votes) > 0
    extents = lengths(np.ptp(corners, axis=1))
    has_height = areas > MIN_HEIGHT / 2 * extents
    return is_inside_region[region] & has_height


def _regions(triangles: Ints, segments: Ints, point_count: int) -> Ints:
    """(t,) a label that triangles share if a path between them crosses no segment."""
    side_keys = edge_keys(halfedges([triangles]), point_count)
    open_sides = np.flatnonzero(~np.isin(side_keys, edge_keys(segments, point_count)))
    _, edge_of_side = np.unique(side_keys[open_sides], return_inverse=True)
    # The graph joins each triangle to its open edges, which are numbered after the triangles.
    joins = np.stack([open_sides // 3, len(triangles) + edge_of_side], axis=1)
    return components(joins, len(triangles) + len(open_sides))[: len(triangles)]


def _refine(points: Floats, segments: Ints, triangles: Ints, mask: Mask, min_size: float) -> _Constraints | None:
    """The input of the next triangulation, by one round of Ruppert's method, or None if there is nothing to add.

    Thin triangles get a point at their circumcentre, unless it would *encroach* on a segment, which is to lie in the
    circle that has the segment as its diameter. A segment that is encroached on is halved instead. No circumradius or
    segment of `min_size` or less is refined, or sharp corners of the outline would draw points without end.
    """
    thin = _circumcircles_of_thin(points[triangles], min_size)
    if not len(thin.centres):
        return None
    ends = points[segments]
    middles = ends.mean(axis=1)
    half_lengths = lengths(ends[:, 1] - ends[:, 0]) / 2

    is_added = mask[_pixels_at(thin.centres, mask)]
    distances_to_points, _ = cKDTree(points).query(middles)
    is_encroached = distances_to_points < ENCROACHING_RADIUS * half_lengths
    for segment, encroaching in enumerate(cKDTree(thin.centres).query_ball_point(middles, half_lengths)):
        if encroaching:
            is_encroached[segment] = True
            is_added[encroaching] = False
    is_added = _spread_out(thin, is_added)
    is_halved = is_encroached & (half_lengths > min_size / 2)
    if not (is_halved.any() or is_added.any()):
        return None

    new_middles = len(points) + np.arange(is_halved.sum())
    halves = [np.stack([end, new_middles], axis=1) for end in segments[is_halved].T]
    return _Constraints(
        points=np.concatenate([points, middles[is_halved], thin.centres[is_added]]),
        segments=np.concatenate([segments[~is_halved], *halves]),
    )


def _circumcircles_of_thin(corners: Floats, min_radius: float) -> _Circles:
    """The circumcircles, if larger than `min_radius`, of the triangles (t, 3, 2) with an angle under `MIN_ANGLE`."""
    u = corners[:, 1] - corners[:, 0]
    v = corners[:, 2] - corners[:, 0]
    # From the first corner, the centre lies at |u|² v − |v|² u, turned clockwise by a right angle, over 4 × area.
    unturned = lengths(u)[:, None] ** 2 * v - lengths(v)[:, None] ** 2 * u
    to_centres = unturned[:, ::-1] * [1, -1] / (4 * _signed_areas(corners)[:, None])
    radii = lengths(to_centres)
    # By the law of sines, the shortest side is 2 × radius × the sine of the smallest angle.
    shortest_sides = lengths(corners - np.roll(corners, 1, axis=1)).min(axis=1)
    is_thin = (shortest_sides < 2 * np.sin(MIN_ANGLE) * radii) & (radii > min_radius)
    return _Circles((corners[:, 0] + to_centres)[is_thin], radii[is_thin])


def _spread_out(circles: _Circles, is_candidate: Mask) -> Mask:
    """(circles,) the candidates that remain when each in turn strikes out the other centres within its circle.

    Ruppert's method adds one point at a time. Neighbouring triangles can have nearly the same circumcentre, and adding
    both in one round would make a new, tiny edge.
    """
    is_kept = is_candidate.copy()
    for circle, within in enumerate(cKDTree(circles.centres).query_ball_point(circles.centres, circles.radii)):
        if is_kept[circle]:
            is_kept[within] = False
            is_kept[circle] = True
    return is_kept
