"""Complete binary trees whose leaves are numbered from 0, left to right, so that a number's bits spell its path."""

import numpy as np

from ..arrays import Ints


def common_ancestor_height(first_leaf: Ints, second_leaf: Ints) -> Ints:
    """For each pair of leaves, the height of their lowest common ancestor: 0 for the same leaf, and 1 for siblings.

    The two paths part at the highest bit in which the numbers differ, so the height is the bit length of their XOR.
    """
    # numpy has no bit_length, but a float's exponent is just that. Single precision is exact for up to 2²⁴ leaves.
    _, bit_length = np.frexp((first_leaf ^ second_leaf).astype(np.float32))
    return bit_length.astype(np.int8)
