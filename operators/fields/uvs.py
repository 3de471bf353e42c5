"""Find the seams of a UV map where some of its values are rubbish."""

import numpy as np

from ...core.arrays import Array, components, group_any
from ...core.geometry.welding import edge_keys


def islands_along_known_seams(uvs: Array, known: Array, nodes: Array, following: Array) -> Array:
    """(corners,) labels that differ around a node only if it lies on a seam that reaches the known corners.

    A seam is a chain of edges whose faces disagree at both ends. Stray values make no such chain.
    """
    count = int(nodes.max()) + 1
    sites = np.unique(np.column_stack([nodes, np.nan_to_num(uvs)]), axis=0, return_inverse=True)[1].ravel()
    sides = np.stack([np.arange(len(nodes)), following], axis=1)
    sides = np.take_along_axis(sides, nodes[sides].argsort(axis=1), axis=1)
    edge = np.unique(edge_keys(nodes[sides], count), return_inverse=True)[1]
    cut = (_varies(sites[sides[:, 0]], edge, len(edge)) & _varies(sites[sides[:, 1]], edge, len(edge)))[edge]
    chain = components(nodes[sides[cut]], count)
    trusted = group_any(_varies(sites[known], nodes[known], count), chain, count)
    return np.where(trusted[chain[nodes]], sites, -1)


def _varies(labels: Array, group: Array, count: int) -> Array:
    """(count,) whether each group holds more than one label."""
    one = np.zeros(count, dtype=labels.dtype)
    one[group] = labels
    return group_any(labels != one[group], group, count)
