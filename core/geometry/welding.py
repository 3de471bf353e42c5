"""Weld coincident vertices into nodes, and drop repeated faces."""

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, components, lengths, pair_lengths

SEAM_OF_SIZE = 2e-6
"""Border vertices weld within this share of the mesh's size: a few roundings of a 32-bit float."""
SEAM_OF_EDGE = 1e-2
"""They never weld across more than this share of a typical edge, however far the mesh spreads."""
COLLAPSE = 1e-6
"""An edge this much shorter than a typical one is a point."""


def halfedges(faces: list[Array]) -> Array:
    """(k, 2) the halfedges of blocks of faces, face after face, from each corner to the next."""
    return np.concatenate([np.stack([f, np.roll(f, -1, axis=1)], axis=2).reshape(-1, 2) for f in faces])


def edge_keys(pairs: Array, count: int) -> Array:
    """(k,) one int64 for each undirected edge (k, 2) between `count` vertices."""
    a, b = pairs.T
    return np.asarray(np.minimum(a, b).astype(np.int64) * count + np.maximum(a, b))


def weld_vertices(points: Array, faces: list[Array], wires: Array, weld: bool, offsets: Array | None = None) -> Array:
    """The node of each vertex. Zero-length edges always collapse; seams close if `weld` is on.

    `offsets` (vertices, k) tell how the vertices move in other poses. Borders that part in those, such as closed
    lips, are no seam.
    """
    count = len(points)
    edges = np.concatenate([halfedges(faces), wires])
    spans = pair_lengths(points, edges)
    typical = float(np.median(spans[spans > 0])) if spans.any() else 0.0
    joins = [edges[spans <= COLLAPSE * typical]]
    if weld:
        reach = min(SEAM_OF_SIZE * float(lengths(np.ptp(points, axis=0))), SEAM_OF_EDGE * typical)
        if offsets is not None and typical:
            points = np.column_stack([points, offsets * (reach / (SEAM_OF_EDGE * typical))])
        seams = _coincident(points, _border_vertices(faces, count), reach)
        if len(seams):
            joins += [seams, _doubled_sheets(points, faces, reach)]
    pairs = np.concatenate(joins)
    return components(pairs, count) if len(pairs) else np.arange(count, dtype=np.int32)


def unique_faces(faces: Array) -> Array:
    """The faces, without those that repeat an earlier one's vertices in any order."""
    keys = _face_keys(faces)
    ordered = np.sort(keys)
    if (ordered[1:] != ordered[:-1]).all():
        return faces
    return np.asarray(faces[np.sort(np.unique(keys, return_index=True)[1])])


def _face_keys(faces: Array) -> Array:
    """A 64-bit hash of each face's set of vertices."""
    tags = np.random.default_rng(0).integers(0, 2**63, int(faces.max(initial=0)) + 1, dtype=np.uint64)
    return np.asarray(sum(tags[corner] for corner in faces.T))


def _border_vertices(faces: list[Array], count: int) -> Array:
    """The vertices of the edges that do not have exactly two faces."""
    sides = halfedges([unique_faces(f) for f in faces])
    keys, uses = np.unique(edge_keys(sides, count), return_counts=True)
    return np.unique(np.divmod(keys[uses != 2], count))


def _coincident(points: Array, vertices: Array, reach: float) -> Array:
    """Pairs that connect each cluster of `vertices` that lie within `reach` of each other."""
    # Exact copies go first, or a thousand of them at one pole would make half a million pairs.
    places, first, place = np.unique(points[vertices], axis=0, return_index=True, return_inverse=True)
    copies = np.stack([np.arange(len(vertices)), first[place.ravel()]], axis=1)
    near = first[cKDTree(places).query_pairs(reach, output_type="ndarray")]
    return np.asarray(vertices[np.concatenate([copies[copies[:, 0] != copies[:, 1]], near])])


def _doubled_sheets(points: Array, faces: list[Array], reach: float) -> Array:
    """Pairs that join the two sides of a double-sided sheet, which its rim alone would make a pillow."""
    place = components(_coincident(points, np.arange(len(points)), reach), len(points))
    doubled = []
    for block in faces:
        _, group, uses = np.unique(_face_keys(place[block]), return_inverse=True, return_counts=True)
        doubled.append(block[uses[group] > 1].ravel())
    return _coincident(points, np.unique(np.concatenate(doubled)), reach)
