"""Choose the order in which a sparse Cholesky factorisation eliminates its unknowns.

The matrix is seen as a graph, with a *node* for each unknown and a *link* for each pair that it couples. Eliminating
a node links all its remaining neighbours to each other. Those new entries are the *fill*, which sets the factor's
memory and time, and a good order keeps it small. An order is returned as *ranks*: `rank[node]` is the node's turn, so
`np.argsort(rank)` lists the nodes from the first to the last.

Small graphs get approximate minimum degree (AMD), if cvxopt's library is in use. The others get nested dissection
(George 1973). It cuts the graph in two by taking out a thin set of nodes, the *separator*, and orders the first half,
the second half, and then the separator. No fill can arise between the halves, and each is ordered in the same way.

The cuts are geometric: they are the planes of a balanced k-d tree over the nodes' positions. That takes three stages.

1. Give each node its *leaf* of the tree. Leaves are numbered from left to right, so the bits of a leaf's number spell
   the path to it from the root. Left and right always refer to this numbering.
2. Give each node a *height*: that of the cut whose separator it joins, or 0 if it stays in its leaf. A cut of height h
   splits a subtree of 2ʰ leaves, so the cut that parts two leaves has the height of their lowest common ancestor.
3. Sort the nodes by leaf and height, so that each separator follows the two halves that it parts.
"""

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints, Mask, Sparse
from .backends import minimum_degree
from .binary_trees import common_ancestor_height
from .cholesky import has_cholmod

MOST_LINKS = 400_000
"""A graph with more links is ordered by nested dissection, even where minimum degree is available."""
PAIRS_PER_LINK = 6
"""Roughly the sum of the cells' squared sizes for each link, which that sum counts both ways and in several cells."""
LEAF_SIZE = 4
"""A leaf of the k-d tree has from about this many nodes to twice as many."""
LEAF_SIZE_FOR_CELLS = 16
"""The same where links are too many to list. Such cells make thick separators, which would empty a smaller leaf."""
HUB_RATIO = 3
HUB_EXCESS = 8
"""A link's right end is a hub if it has over `HUB_RATIO` times the left end's links across a cut, plus `HUB_EXCESS`."""
SHEAR = np.eye(3) + 1e-4 * np.array([[0, 1, 2], [3, 0, 1], [2, 3, 0]])
"""Applied to the positions before they are cut. On a regular grid a whole line of points ties for the median. The shear
breaks the tie in order along that line, so the cut is straight. Broken at random, it would leave a ragged cut.
Any small entries that differ within each column would do."""
ROOT_SAMPLES = 256
"""About how many points choose the axis of the first cut. Every second level takes half as many."""
FEWEST_SAMPLES = 16
"""The halving stops here."""
HEIGHT_LIMIT = 64
"""Above the height of any tree, so that a height fits in its own digit of a sort key."""


def rank_nodes(points: Floats, links: Ints) -> Ints:
    """(nodes,) each node's rank in a fill-reducing order, for nodes at `points` (nodes, 3) and their `links` (k, 2).

    Each link is listed once. Minimum degree fills in less on small graphs. It comes from the same library as CHOLMOD,
    so it is missing whenever that did not load or was turned off.
    """
    if has_cholmod() and 0 < len(links) <= MOST_LINKS:
        return minimum_degree(links, len(points))
    leaf = _kd_tree_leaves(points, LEAF_SIZE)
    height = _separator_heights_from_links(leaf, links)
    return _dissection_ranks(leaf, height)


def rank_by_cells(points: Floats, cells: Sparse) -> Ints:
    """(nodes,) ranks as from `rank_nodes`, for a graph that is given as groups of nodes that are all linked.

    Each row of the CSR matrix `cells` (cells, nodes) is one group, such as a stencil, and has a positive entry for each
    of its nodes. The links grow with the square of a cell's size, so they are listed only if they are few.
    """
    pair_count = (np.diff(cells.indptr) ** 2).sum()
    if pair_count <= PAIRS_PER_LINK * MOST_LINKS:
        shares_a_cell = sparse.triu(cells.T @ cells, 1)
        links = np.stack([shares_a_cell.row, shares_a_cell.col], axis=1)
        return rank_nodes(points, links)
    leaf = _kd_tree_leaves(points, LEAF_SIZE_FOR_CELLS)
    height = _separator_heights_from_cells(leaf, cells)
    return _dissection_ranks(leaf, height)


def _kd_tree_leaves(points: Floats, leaf_size: int) -> Ints:
    """(nodes,) the leaf of each point in a balanced k-d tree, whose leaves hold about `leaf_size` or more.

    The tree is built a level at a time, with no recursion. `members` has a row of point indices for each subtree of
    the level. Every row is partitioned about its median, and its two halves become two rows of the next level.
    """
    count = len(points)
    depth = int(np.log2(max(count / leaf_size, 1)))
    leaf_count = 1 << depth
    # Rows must halve evenly all the way down, so there are more slots than points. Evenly spaced points fill two.
    slots_per_leaf = (count + leaf_count - 1) // leaf_count
    slot_count = slots_per_leaf * leaf_count
    members = np.arange(slot_count, dtype=np.int64) * count // slot_count

    coordinates = np.ascontiguousarray(((points - points.mean(axis=0)) @ SHEAR).T)  # (3, nodes)
    for level in range(depth):
        members = members.reshape(1 << level, -1)
        axis = _widest_axes(coordinates, members, level)
        # This is coordinates[axis, member], with one flat index, which is quicker than two.
        along_axis = coordinates.ravel()[members + count * axis[:, None]]
        middle = members.shape[1] // 2
        members = np.take_along_axis(members, np.argpartition(along_axis, middle, axis=1), axis=1)

    # A point that was listed twice may lie in two leaves. Either will do, since separators are found afterwards.
    leaf = np.empty(count, dtype=np.int64)
    leaf[members.ravel()] = np.arange(slot_count) // slots_per_leaf
    return leaf


