"""The jobs that add, remove and bind handles, and toggle Hold Rotation. Each makes a `RigEdit` and commits it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from bpy.types import Object

from ...core.arrays import Ints, Mask, components, group_members
from ...core.errors import HessianError
from ...core.geometry.domain import Domain
from ...core.tasks import Task
from ..common.jobs import Invocation, Outcome
from ..scene import selection
from ..scene.modes import object_mode
from . import anchoring
from .rig import bakes, keying, ownership, storage
from .rig.members.joined import JoinedMeshes
from .rig_edit import RigEdit, require_handle_limit

NO_INDEX = -1
"""The default of an operator's `index`. It stands for the active handle, or for Hold Rotation the selected ones."""


@dataclass
class AddSettings:
    """The properties of Add Hessian Handle."""

    location: tuple[float, float, float] | None
    """In world space, or None for the 3D cursor."""
    select: bool
    interactive: bool


@dataclass
class SelectionSettings:
    """The properties of Hessian Handles from Selection."""

    kind: Literal["POINTS", "REGIONS"]
    interactive: bool


@dataclass
class RemoveSettings:
    """The properties of Remove Hessian Handle."""

    index: int


@dataclass
class BindSettings:
    """The properties of Bind. Each changes the rig's own setting, unless it is None."""

    posing: str | None
    stiffness_group: str | None
    bounded: bool | None
    loose_follow: bool | None
    energy: str | None
    weld: bool | None
    hold_together: bool | None


@dataclass
class HoldSettings:
    """The properties of Hold Hessian Handle Rotation."""

    index: int
    hold: bool


def add(call: Invocation, settings: AddSettings) -> Task[Outcome]:
    """Add a handle at the point of the shown surface that is nearest to a location."""
    with object_mode():
        edit = _begin_adding(call, settings.interactive)
        if settings.location is None:
            settings.location = call.context.scene.cursor.location[:]
        edit.add(anchoring.shown_anchor(edit.joined, settings.location))
    outcome = yield from _finish_adding(call, edit)
    if settings.select and call.mode == "OBJECT":
        ownership.select_handle(edit.next_owner, edit.next_owner.hessian.active_index)
    return outcome


def from_selection(call: Invocation, settings: SelectionSettings) -> Task[Outcome]:
    """Add a point handle at each selected vertex, or a region for each connected patch of them."""
    with object_mode():
        edit = _begin_adding(call, settings.interactive)
        selected = _selected_vertices(call, edit.joined)
        if not selected.any():
            raise HessianError("No vertices are selected. Select those that should become handles")

        as_regions = settings.kind == "REGIONS"
        vertices = np.flatnonzero(selected)
        labels, handle_of = np.unique(_handle_labels(edit.solver.domain, selected, as_regions), return_inverse=True)
        # Each `add` solves an eigenproblem, so a selection that is far too large is refused before the first.
        require_handle_limit(len(labels) + len(edit.planned))
        for members in sorted(group_members(handle_of, len(labels)), key=min):
            if as_regions:
                edit.add(anchoring.region_anchor(vertices[members]))
            else:
                edit.add(anchoring.vertex_anchor(int(vertices[members[0]])))
    return (yield from _finish_adding(call, edit))


def _selected_vertices(call: Invocation, joined: JoinedMeshes) -> Mask:
    """(vertices,) those that are selected on the meshes in Edit Mode, or else on the active mesh or the owner.

    The other meshes may have selections that the user has never seen.
    """
    in_view = [obj for obj in (*call.objects_in_edit_mode, call.context.object) if obj in joined.objects]
    selected = np.zeros(len(joined.points), dtype=bool)
    for obj in in_view or joined.objects[:1]:
        part = joined.part_of(obj)
        chosen = selection.read_selection(obj.data, part.geometry, call.mode)
        selected[part.vertices] = chosen.selected & (chosen.unmasked > 0)
    return selected


def _handle_labels(surface: Domain, selected: Mask, as_regions: bool) -> Ints:
    """(selected vertices,) labels that are equal for the vertices which make one handle.

    Those of a point are welded into one node, as along a seam. Those of a region are joined by selected edges.
    """
    nodes = surface.node_of[selected]
    if not as_regions:
        return nodes
    is_selected_node = surface.any_on_nodes(selected)
    selected_links = surface.links[is_selected_node[surface.links].all(axis=1)]
    return components(selected_links, surface.size)[nodes]


