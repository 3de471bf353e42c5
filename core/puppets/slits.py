"""Slits: cuts of no width in a cut-out, along the middle of each narrow gap in its mask, or where a knife has gone.

A mesh needs a margin around the mask, and that would close a gap of a pixel or two. So the margin may close it, and a
slit opens it again. Points are (x, y), in pixels.
"""

from collections import defaultdict
from itertools import pairwise

import numpy as np
from scipy import ndimage
from scipy.spatial import Voronoi, cKDTree

from ..arrays import Floats, Ints, Mask, components, dot, group_mean, lengths, unit
from ..geometry.welding import edge_keys, halfedges
from .outlines import douglas_peucker, trace_contours

LEAST_DETOUR = 8.0
"""In margins. Two shores face each other across a gap if the way between them along the outline is longer. It is up to
7 at a square notch. Specks and pinholes with a shorter outline have no shores."""
STRAY = 0.5
"""A simplified slit may stray by this share of the gap's half width, and always by `LEAST_STRAY` pixels."""
LEAST_STRAY = 0.6
"""About half a pixel, which keeps a slit in a gap of one. Each corner that it keeps draws a crowd of tiny triangles."""
STAIR_POINTS = 7
"""A slit is first averaged over this many of its points, which span about three pixels."""
OPENING = 2e-5
"""Of the mesh's size. Each side of a slit is drawn back by ten times the distance within which seams are welded."""


def gap_slits(mask: Mask, margin: float, widest: float) -> list[Floats]:
    """Polylines (n, 2) along the middle of the mask's gaps, wherever those are within `widest` of both shores.

    They are part of the medial axis of the clear pixels, which the Voronoi diagram of the outline's points holds.
    """
    # Clear pixels that touch at a corner are traced as one gap, since that is how a slanted one is drawn.
    padded = np.pad(mask, 1)
    contours = [each - 1 for each in trace_contours(padded, joins_corners=False) if len(each) > LEAST_DETOUR * margin]
    if not contours:
        return []
    vertices, ridges, shore_points = _ridges_across(contours, LEAST_DETOUR * margin)
    vertices, ridges = _clipped(vertices, ridges, shore_points, widest)
    x, y = vertices[ridges].mean(axis=1).T
    # A pixel's centre is half a pixel on, and the padding a whole one. The value is a half where two corners touch.
    opacity = ndimage.map_coordinates(padded, [y + 0.5, x + 0.5], output=np.float32, order=1)

    clearances, _ = cKDTree(np.concatenate(contours)).query(vertices)
    tolerances = np.maximum(STRAY * clearances, LEAST_STRAY)
    paths = [(_relaxed(vertices[path]), tolerances[path]) for path in _paths(ridges[opacity <= 0.5])]
    return [points[douglas_peucker(points, tolerance)] for points, tolerance in paths]


def _ridges_across(contours: list[Floats], least_detour: float) -> tuple[Floats, Ints, Floats]:
    """The Voronoi vertices (n, 2), the ridges (k, 2) between two shores, and a point (k, 2) of a shore for each."""
    sizes = np.array([len(contour) for contour in contours])
    contour_of = np.repeat(np.arange(len(contours)), sizes)
    shore = np.concatenate(contours)
    # Without these far points, the ridge that leads out of a gap's mouth could have no end.
    far_corners = shore.mean(axis=0) + 2 * np.ptp(shore, axis=0).max() * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
    diagram = Voronoi(np.concatenate([shore, far_corners]))
    is_between_shores = (diagram.ridge_points < len(shore)).all(axis=1)
    first, second = diagram.ridge_points[is_between_shores].T
    steps = np.abs(first - second)
    detours = np.minimum(steps, sizes[contour_of[first]] - steps)
    is_across = (contour_of[first] != contour_of[second]) | (detours > least_detour)
    return diagram.vertices, np.array(diagram.ridge_vertices)[is_between_shores][is_across], shore[first[is_across]]


