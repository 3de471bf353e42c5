"""Make a series of writes all or nothing."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from .modes import object_mode

Journal = ExitStack
"""Each write adds a `callback` that takes it back."""


@contextmanager
def transaction() -> Iterator[Journal]:
    with object_mode(), ExitStack() as journal:
        yield journal
        journal.pop_all()
