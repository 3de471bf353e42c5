"""Blender's X symmetry, for selections and weights.

A vertex's twin is the vertex at its mirror image in the plane x = 0. A group's partner is the one that holds the
other side's weights, as "Arm.R" does for "Arm.L". Either may be its own, and -1 stands for none.
"""

from typing import TypeVar

import bpy
import numpy as np
from bpy.types import Object
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from ...core.arrays import Floats, Ints, Mask, group_mean, lengths
from ..scene.meshes import Geometry

Amount = TypeVar("Amount", bound=np.floating | np.bool_)

FLIP_X = np.array([-1.0, 1.0, 1.0])
TWIN_TOLERANCE = 1e-4
"""How far a twin may lie from the exact mirror image, as a share of the diagonal of the mesh's bounding box."""
BONE_TOLERANCE = 0.01
"""The same for the ends of the bones of a symmetric skeleton."""
MAX_COINCIDENT = 8
"""How many vertices in one place are considered as a twin."""
MIN_OVERLAP = 0.5
"""The weighted Jaccard index, Σ min / Σ max, from which two sides' weights count as mirror images."""


def x_twins(geometry: Geometry, size: float = 0.0) -> Ints:
    """(vertices,) each vertex's twin, or -1. For part of a mesh, give the diagonal of the whole as `size`.

    Where several coincide, as on closed lips, it is the one whose faces lie on the mirrored side.
    """
    positions = geometry.positions
    tolerance = TWIN_TOLERANCE * (size or float(_diagonal(positions)))
    tree = cKDTree(positions)
    # The second nearest tells whether there is a choice. Where there is none in reach, the distance is infinite.
    distances, nearest = tree.query(positions * FLIP_X, k=2, distance_upper_bound=tolerance)
    twin = np.where(np.isfinite(distances[:, 0]), nearest[:, 0], -1)
    ambiguous = np.flatnonzero(np.isfinite(distances[:, 1]))
    if len(ambiguous) and len(geometry.sizes):
        twin[ambiguous] = _twins_by_faces(geometry, tree, ambiguous, tolerance)
    return twin


def _twins_by_faces(geometry: Geometry, tree: cKDTree, vertices: Ints, tolerance: float) -> Ints:
    """For `vertices` with several possible twins, the one around which the faces best mirror their own."""
    positions = geometry.positions
    face_centres = group_mean(positions[geometry.corners], geometry.face_of, len(geometry.sizes))
    ring_centres = group_mean(face_centres[geometry.face_of], geometry.corners, len(positions))
    distances, candidates = tree.query(positions[vertices] * FLIP_X, k=MAX_COINCIDENT, distance_upper_bound=tolerance)
    # A missing candidate has an index past the end. Any valid one can stand in, since its distance is infinite.
    candidate_rings = ring_centres[np.minimum(candidates, len(positions) - 1)]
    mirrored_rings = ring_centres[vertices, None] * FLIP_X
    misfit = distances + lengths(candidate_rings - mirrored_rings)
    return candidates[np.arange(len(vertices)), misfit.argmin(axis=1)]


def _diagonal(positions: Floats) -> Floats:
    """The length of the diagonal of the bounding box, at the precision of the positions."""
    return lengths(np.ptp(positions, axis=0))


def partner(obj: Object, index: int) -> int:
    """The index of a group's partner, which may be itself, or -1 if that is missing or locked."""
    name = obj.vertex_groups[index].name
    if obj.data.use_mirror_vertex_groups:
        name = bpy.utils.flip_name(name)
    group = obj.vertex_groups.get(name)
    if group is None or group.lock_weight:
        return -1
    return group.index


def are_mirror_images(values: Floats, solved: Mask, twin: Ints, pair: tuple[int, int]) -> bool:
    """Whether a `pair` of columns roughly mirror each other where both were solved.

    Averaging columns that do not would erase what each side has. `values` and `solved` are (vertices, groups).
    """
    source, goal = pair
    rows = np.flatnonzero((twin >= 0) & solved[twin, source] & solved[:, goal])
    image = values[twin[rows], source]
    own = values[rows, goal]
    intersection = np.minimum(image, own).sum()
    union = np.maximum(image, own).sum()
    return bool(intersection >= MIN_OVERLAP * union)


def mirror(values: Floats, solved: Mask, twin: Ints, pairs: list[tuple[int, int]], allowed: Mask) -> Mask:
    """Copy the `solved` entries of `values` (vertices, groups) across in place, or average where both are solved.

    `pairs` are (from, to) columns, and only the `allowed` vertices change. Returns (vertices,) which were written.
    """
    before = values.copy()
    written = np.zeros(len(values), dtype=bool)
    for source, goal in pairs:
        rows = np.flatnonzero(allowed & (twin >= 0) & solved[twin, source])
        image = before[twin[rows], source]
        average = (image + before[rows, goal]) / 2
        values[rows, goal] = np.where(solved[rows, goal], average, image)
        written[rows] = True
    return written


def partner_indices(names: list[str]) -> list[int]:
    """For each name, the index of its counterpart on the other side, or its own index if the list has none."""
    partners = []
    for index, name in enumerate(names):
        flipped = bpy.utils.flip_name(name)
        partners.append(names.index(flipped) if flipped in names else index)
    return partners


def symmetrized(weights: Floats, solved: Mask, geometry: Geometry, names: list[str], bones: Floats) -> Floats:
    """(vertices, bones) each bone's weights averaged with the mirror image of its partner's, on the `solved` vertices.

    They stay as they are unless the skeleton is symmetric. `bones` (bones, 2, 3) holds the heads and tails in the
    mesh's space.
    """
    partners = partner_indices(names)
    asymmetry = lengths(bones[partners] * FLIP_X - bones).max()
    if asymmetry > BONE_TOLERANCE * _diagonal(geometry.positions):
        return weights
    result = weights.copy()
    solved_entries = np.broadcast_to(solved[:, None], weights.shape)
    mirror(result, solved_entries, x_twins(geometry), pairs=list(enumerate(partners)), allowed=solved)
    return result


def extend_to_twins(
    amounts: NDArray[Amount], geometry: Geometry, most: NDArray[Amount] | bool = True
) -> NDArray[Amount]:
    """(vertices,) a mask or a soft selection joined with its mirror image, which is capped at `most`."""
    twin = x_twins(geometry)
    image = np.multiply(amounts[twin], twin >= 0)
    return np.maximum(amounts, np.minimum(image, most))