def _clipped(vertices: Floats, ridges: Ints, centres: Floats, radius: float) -> tuple[Floats, Ints]:
    """The vertices and the ridges, of which each keeps only what is within the `radius` of its centre (k, 2)."""
    starts, ends = vertices[ridges].swapaxes(0, 1)
    directions = unit(ends - starts)
    foot = dot(centres - starts, directions)
    half_chords = np.sqrt(np.maximum(radius**2 - lengths(centres - starts) ** 2 + foot**2, 0))
    whole = np.column_stack([np.zeros(len(ridges)), lengths(ends - starts)])
    along = np.clip(whole, (foot - half_chords)[:, None], (foot + half_chords)[:, None])
    is_kept = (along[:, 1] > along[:, 0]) | (lengths(centres - starts) < radius)
    is_moved = (along != whole) & is_kept[:, None]
    moved = (starts[:, None] + along[:, :, None] * directions[:, None])[is_moved]
    clipped = ridges.copy()
    clipped[is_moved] = len(vertices) + np.arange(len(moved))
    return np.concatenate([vertices, moved]), clipped[is_kept]


def _paths(edges: Ints) -> list[list[int]]:
    """The edges (k, 2) of a graph, joined into paths that run between its ends and forks, or round a loop."""
    neighbours: dict[int, set[int]] = defaultdict(set)
    for first, second in edges.tolist():
        neighbours[first].add(second)
        neighbours[second].add(first)
    stops = {node for node, others in neighbours.items() if len(others) != 2}
    paths = []
    for start in [*sorted(stops), *neighbours]:
        while neighbours[start]:
            path = [start]
            while neighbours[path[-1]] and (len(path) == 1 or path[-1] not in stops):
                following = neighbours[path[-1]].pop()
                neighbours[following].remove(path[-1])
                path.append(following)
            paths.append(path)
    return paths


def _relaxed(path: Floats) -> Floats:
    """The path (n, 2) without the zigzag that the stairs of pixels give it. Its ends stay, since others meet there."""
    relaxed = ndimage.uniform_filter1d(path, STAIR_POINTS, axis=0, mode="nearest")
    relaxed[[0, -1]] = path[[0, -1]]
    return np.asarray(relaxed)


def divided(polyline: Floats, spacing: float) -> Floats:
    """The polyline (n, k), with each side divided into equal segments that are no longer than `spacing`."""
    sides = [
        np.linspace(start, end, max(int(np.ceil(lengths(end - start) / spacing)), 1), endpoint=False)
        for start, end in pairwise(polyline)
    ]
    return np.concatenate([*sides, polyline[-1:]])


def split_along(points: Floats, triangles: Ints, slit_edges: Ints) -> tuple[Floats, Ints]:
    """The points and triangles of a mesh that is cut open along `slit_edges` (k, 2), without its unused points."""
    sides = halfedges([triangles])
    keys = edge_keys(sides, len(points))
    order = np.argsort(keys, kind="stable")
    is_pair = keys[order[:-1]] == keys[order[1:]]
    is_pair &= ~np.isin(keys[order[:-1]], edge_keys(slit_edges, len(points)))
    one = order[:-1][is_pair]
    other = order[1:][is_pair]

    # Side i starts at corner i. Two triangles run along a shared edge in opposite ways, and share both its ends.
    corners = np.arange(len(sides))
    side_end = np.roll(corners.reshape(-1, 3), -1, axis=1).ravel()
    same_vertex = np.concatenate([np.column_stack([one, side_end[other]]), np.column_stack([other, side_end[one]])])
    vertex_of_corner = components(same_vertex, len(corners))
    _, first_corner = np.unique(vertex_of_corner, return_index=True)
    origin = triangles.ravel()[first_corner]

    centres = np.repeat(points[triangles].mean(axis=1), 3, axis=0)
    inward = unit(group_mean(centres, vertex_of_corner, len(origin)) - points[origin])
    is_split = np.bincount(origin)[origin] > 1
    opening = OPENING * lengths(np.ptp(points[origin], axis=0))
    moved = points[origin] + opening * is_split[:, None] * inward
    # The points keep their order, so that a mesh without slits is numbered as the triangulation has it.
    by_origin = np.argsort(origin, kind="stable")
    return moved[by_origin], np.argsort(by_origin)[vertex_of_corner].reshape(-1, 3)
