"""Recognise Apply Transform and Set Origin by the flags that Blender sets on a depsgraph update.

The flags are the only proof when a command moves no vertex, as when the mesh's transform was the identity already.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from bpy.types import Depsgraph, Object


@dataclass(frozen=True)
class Report:
    """What the flags of one update say about one rig."""

    shows_command: bool
    """Whether they fit one of the two commands: the mesh's own data and its object's transform have both changed,
    and the Empties are flagged only as those commands flag them."""
    applied_empties: frozenset[Object]
    """The Empties that Apply Transform has run on as well, because they were selected."""


NO_COMMAND = Report(shows_command=False, applied_empties=frozenset())


def read_reports(rigs: Iterable[Object], depsgraph: Depsgraph) -> dict[Object, Report]:
    """The reports that show a command, for `rigs` whose meshes' own data the update has changed.

    Any write to the scene may spoil the flags, so read them before anything is repaired.
    """
    moved = {update.id.original for update in depsgraph.updates if update.is_updated_transform}
    reshaped = {update.id.original for update in depsgraph.updates if update.is_updated_geometry}
    reshaded = {update.id.original for update in depsgraph.updates if update.is_updated_shading}
    reports = {}
    for obj in rigs:
        empties = {handle.object for handle in obj.hessian.handles}
        # The two commands flag an Empty's transform, and Apply Transform also the geometry of one that it runs on.
        # Parenting and `update_tag` set every flag, so the shading flag gives those away.
        if obj in moved and empties.isdisjoint(reshaded):
            reports[obj] = Report(shows_command=True, applied_empties=frozenset(empties & reshaped))
    return reports
