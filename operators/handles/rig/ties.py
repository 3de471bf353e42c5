"""What a rig stores of Hold Together: the user's choices, and the contacts of the last bind for the viewport to show.

Vertices are numbered among all the rig's meshes. Overlays read this, so it needs no numpy.
"""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from bpy.types import Object

from ...scene.journal import Journal, set_id_properties

CONTACTS = "contacts"
"""The ID property of `Object.hessian` that lists the fields of one `StoredContact` after another, as integers."""


class StoredContact(NamedTuple):
    """A place where two shells touch, or are linked."""

    first: int
    second: int
    """A vertex of each shell."""
    is_tied: bool
    is_chosen: bool
    """Whether the user has decided that."""


class StoredChoice(NamedTuple):
    """The fields of a `properties.HessianTie`."""

    is_tied: bool
    vertices: tuple[int, ...]
    places: tuple[float, ...]


def is_jointed(owner: Object) -> bool:
    """Whether the rig is held together by joints. It then has those before it has handles."""
    return bool(owner.is_property_set("hessian") and owner.hessian.hold_together and owner.hessian.jointed)


def load_contacts(owner: Object) -> list[StoredContact]:
    numbers = list(owner.hessian.get(CONTACTS, ()))
    width = len(StoredContact._fields)
    rows = [numbers[start : start + width] for start in range(0, len(numbers), width)]
    return [StoredContact(first, second, bool(is_tied), bool(is_chosen)) for first, second, is_tied, is_chosen in rows]


def count_contacts(owner: Object) -> tuple[int, int]:
    """How many contacts are tied, and how many are free. Hair can have thousands, so this makes no list of them."""
    numbers = owner.hessian.get(CONTACTS)
    flags = numbers.to_list()[StoredContact._fields.index("is_tied") :: len(StoredContact._fields)] if numbers else []
    return flags.count(1), flags.count(0)


def meshes_by_first_vertex(owner: Object) -> list[tuple[int, Object | None]]:
    """The meshes of the last bind in order, each after the number of its first vertex. A removed one is None."""
    if not owner.hessian.handles:  # Only a bind numbers the members, and a jointed rig has contacts before that.
        listed = [owner, *(entry.object for entry in owner.hessian.meshes)]
        counts = [len(mesh.data.vertices) if mesh else 0 for mesh in listed]
        return list(zip(accumulate(counts, initial=0), listed, strict=False))
    return [(0, owner), *((entry.first_vertex, entry.object) for entry in owner.hessian.meshes if entry.first_vertex)]


def store_contacts(owner: Object, contacts: Sequence[StoredContact], journal: Journal) -> None:
    if contacts or CONTACTS in owner.hessian:
        numbers = [int(field) for contact in contacts for field in contact]
        set_id_properties(owner.hessian, journal, **{CONTACTS: numbers})


def load_choices(owner: Object) -> list[StoredChoice]:
    """The user's choices, the oldest first."""
    return [StoredChoice(tie.is_tied, tie.vertices[:], tie.places[:]) for tie in owner.hessian.ties]


def store_choices(owner: Object, choices: Sequence[StoredChoice], journal: Journal) -> None:
    journal.callback(_write_choices, owner, load_choices(owner))
    _write_choices(owner, choices)


def _write_choices(owner: Object, choices: Sequence[StoredChoice]) -> None:
    owner.hessian.ties.clear()
    for choice in choices:
        tie = owner.hessian.ties.add()
        tie.is_tied = choice.is_tied
        tie.vertices = choice.vertices
        tie.places = choice.places
