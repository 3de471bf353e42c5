"""Keeps recent energies and their factors, so that the redo panel and the next group are quick.

Keys are digests of everything that a value was built from, so an entry cannot go stale.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

T = TypeVar("T")

BUDGET = 1.5e9
"""The bytes that all entries may take together, by default. A larger value is used once and not kept."""
MAX_ENTRIES = 4


class _Entry(NamedTuple):
    """A cached value, with an estimate of its size in bytes."""

    value: Any
    size: float


_entries: dict[str, _Entry] = {}
"""In the order of their last use, the oldest first."""


def fetch(key: str, size: float, build: Callable[[], T], budget: float = BUDGET) -> T:
    """The cached value for `key`, or a new one from `build`, which will take `size` bytes."""
    entry = _entries.pop(key, None)
    _make_room(size, budget)  # This comes first, so that `build` can use the memory.
    value: T = build() if entry is None else entry.value
    if size <= budget:
        _entries[key] = _Entry(value, size)
    return value


def _make_room(size: float, budget: float) -> None:
    """Drop the least recently used entries until one more of `size` bytes fits, or none is left."""
    while _entries:
        used = sum(entry.size for entry in _entries.values())
        if len(_entries) < MAX_ENTRIES and size + used <= budget:
            return
        oldest = next(iter(_entries))
        del _entries[oldest]


def clear() -> None:
    _entries.clear()
