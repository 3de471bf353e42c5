"""Keeps recent energies and their factors, so that the redo panel and the next group are quick.

Keys are digests of everything that a value was built from, so an entry cannot go stale.
"""

from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")

BUDGET = 1.5e9
"""Bytes, by default. A larger value is used once and not kept."""
MOST = 4

_entries: dict[str, tuple[Any, float]] = {}


def fetch(key: str, size: float, build: Callable[[], T], budget: float = BUDGET) -> T:
    """The cached value for `key`, or a new one from `build`. The least recently used entries make room."""
    entry = _entries.pop(key, None)
    while _entries and (len(_entries) >= MOST or size + sum(s for _, s in _entries.values()) > budget):
        del _entries[next(iter(_entries))]
    value: T = build() if entry is None else entry[0]
    if size <= budget:
        _entries[key] = value, size
    return value


def clear() -> None:
    _entries.clear()
