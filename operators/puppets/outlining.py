"""Cut a sheet out as a flat mesh, and write the record from which that can be done again."""

import json
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from bpy.types import Image, Object
from mathutils.geometry import delaunay_2d_cdt

from ...core.arrays import Floats, Ints
from ...core.puppets import cutout, masks
from ..scene import meshes
from ..scene.journal import Journal, set_properties
from .properties import AUTOMATIC, VERSION
from .sheets import Recipe, Sheet, Sheets

WHOLE_HULL = 0
"""The output type of `delaunay_2d_cdt` that keeps every triangle of the convex hull."""
MERGE_DISTANCE = 1e-3
"""In pixels. The triangulation merges points that are nearer than this."""


class Fineness(NamedTuple):
    spacing: float
    """The length of an edge, in canvas units."""
    speck_area: float
    """In pixels."""


class FlatMesh(NamedTuple):
    points: Floats
    """(n, 2) in canvas units."""
    triangles: Ints
    uvs: Floats


def speck_area(recipe: Recipe, sheets: Sheets) -> float:
    if recipe.min_area != AUTOMATIC:
        return recipe.min_area
    return masks.SPECK * sum(int(sheet.is_opaque.sum()) for sheet in sheets.parts)


def fineness_of(recipe: Recipe, sheets: Sheets, resolution: int) -> Fineness:
    """That at which `resolution` edges fit along the longer side of the whole figure."""
    area = speck_area(recipe, sheets)
    corners = []
    for sheet in sheets.parts:
        mask = masks.without_specks(sheet.is_opaque, area)
        columns = np.flatnonzero(mask.any(axis=0))
        rows = np.flatnonzero(mask.any(axis=1))
        origin = np.round(2 * sheet.corner * sheets.canvas_side) / 2  # The centre of a canvas may halve a pixel.
        corners += [np.add(origin, (columns[0], rows[0])), np.add(origin, (columns[-1] + 1, rows[-1] + 1))]
    return Fineness(float(np.ptp(corners, axis=0).max()) / resolution / sheets.canvas_side, area)


def cut(sheet: Sheet, fineness: Fineness, strokes: Sequence[Floats] = ()) -> FlatMesh:
    """The sheet's mesh, cut open along `strokes` (n, 2) in canvas units."""
    size = np.array(sheet.is_opaque.shape[::-1])
    pixel = float(sheet.extent[0] / size[0])
    mask = masks.without_specks(sheet.is_opaque, fineness.speck_area)
    cuts = [(stroke - sheet.corner) / pixel for stroke in strokes]
    points, triangles = cutout.cut_out(mask, fineness.spacing / pixel, triangulate, cuts)
    return FlatMesh(sheet.corner + points * pixel, triangles, points / size)


def triangulate(points: Floats, segments: Ints) -> tuple[Floats, Ints, Ints]:
    """The points (n, 2), segments (s, 2) and triangles (t, 3) of Blender's constrained Delaunay triangulation.

    Points may be merged and segments split, so both are returned as the triangles have them.
    """
    result = delaunay_2d_cdt(points.tolist(), segments.tolist(), [], WHOLE_HULL, MERGE_DISTANCE)
    vertices, edges, triangles, _, segments_of_edge, _ = result
    on_segments = [edge for edge, sources in zip(edges, segments_of_edge, strict=True) if sources]
    return np.array(vertices, dtype=np.float64), np.array(on_segments), np.array(triangles)


def digest_of(sheet: Sheet) -> str:
    """It stays the same while the sheet would be cut the same, whatever its colours."""
    return meshes.digest(sheet.is_opaque.shape, np.packbits(sheet.is_opaque), sheet.corner, sheet.extent)


def strokes_of(part: Object) -> list[Floats]:
    return [np.array(stroke) for stroke in json.loads(part.hessian_puppet.cuts)]


def record(
    part: Object, sheet: Sheet, texture: Image, recipe: Recipe, sheets: Sheets, fineness: Fineness, journal: Journal
) -> None:
    """Write all of a part's record but its strokes."""
    set_properties(
        part.hessian_puppet,
        journal,
        version=VERSION,
        paths="\n".join(map(str, recipe.paths)),
        picture=recipe.picture,
        mask=recipe.mask,
        remove_background=bool(recipe.remove_background),
        threshold=recipe.threshold,
        min_area=recipe.min_area,
        spacing=fineness.spacing,
        known_keys="\n".join(each.key for each in sheets.parts),
        key=sheet.key,
        parent_key=sheet.parent_key,
        texture=texture,
        corner=sheet.corner,
        extent=sheet.extent,
        depth=sheet.depth,
        speck_area=fineness.speck_area,
        digest=digest_of(sheet),
    )
