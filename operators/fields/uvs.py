"""Find the seams of a UV map in which only some values can be trusted, so that filling in the rest keeps them."""

import numpy as np

from ...core.arrays import Floats, Ints, Mask, components, group_any
from ...core.geometry.welding import edge_keys


def islands_along_known_seams(uvs: Floats, known: Mask, nodes: Ints, following: Ints) -> Ints:
    """(corners,) labels that tell apart the sides of each seam that reaches the `known` corners, and -1 elsewhere.

    A seam is a chain of edges whose faces disagree about the UVs at both ends. Stray values make no such chain. It is
    trusted if known corners disagree at one of its nodes.

    The arguments have a row for each corner: its UV, whether that is known, its node, and the next corner of its face.
    """
    node_count = int(nodes.max()) + 1
    # A UV vertex is the corners of one node that have the same UV.
    _, uv_vertex = np.unique(np.column_stack([nodes, np.nan_to_num(uvs)]), axis=0, return_inverse=True)
    uv_vertex = uv_vertex.ravel()
    chain = components(_seam_edges(uv_vertex, nodes, following, node_count), node_count)
    is_known_split = _has_several_labels(uv_vertex[known], nodes[known], node_count)
    is_trusted = group_any(is_known_split, chain, node_count)
    return np.where(is_trusted[chain[nodes]], uv_vertex, -1)


def _seam_edges(uv_vertex: Ints, nodes: Ints, following: Ints, node_count: int) -> Ints:
    """(k, 2) the nodes of the edges whose faces use different UV vertices at both ends, once for each face."""
    sides = np.stack([np.arange(len(nodes)), following], axis=1)
    # With the lower node's corner first, the sides that share an edge list its ends in the same order.
    sides = np.take_along_axis(sides, nodes[sides].argsort(axis=1), axis=1)
    _, edge = np.unique(edge_keys(nodes[sides], node_count), return_inverse=True)
    is_split_at_start = _has_several_labels(uv_vertex[sides[:, 0]], edge, len(edge))
    is_split_at_end = _has_several_labels(uv_vertex[sides[:, 1]], edge, len(edge))
    is_seam = is_split_at_start & is_split_at_end
    return nodes[sides[is_seam[edge]]]


def _has_several_labels(labels: Ints, group: Ints, count: int) -> Mask:
    """(count,) whether the items of each group have more than one label."""
    any_label = np.zeros(count, dtype=labels.dtype)
    any_label[group] = labels
    return group_any(labels != any_label[group], group, count)
