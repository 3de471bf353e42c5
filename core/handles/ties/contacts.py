"""What a user decides about ties, and what a user is shown of them."""

from dataclasses import dataclass
from typing import NamedTuple

from ...arrays import Ints
from .tied_surface import TiedSurface


class Choice(NamedTuple):
    """A user's decision about the shells of two vertices. Of several about the same two shells, the last one holds."""

    first: int
    second: int
    is_tied: bool
    """False cuts all their ties. True keeps their contact, or ties the two vertices if they do not touch there."""


class Contact(NamedTuple):
    """Two shells that touch or are linked, by a vertex of each in the middle of where they do."""

    first: int
    second: int
    is_tied: bool
    is_chosen: bool
    """Whether a `Choice` decided it."""


@dataclass(frozen=True, eq=False)
class Ties:
    """How a surface's shells hold together."""

    contacts: list[Contact]
    """One for each pair of shells, tied or not."""
    body: Ints
    """(vertices,) the connected body of each, numbered from 0."""
    surface: TiedSurface | None
    """None if nothing is tied. It is the same object for as long as the ties stay the same."""
