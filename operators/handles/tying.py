"""The job that cuts, adds or moves ties between shells."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...core.arrays import lengths
from ...core.errors import HessianError
from ...core.handles.ties import Choice
from ...core.tasks import Task
from ..common.jobs import Invocation, Outcome
from ..scene import meshes
from ..scene.modes import object_mode
from . import anchoring, tie_choices
from .rig import bakes, ownership, picking, ties
from .rig_edit import RigEdit


@dataclass
class TieSettings:
    """The properties of Edit Hessian Ties."""

    action: Literal["TIE", "CUT", "MOVE", "RESET"]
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
            edit.choices = tie_choices.with_found_joints(edit.joined, []) if obj.hessian.jointed else []
        elif settings.action == "MOVE":
            message = "Moved the joint"
            _move_joint(edit, settings)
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
        pairs.append(_present_pair(edit, contacts[number]))
    return pairs


def _present_pair(edit: RigEdit, contact: ties.StoredContact) -> tuple[int, int]:
    """The present numbers of a contact's vertices. Without handles nothing records edits, so they count as the same."""
    ends = ([contact.first], [contact.second])
    first, second = (edit.joined.renumbered(end) if edit.old_handles else end for end in ends)
    if not (first and second) or max(*first, *second) >= len(edit.joined.points):
        raise HessianError("The meshes have changed since these ties were found. Press Bind Again first")
    return first[0], second[0]


def _move_joint(edit: RigEdit, settings: TieSettings) -> None:
    """Take the numbered joint, or else the one nearest to `start`, to where its two shells are nearest to `end`."""
    if not (edit.obj.hessian.jointed and edit.choices):
        raise HessianError("This rig has no joints to move. Cut a tie and add another")
    if not np.isfinite([settings.start, settings.end]).all():
        raise HessianError("The location holds NaN or infinity. Give a point near the mesh")
    joined = edit.joined
    played = zip(joined.parts, picking.played_positions(joined.objects), strict=True)
    in_owner = joined.in_owner_space([part.geometry.positions if each is None else each for part, each in played])
    shown = meshes.transform(meshes.as_array(edit.obj.matrix_world), in_owner)
    ends = np.array([(choice.first, choice.second) for choice in edit.choices])
    surface = edit.solver.domain
    shell_of = surface.piece[surface.node_of]

    distances = lengths(shown[ends].mean(axis=1) - settings.start)
    if settings.contacts:
        pair = list(_stored_pairs(edit, settings.contacts)[0])
        is_of_pair = (np.sort(shell_of[ends], axis=1) == np.sort(shell_of[pair])).all(axis=1)
        distances = np.where(is_of_pair, lengths(shown[ends].mean(axis=1) - shown[pair].mean(axis=0)), np.inf)
    old = edit.choices.pop(int(distances.argmin()))
    from_end = lengths(shown - settings.end)
    first, second = (np.where(shell_of == shell_of[end], from_end, np.inf).argmin() for end in (old.first, old.second))
    edit.choices.append(Choice(int(first), int(second), is_tied=True))


def _picked_pair(edit: RigEdit, settings: TieSettings) -> tuple[int, int]:
    """The vertices that are shown nearest to the two points. They must be on different shells."""
    anchors = [anchoring.shown_anchor(edit.joined, point) for point in (settings.start, settings.end)]
    first, second = (anchor.vertices[int(np.argmax(anchor.shares))] for anchor in anchors)
    surface = edit.solver.domain
    if surface.piece[surface.node_of[first]] == surface.piece[surface.node_of[second]]:
        raise HessianError("Both points are on one shell. Pick a point on each of two separate parts")
    return first, second
