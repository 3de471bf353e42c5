"""Make a series of writes all or nothing."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from .modes import object_mode

Journal = ExitStack
"""Each write adds a `callback` that takes it back. When the journal closes it calls those, the latest first."""


@contextmanager
def transaction() -> Iterator[Journal]:
    """A journal whose writes are all taken back if the block raises. The block runs outside Edit and Sculpt Mode."""
    with object_mode(), Journal() as journal:
        yield journal
        journal.pop_all()  # The block has succeeded, so the callbacks are dropped uncalled.


def set_properties(owner: Any, journal: Journal, /, **values: Any) -> None:
    """Set properties in the order given, and journal their old values."""
    for name, value in values.items():
        old = getattr(owner, name)
        if hasattr(old, "__len__"):
            old = old[:]  # Blender's arrays are live views, which would follow the write.
        journal.callback(setattr, owner, name, old)
        setattr(owner, name, value)


def set_id_properties(owner: Any, journal: Journal, **values: Any) -> None:
    """Set ID properties to numbers, strings or lists, and journal their old values or that they were absent."""
    for name, value in values.items():
        if name in owner:
            old = owner[name]
            if hasattr(old, "to_list"):
                old = old.to_list()
            journal.callback(owner.__setitem__, name, old)
        else:
            journal.callback(owner.pop, name, None)
        owner[name] = value
