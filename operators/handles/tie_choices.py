"""Carry a user's choices of ties from one bind to the next, through edits of the meshes, and find a puppet's."""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Floats, lengths, unit
from ...core.handles.ties import Choice
from ...core.puppets.joints import FlatPart, find_joints
from . import anchoring
from .rig import picking, ties
from .rig.members.joined import JoinedMeshes

INSET = 0.2
"""A place is stored this far from its vertex toward a triangle's centre, as two shells' vertices can coincide."""
EDITED_REACH = 0.02
"""An edit such as smooth subdivision may move a shell by this share of the rig's size, and its choices stay with it."""
JOINED_REACH = 1e-4
"""If a choice's mesh has left the rig, only a shell this near is the same one, which Join has put into another mesh."""


def load(joined: JoinedMeshes) -> list[Choice]:
    """The stored choices on the meshes as they are, without those whose shells are gone."""
    choices = []
    for stored in ties.load_choices(joined.owner):
        places = np.reshape(stored.places, (2, 3))
        first, second = (_find_vertex(joined, *end) for end in zip(stored.vertices, places, strict=True))
        if first is not None and second is not None:
            choices.append(Choice(first, second, stored.is_tied))
    return choices


def _find_vertex(joined: JoinedMeshes, vertex: int, place: Floats) -> int | None:
    """The present number of one end of a choice, or failing that of the vertex nearest to its `place` (3,), or None."""
    if renumbered := joined.renumbered([vertex]):
        return renumbered[0]
    anchor = anchoring.nearest_anchor(joined, place)
    size = lengths(np.ptp(joined.points, axis=0))
    reach = EDITED_REACH if joined.has_mesh_of(vertex) else JOINED_REACH
    if lengths(anchor.mean(joined.points) - place) > reach * size:
        return None
    return anchor.vertices[int(np.argmax(anchor.shares))]


def with_found_joints(joined: JoinedMeshes, choices: Sequence[Choice]) -> list[Choice]:
    """The choices, and after them a joint for each piece of the flat meshes that those leave out."""
    corners = joined.points[joined.triangles]
    front = unit(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]).sum(axis=0))
    up = np.array([0.0, 1, 0] if abs(front[2]) > abs(front[1]) else [0.0, 0, 1])  # Applied, an upright puppet's is Z.
    right = unit(np.cross(up, front))
    in_plane = joined.points @ np.column_stack([right, np.cross(front, right)])
    if not np.ptp(in_plane, axis=0).all():
        return list(choices)  # The meshes are closed, and have no front.

    parts = sorted(joined.parts, key=lambda part: float(joined.points[part.vertices].mean(axis=0) @ front))
    records = [part.obj.hessian_puppet if part.obj.is_property_set("hessian_puppet") else None for part in parts]
    index_of_key = {record.key: index for index, record in enumerate(records) if record and record.key}
    flat_parts = []
    for part, record in zip(parts, records, strict=True):
        parent = index_of_key.get(record.parent_key, -1) if record else -1
        flat_parts.append(FlatPart(in_plane[part.vertices], picking.triangles(part.obj.data), parent))
    vertex_of = np.concatenate([np.arange(len(in_plane))[part.vertices] for part in parts]).tolist()
    number_of = np.argsort(vertex_of)
    found = find_joints(flat_parts, [(number_of[choice.first], number_of[choice.second]) for choice in choices])
    return [*choices, *(Choice(vertex_of[first], vertex_of[second], is_tied=True) for first, second in found)]


def as_stored(joined: JoinedMeshes, choices: Sequence[Choice]) -> list[ties.StoredChoice]:
    stored = []
    for choice in choices:
        places = np.concatenate([_place_beside(joined, choice.first), _place_beside(joined, choice.second)])
        stored.append(ties.StoredChoice(choice.is_tied, (choice.first, choice.second), tuple(places.tolist())))
    return stored


def _place_beside(joined: JoinedMeshes, vertex: int) -> Floats:
    """(3,) a point just inside one of the vertex's triangles, or the vertex itself if it has none."""
    triangles, _ = np.nonzero(joined.triangles == vertex)
    place = joined.points[vertex]
    if not len(triangles):
        return place
    centre = joined.points[joined.triangles[triangles[0]]].mean(axis=0)
    return place + INSET * (centre - place)
