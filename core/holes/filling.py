"""Fill the holes of a mesh: choose them, join their islands in, and try patches until one is fit to keep."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Floats, Ints, Mask, lengths
from ..linalg.backends import NotPositiveDefinite
from ..tasks import Task, subtask
from .charts import plane_of, span_by_chart
from .creases import sharpen
from .crossings import Obstacles
from .ears import span_by_ears
from .fairing import fair
from .openings import Openings, sort_rims
from .patch import Hole, Patch
from .remeshing import flip_to_delaunay, remesh
from .rims import Rim, find_rims
from .scan import Scan

SPANS: tuple[Callable[[Hole], Patch | None], ...] = (
    span_by_chart,
    partial(span_by_chart, smoothing=2),
    span_by_ears,
    partial(span_by_chart, smoothing=12),
)
"""The ways to a first triangulation, in the order in which they are tried."""
ISLAND_HEIGHT = 0.15
"""A sheet belongs in a hole if its border lies within this share of the hole's width from the patch made without it."""


@dataclass(frozen=True)
class Choice:
    """Which holes to fill."""

    is_barred: Mask
    """(vertices,) a rim with an edge between two of these is left, as along a mirror's plane."""
    is_selected: Mask | None = None
    """(vertices,) if given, a rim needs an edge between two of these."""
    max_width: float = np.inf


@dataclass
class Filling:
    """What became of the holes."""

    scan: Scan
    patches: list[Patch] = field(default_factory=list)
    failed: list[Rim] = field(default_factory=list)
    too_wide: int = 0
    borders_left: int = 0
    """The outer borders of sheets."""


def fill_holes(positions: Floats, triangles: Ints, choice: Choice, keeps_creases: bool) -> Task[Filling]:
    """Patches for the chosen holes of a mesh of `triangles` (t, 3)."""
    scan = Scan(positions, triangles)
    yield 0.05
    openings = sort_rims(scan, find_rims(scan))
    chosen = _chosen(scan, openings, choice)
    rims = [rim for rim in chosen if rim.width <= choice.max_width]
    filling = Filling(scan, too_wide=len(chosen) - len(rims))
    sheets = [rim for rim in openings.borders if rim not in rims]
    if rims:
        yield 0.1
        yield from subtask(_fill_in_turn(filling, rims, sheets, keeps_creases), 0.1, 1.0)
    filling.borders_left = len(sheets)
    return filling


def _chosen(scan: Scan, openings: Openings, choice: Choice) -> list[Rim]:
    """The rims to fill. A sheet's outer border is one only if it was picked out: without a hole or the whole sheet."""

    def on_nodes(flags: Mask) -> Mask:
        return np.bincount(scan.node_of[flags], minlength=len(scan.points)) > 0

    def has_edge_in(nodes: Mask, rim: Rim) -> bool:
        return bool((nodes[rim.nodes] & nodes[scan.node_at(rim.ends)]).any())

    is_barred = on_nodes(choice.is_barred)
    holes = [rim for rim in openings.holes if not has_edge_in(is_barred, rim)]
    if choice.is_selected is None:
        return holes
    is_selected = on_nodes(choice.is_selected)
    holes = [rim for rim in holes if has_edge_in(is_selected, rim)]
    if holes:
        return holes
    has_unselected = np.bincount(scan.piece, ~is_selected) > 0
    borders = [rim for rim in openings.borders if has_edge_in(is_selected, rim) and not has_edge_in(is_barred, rim)]
    return [rim for rim in borders if has_unselected[scan.piece[rim.nodes[0]]]]


def _fill_in_turn(filling: Filling, rims: list[Rim], sheets: list[Rim], keeps_creases: bool) -> Task[None]:
    """Add each rim's outcome to the `filling`, and take the islands that are joined in out of the `sheets`.

    Small holes go first. They are the surest, and a later patch has to keep clear of them.
    """
    scan = filling.scan
    obstacles = Obstacles(scan)
    rims = sorted(rims, key=lambda rim: rim.width)
    progress = np.cumsum([0, *(len(rim.nodes) for rim in rims)]) / sum(len(rim.nodes) for rim in rims)
    sheet_places = np.array([sheet.points[0] for sheet in sheets]).reshape(-1, 3)
    is_unjoined = np.ones(len(sheets), dtype=bool)
    for rim, start, end in zip(rims, progress, progress[1:], strict=False):
        yield start
        patch = None
        if rim.is_closed:
            near = np.flatnonzero(is_unjoined & (lengths(sheet_places - rim.points.mean(axis=0)) < rim.width))
            islands = yield from subtask(_islands(scan, rim, [sheets[index] for index in near]), start, start)
            hole = Hole(scan, [rim, *(_wound_as_island(scan, island, rim) for island in islands)])
            patch = yield from subtask(_first_fit(hole, obstacles, keeps_creases), start, end)
        if patch is None:
            filling.failed.append(rim)
        else:
            filling.patches.append(patch)
            is_unjoined[near] = [sheets[index] not in islands for index in near]
    sheets[:] = [sheet for sheet, is_left in zip(sheets, is_unjoined, strict=True) if is_left]


def _islands(scan: Scan, rim: Rim, sheets: list[Rim]) -> Task[list[Rim]]:
    """Those of the `sheets` that lie in the hole, and not above or below it."""
    piece = scan.piece[rim.nodes[0]]
    candidates = [
        each for each in sheets if each.is_closed and each.width < rim.width and scan.piece[each.nodes[0]] != piece
    ]
    span = next(_spans(Hole(scan, [rim])), None) if candidates else None
    if span is None:
        return []
    patch = yield from fair(span)
    points = np.unique(patch.triangles)
    tree = cKDTree(patch.points[points] + patch.hole.centre)
    plane = plane_of(rim)

    def is_island(sheet: Rim) -> bool:
        distances, nearest = tree.query(sheet.points)
        spokes = (rim.points - sheet.points[0]) @ plane
        is_encircled = abs(np.angle(np.roll(spokes, -1) * spokes.conj()).sum()) > np.pi  # By the winding number.
        # A patch that wraps round an edge bulges past its rim's outline.
        is_over_patch = (points[nearest] >= patch.first_new).mean() > 0.5
        is_near = distances.mean() < ISLAND_HEIGHT * rim.width + patch.hole.inner_spacing
        return bool(is_near and (is_encircled or is_over_patch))

    return list(filter(is_island, candidates))


def _wound_as_island(scan: Scan, island: Rim, outer: Rim) -> Rim:
    """The island's border, running against the outer rim, even if its faces are flipped."""
    return island if island.span @ outer.span < 0 else island.reversed(scan)


def _spans(hole: Hole) -> Iterator[Patch]:
    """Membranes over the hole at the density of its rim, one from each way that succeeds."""
    for span in SPANS:
        patch = span(hole)
        if patch is not None and patch.is_manifold:
            yield remesh(flip_to_delaunay(patch))


def _first_fit(hole: Hole, obstacles: Obstacles, keeps_creases: bool) -> Task[Patch | None]:
    """The first patch that is fit to keep: a faired one, or else a membrane, which clears a thin wall's back."""
    membranes = []
    for membrane in _spans(hole):
        membranes.append(membrane)
        try:
            patch = yield from subtask(fair(membrane), 0.0, 0.3 if keeps_creases else 1.0)
            if keeps_creases:
                creased = yield from subtask(sharpen(patch, obstacles.admit), 0.3, 1.0)
                if creased is not None:
                    return creased
        except NotPositiveDefinite:
            continue
        if obstacles.admit(patch):
            return patch
    return next((membrane for membrane in membranes if obstacles.admit(membrane)), None)
