"""Make a series of writes all or nothing."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from .modes import object_mode

Journal = ExitStack
"""Each write adds a `callback` that takes it back."""


@contextmanager
def transaction() -> Iterator[Journal]:
    """A journal whose writes are all taken back if the block raises. The block runs outside Edit Mode."""
    with object_mode(), ExitStack() as journal:
        yield journal
        journal.pop_all()


def set_properties(owner: Any, journal: Journal, **values: Any) -> None:
    """Set properties, and journal their old values."""
    for name, value in values.items():
        old = getattr(owner, name)
        journal.callback(setattr, owner, name, old[:] if hasattr(old, "__len__") else old)
        setattr(owner, name, value)


def set_id_properties(owner: Any, journal: Journal, **values: Any) -> None:
    """The same for ID properties, which the owner may not have yet. They may hold numbers, strings and lists."""
    for name, value in values.items():
        if name in owner:
            old = owner[name]
            journal.callback(owner.__setitem__, name, old.to_list() if hasattr(old, "to_list") else old)
        else:
            journal.callback(owner.pop, name, None)
        owner[name] = value