def _widest_axes(coordinates: Floats, members: Ints, level: int) -> Ints:
    """(subtrees,) the axis along which the points on each row of `members` have the greatest variance.

    A cut across the longest direction tends to have the shortest separator. A sample is enough to tell which that is,
    and deeper levels take a smaller one, because their cuts are many and each matters less.
    """
    sample_size = max(ROOT_SAMPLES >> (level // 2), FEWEST_SAMPLES)
    stride = max(members.shape[1] // sample_size, 1)
    sample = coordinates[:, members[:, ::stride]]  # (3, subtrees, samples)
    return sample.var(axis=2).argmax(axis=0)


def _separator_heights_from_links(leaf: Ints, links: Ints) -> Ints:
    """(nodes,) the height of the cut whose separator each node joins, or 0 for a node that joins none.

    A separator must hold one end of every link that crosses its cut. Cuts are handled from the root down, so that a
    link costs nothing more if a higher separator has taken one of its ends.
    """
    count = len(leaf)
    depth = int(leaf.max()).bit_length()
    starts, ends = links.T
    start_leaf = leaf[starts]
    end_leaf = leaf[ends]
    runs_rightward = start_leaf < end_leaf
    left_end = np.where(runs_rightward, starts, ends)
    right_end = np.where(runs_rightward, ends, starts)

    cut_of_link = common_ancestor_height(start_leaf, end_leaf)
    links_by_cut = np.argsort(cut_of_link, kind="stable")
    first_of_cut = np.searchsorted(cut_of_link[links_by_cut], np.arange(depth + 2))

    height = np.zeros(count, dtype=np.int64)
    for cut in range(depth, 0, -1):  # All the cuts of one height are handled together.
        crossing = links_by_cut[first_of_cut[cut] : first_of_cut[cut + 1]]
        left = left_end[crossing]
        right = right_end[crossing]
        still_joins_halves = (height[left] == 0) & (height[right] == 0)
        left = left[still_joins_halves]
        right = right[still_joins_halves]
        # Taking ends from one side, the left, keeps the separator one node thick. A hub is the only exception.
        taken = np.where(_right_end_is_hub(left, right, count), right, left)
        height[taken] = cut
    return height


def _right_end_is_hub(left: Ints, right: Ints, node_count: int) -> Mask:
    """(links,) for the links across a cut, whether the right end has far more of them than the left end has.

    Such a node is the centre of a fan of triangles. It should join the separator in place of its many spokes.
    """
    left_degree = np.bincount(left, minlength=node_count)[left]
    right_degree = np.bincount(right, minlength=node_count)[right]
    return right_degree > HUB_RATIO * left_degree + HUB_EXCESS


def _separator_heights_from_cells(leaf: Ints, cells: Sparse) -> Ints:
    """(nodes,) the height of the cut whose separator each node joins, found without listing any link.

    Every link across a cut loses its left end, with no exception, so separators can be larger than they need be. A node
    thus joins the highest cut between it and any neighbour to its right. The further right a leaf is, the higher is
    that cut, so only the rightmost neighbour matters. Two passes over `cells` find its leaf.
    """
    rightmost_in_cell = _row_maxima(cells, leaf)
    rightmost_neighbour = _row_maxima(cells.T.tocsr(), rightmost_in_cell)
    # A node that is in no cell has no neighbour, and stays in its own leaf.
    rightmost_neighbour = np.maximum(rightmost_neighbour, leaf)
    return common_ancestor_height(leaf, rightmost_neighbour).astype(np.int64)  # 1 << height would overflow.


def _row_maxima(pattern: Sparse, values: Ints) -> Ints:
    """(rows,) the greatest of `values` (columns,) over the columns where each row has an entry. 0 for an empty row."""
    has_entries = np.diff(pattern.indptr) > 0
    row_starts = pattern.indptr[:-1][has_entries]
    maxima = np.zeros(pattern.shape[0], dtype=values.dtype)
    maxima[has_entries] = np.maximum.reduceat(values[pattern.indices], row_starts)
    return maxima


def _dissection_ranks(leaf: Ints, height: Ints) -> Ints:
    """(nodes,) ranks that walk the tree in post-order: the left half, the right half, and then their separator.

    A separator's turn comes just after the last leaf of the subtree that it cuts. Where several subtrees end at the
    same leaf, the smallest goes first. Within a separator the nodes go by their leaves, so neighbours stay together.
    """
    depth = int(leaf.max()).bit_length()
    # The leaves of a subtree differ only in their lowest `height` bits, and the last has all of those set.
    last_leaf_of_subtree = leaf | ((1 << height) - 1)
    # Sort by that leaf, then by height, then by the node's own leaf. Packed into one integer, they take one sort.
    sort_key = ((last_leaf_of_subtree * HEIGHT_LIMIT + height) << depth) | leaf
    rank = np.empty(len(leaf), dtype=np.int64)
    rank[np.argsort(sort_key, kind="stable")] = np.arange(len(leaf))
    return rank
