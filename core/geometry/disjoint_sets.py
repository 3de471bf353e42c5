"""Sets that are joined one pair at a time, for spanning trees in which each step needs a decision."""

import numpy as np

from ..arrays import Ints


class DisjointSets:
    """A union-find structure over the numbers under `count`, with path halving."""

    def __init__(self, count: int) -> None:
        self._parent = list(range(count))

    def find(self, item: int) -> int:
        """The item that stands for the set of this one."""
        parent = self._parent
        while parent[item] != item:
            parent[item] = parent[parent[item]]
            item = parent[item]
        return item

    def join(self, first: int, second: int) -> None:
        self._parent[self.find(first)] = self.find(second)

    def labels(self) -> Ints:
        """(count,) what `find` gives for each item."""
        return np.array([self.find(item) for item in range(len(self._parent))])
