"""The job that cuts or adds ties between shells."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...core.errors import HessianError
from ...core.handles.ties import Choice
from ...core.tasks import Task
from ..common.jobs import Invocation, Outcome
from ..scene.modes import object_mode
from . import anchoring
from .rig import bakes, ownership, ties
from .rig_edit import RigEdit


@dataclass
class TieSettings:
    """The properties of Edit Hessian Ties."""

    action: Literal["TIE", "CUT", "RESET"]
    start: tuple[float, float, float]
    end: tuple[float, float, float]
    """A point in the world on each of two shells, as they are shown."""
    contacts: str
    """The numbers of stored contacts, with spaces between. If there are any, they stand in for the two points."""


def edit_ties(call: Invocation, settings: TieSettings) -> Task[Outcome]:
    """Record the user's choice, or forget them all, and bind again."""
    with object_mode():
        obj = ownership.active_rig(call.context)
        bakes.require_unbaked(obj)
        if not obj.hessian.hold_together:
            raise HessianError("This rig has no ties. Turn on Hold Together first")
        edit = RigEdit(obj)
        if settings.action == "RESET":
            message = f"Forgot {len(edit.choices)} choice(s) of ties"
            edit.choices = []
        else:
            pairs = _stored_pairs(edit, settings.contacts) if settings.contacts else [_picked_pair(edit, settings)]
            is_tied = settings.action == "TIE"
            message = f"{'Tied' if is_tied else 'Cut'} {len(pairs)} contact(s)"
            replaced = [set(pair) for pair in pairs]
            edit.choices = [choice for choice in edit.choices if {choice.first, choice.second} not in replaced]
            edit.choices += [Choice(first, second, is_tied) for first, second in pairs]
    warnings = yield from edit.commit()
    return Outcome(message, warnings)


def _stored_pairs(edit: RigEdit, numbers: str) -> list[tuple[int, int]]:
    """The two vertices of each of the numbered contacts of the last bind."""
    contacts = {str(number): contact for number, contact in enumerate(ties.load_contacts(edit.obj))}
    pairs = []
    for number in numbers.split():
        if number not in contacts:
            raise HessianError(f'The rig has no contact "{number}". Give a point on each of two shells instead')
        first = edit.joined.renumbered([contacts[number].first])
        second = edit.joined.renumbered([contacts[number].second])
        if not (first and second):
            raise HessianError("The meshes have changed since these ties were found. Press Bind Again first")
        pairs.append((first[0], second[0]))
    return pairs


def _picked_pair(edit: RigEdit, settings: TieSettings) -> tuple[int, int]:
    """The vertices that are shown nearest to the two points. They must be on different shells."""
    anchors = [anchoring.shown_anchor(edit.joined, point) for point in (settings.start, settings.end)]
    first, second = (anchor.vertices[int(np.argmax(anchor.shares))] for anchor in anchors)
    surface = edit.solver.domain
    if surface.piece[surface.node_of[first]] == surface.piece[surface.node_of[second]]:
        raise HessianError("Both points are on one shell. Pick a point on each of two separate parts")
    return first, second