def _begin_adding(call: Invocation, interactive: bool) -> RigEdit:
    """An edit of the active rig. A rig that a button or the tool begins gets the settings that suit an artist."""
    obj = ownership.active_rig(call.context)
    is_new_rig = not ownership.handles_of(obj)
    changes = ownership.INTERACTIVE_SETTINGS if interactive and is_new_rig else {}
    return RigEdit(obj, changes)


def _finish_adding(call: Invocation, edit: RigEdit) -> Task[Outcome]:
    """Commit the edit, and with auto keying on key the new handles.

    Without keys, a handle that is added to a pose would hold that pose on every frame.
    """
    warnings = yield from edit.commit()
    if edit.opening_motions:
        new_handles = storage.load(edit.next_owner, to_edit=False)[-len(edit.added) :]
        for handle, motion in zip(new_handles, edit.opening_motions, strict=True):
            keying.key_opening_place(edit.next_owner, handle.object, motion @ handle.rest, call.context.scene)
    return Outcome(f"Added {len(edit.added)} handle(s)", warnings)


def remove(call: Invocation, settings: RemoveSettings) -> Task[Outcome]:
    """Remove a handle, and bind the rest. Any whose Empty was deleted go too, and count in the report."""
    with object_mode():
        obj = ownership.active_rig(call.context)
        edit = RigEdit(obj, without=handle_index(obj, settings.index))
    warnings = yield from edit.commit()
    return Outcome(f"Removed {len(edit.old_handles) - len(edit.planned)} handle(s)", warnings)


def hold_rotation(call: Invocation, settings: HoldSettings) -> Task[Outcome]:
    """Turn Hold Rotation on or off for some handles of a rigid rig, and keep its pose."""
    with object_mode():
        obj = ownership.active_rig(call.context)
        if not ownership.is_rigid(obj) or obj.hessian.posing != "RIGID":
            raise HessianError("The handles of a linear rig always follow their Empties. Switch Posing to Rigid first")
        bakes.require_unbaked(obj)
        empties = chosen_empties(obj, settings.index)
        edit = RigEdit(obj)
        chosen = [planned for planned in edit.planned if planned.stored and planned.stored.object in empties]
        edit.set_hold_rotation(chosen, settings.hold)
    warnings = yield from edit.commit()

    obj = edit.next_owner
    scene = call.context.scene
    if scene.tool_settings.use_keyframe_insert_auto:
        # The commit has turned these Empties, and auto keying keys whatever is turned.
        for planned in edit.toggled:
            empty = obj.hessian.handles[edit.planned.index(planned)].object
            keying.key_opening_pose(empty, keying.opening_pose(empty, scene), scene)
            _, rotation, scale = keying.channels(empty)
            keying.key_channels(empty, (rotation, scale))
    return Outcome(f"Changed {len(edit.toggled)} handle(s)", warnings)


def chosen_empties(obj: Object, index: int) -> list[Object]:
    """The Empty of the handle at `index`. Without an index, those that are selected, or else the active handle's."""
    handles = obj.hessian.handles
    selected = [handle.object for handle in handles if handle.object and handle.object.select_get()]
    if index == NO_INDEX and selected:
        return selected
    return [handles[handle_index(obj, index)].object]


def handle_index(obj: Object, index: int) -> int:
    """The given index, or without one the active handle's. It is refused if the rig has no such handle."""
    count = len(obj.hessian.handles)
    if index == NO_INDEX:
        index = obj.hessian.active_index
    if not 0 <= index < count:
        raise HessianError(f'"{obj.name}" has no handle {index}. Its handles are numbered 0 to {count - 1}')
    return index


def bind(call: Invocation, settings: BindSettings) -> Task[Outcome]:
    """Bind the same handles again, for the mesh, its proportions and the settings as they are."""
    changes = {name: value for name, value in vars(settings).items() if value is not None}
    with object_mode():
        edit = RigEdit(ownership.active_rig(call.context), changes, adopt_stretch=True)
    warnings = yield from edit.commit()
    return Outcome(f"Bound {len(edit.planned)} handle(s)", warnings)
