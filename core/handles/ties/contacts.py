"""What a user decides about ties, and what a user is shown of them."""

from dataclasses import dataclass
from typing import NamedTuple

from ...arrays import Ints
from .tied_surface import TiedSurface


class Choice(NamedTuple):
    """A user's decision about the shells of two vertices. Of several about one contact, the last one holds."""

    first: int
    second: int
    is_tied: bool
    """False cuts their nearest contact. True keeps that, or ties the two vertices if they do not touch there."""


class Contact(NamedTuple):
    """A place where two shells touch or are linked, by a vertex of each in the middle of it."""

    first: int
    second: int
    is_tied: bool
    is_chosen: bool
    """Whether a `Choice` decided it."""


@dataclass(frozen=True, eq=False)
class Ties:
    """How a surface's shells hold together."""

    contacts: list[Contact]
    """The tied ones and the free ones."""
    body: Ints
    """(vertices,) the connected body of each, numbered from 0."""
    surface: TiedSurface | None
    """None if nothing is tied. It is the same object for as long as the ties stay the same."""
