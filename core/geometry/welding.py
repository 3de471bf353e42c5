"""Weld coincident vertices into nodes, and drop repeated faces.

A *seam* is a cut whose two borders lie on each other, as where an exporter has split a mesh along its UV islands.
Faces come in *blocks*: index arrays (faces, corners), one for each size of face.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from ..arrays import Floats, Ints, components, group_mean, lengths, pair_lengths

SEAM_OF_SIZE = 2e-6
"""Border vertices weld within this share of the mesh's size: a few roundings of a 32-bit float."""
SEAM_OF_EDGE = 1e-2
"""They never weld across more than this share of a typical edge, however far the mesh spreads."""
COLLAPSE = 1e-6
"""An edge no longer than this share of a typical one is a point."""


def halfedges(faces: list[Ints]) -> Ints:
    """(k, 2) the halfedges of blocks of faces, face after face, from each corner to the next."""
    return np.concatenate([np.stack([block, np.roll(block, -1, axis=1)], axis=2).reshape(-1, 2) for block in faces])


def edge_keys(pairs: Ints, count: int) -> Ints:
    """(k,) one int64 for each undirected edge (k, 2) between `count` vertices: lower end × `count` + higher end."""
    starts, ends = pairs.T
    return np.minimum(starts, ends).astype(np.int64) * count + np.maximum(starts, ends)


def weld_vertices(points: Floats, faces: list[Ints], wires: Ints, weld_seams: bool, key_offsets: Floats | None) -> Ints:
    """(vertices,) the node of each vertex. Edges of no length always collapse, and seams close if asked.

    `key_offsets` (vertices, k) tell how shape keys move the vertices. Borders that a key parts, such as closed
    lips, are no seam.
    """
    edges = np.concatenate([halfedges(faces), wires])
    edge_lengths = pair_lengths(points, edges)
    typical_length = float(np.median(edge_lengths[edge_lengths > 0])) if edge_lengths.any() else 0.0
    pairs = edges[edge_lengths <= COLLAPSE * typical_length]
    if weld_seams:
        pairs = np.concatenate([pairs, _seam_pairs(points, faces, typical_length, key_offsets)])
    if not len(pairs):
        return np.arange(len(points), dtype=np.int32)
    return components(pairs, len(points))


def node_positions(points: Floats, node_of: Ints) -> Floats:
    """(nodes, 3) the mean position of the vertices that `weld_vertices` gave to each node."""
    node_count = int(node_of.max()) + 1
    if node_count == len(points):
        return points.copy()
    return group_mean(points, node_of, node_count)


def unique_faces(faces: Ints) -> Ints:
    """A block of faces or edges, without those that repeat an earlier one's vertices in any order."""
    keys = _face_keys(faces)
    # Most meshes repeat nothing, and a plain sort shows that sooner than a search for first occurrences.
    sorted_keys = np.sort(keys)
    if (sorted_keys[1:] != sorted_keys[:-1]).all():
        return faces
    _, firsts = np.unique(keys, return_index=True)
    return faces[np.sort(firsts)]


def _face_keys(faces: Ints) -> NDArray[np.uint64]:
    """(faces,) a hash that ignores the order of a face's vertices: the sum of a random tag for each, modulo 2⁶⁴."""
    vertex_count = int(faces.max(initial=0)) + 1
    tags = np.random.default_rng(0).integers(0, 2**63, vertex_count, dtype=np.uint64)
    keys = np.zeros(len(faces), dtype=np.uint64)
    for corner in faces.T:
        keys += tags[corner]
    return keys


def _seam_pairs(points: Floats, faces: list[Ints], typical_length: float, key_offsets: Floats | None) -> Ints:
    """(k, 2) the pairs of vertices whose welding closes every seam."""
    mesh_size = float(lengths(np.ptp(points, axis=0)))
    widest_gap = SEAM_OF_EDGE * typical_length
    reach = min(SEAM_OF_SIZE * mesh_size, widest_gap)
    if key_offsets is not None and typical_length > 0:
        # The offsets become further coordinates, scaled so that parting by the widest gap puts a pair out of reach.
        points = np.column_stack([points, key_offsets * (reach / widest_gap)])
    on_borders = _coincident(points, _border_vertices(faces, len(points)), reach)
    if not len(on_borders):
        return on_borders
    return np.concatenate([on_borders, _doubled_sheets(points, faces, reach)])


def _border_vertices(faces: list[Ints], count: int) -> Ints:
    """The vertices of the edges that do not have exactly two faces."""
    sides = halfedges([unique_faces(block) for block in faces])
    keys, face_counts = np.unique(edge_keys(sides, count), return_counts=True)
    ends = np.divmod(keys[face_counts != 2], count)
    return np.unique(ends)


def _coincident(points: Floats, vertices: Ints, reach: float) -> Ints:
    """(k, 2) enough pairs to connect each cluster of `vertices` that lie within `reach` of each other."""
    # Exact copies go first, or a thousand of them at one pole would make half a million pairs.
    places, first_at, place_of = np.unique(points[vertices], axis=0, return_index=True, return_inverse=True)
    with_first = np.stack([np.arange(len(vertices)), first_at[place_of.ravel()]], axis=1)
    exact_pairs = with_first[with_first[:, 0] != with_first[:, 1]]
    near_pairs = first_at[cKDTree(places).query_pairs(reach, output_type="ndarray")]
    return vertices[np.concatenate([exact_pairs, near_pairs])]


def _doubled_sheets(points: Floats, faces: list[Ints], reach: float) -> Ints:
    """(k, 2) pairs that join the front and back of a double-sided sheet. Its rim alone would make it a pillow."""
    every_vertex = np.arange(len(points))
    place_of = components(_coincident(points, every_vertex, reach), len(points))
    doubled_corners = []
    for block in faces:
        _, stack_of, stack_sizes = np.unique(_face_keys(place_of[block]), return_inverse=True, return_counts=True)
        lies_on_another = stack_sizes[stack_of] > 1
        doubled_corners.append(block[lies_on_another].ravel())
    return _coincident(points, np.unique(np.concatenate(doubled_corners)), reach)
