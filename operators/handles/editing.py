"""Add, remove and bind handles."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from bpy.types import Object

from ...core.arrays import components, group_members
from ...core.errors import HessianError
from ...core.handles.anchors import Anchor
from ...core.tasks import Task
from ..common.jobs import Invocation, Outcome
from ..scene import meshes, selection
from ..scene.modes import object_mode
from .rig import bakes, keying, ownership, picking
from .rig_edit import RigEdit, point_anchor, require_handle_limit


@dataclass
class AddSettings:
    location: tuple[float, float, float] | None
    select: bool
    interactive: bool


@dataclass
class SelectionSettings:
    kind: Literal["POINTS", "REGIONS"]
    interactive: bool


@dataclass
class RemoveSettings:
    index: int


@dataclass
class BindSettings:
    """Each of these changes the rig's own setting, unless it is None."""

    posing: str | None
    stiffness_group: str | None
    bounded: bool | None
    loose_follow: bool | None
    energy: str | None
    weld: bool | None


@dataclass
class HoldSettings:
    index: int
    hold: bool


def _first_settings(call: Invocation, interactive: bool) -> dict[str, object]:
    is_new = not ownership.handles_of(ownership.active_rig(call.context))
    return ownership.INTERACTIVE_SETTINGS if interactive and is_new else {}


def _checked_index(obj: Object, index: int) -> int:
    count, index = len(obj.hessian.handles), obj.hessian.active_index if index == -1 else index
    if not 0 <= index < count:
        raise HessianError(f'"{obj.name}" has no handle {index}. Its handles are numbered 0 to {count - 1}')
    return index


def _commit_new(call: Invocation, edit: RigEdit) -> Task[Outcome]:
    """With auto keying on, a handle that is added to a pose is keyed, or it would hold that pose on every frame."""
    outcome = yield from edit.commit("Added")
    if call.context.scene.tool_settings.use_keyframe_insert_auto:
        for entry, handle in zip(edit.entries, edit.obj.hessian.handles, strict=True):
            if entry.handle is None:
                keying.key_rest_first(edit.obj, handle.object, call.context.scene)
    return outcome


def add(call: Invocation, settings: AddSettings) -> Task[Outcome]:
    with object_mode():
        edit = RigEdit(call.context, _first_settings(call, settings.interactive))
        if settings.location is None:
            settings.location = call.context.scene.cursor.location[:]
        if not np.isfinite(settings.location).all():
            raise HessianError("The location holds NaN or infinity. Give a point near the mesh")
        edit.add(point_anchor(*picking.stored_point(edit.obj, meshes.matrix(settings.location))))
    outcome = yield from _commit_new(call, edit)
    if settings.select and call.mode == "OBJECT":
        ownership.select_handle(edit.obj, edit.obj.hessian.active_index)
    return outcome


def from_selection(call: Invocation, settings: SelectionSettings) -> Task[Outcome]:
    with object_mode():
        edit = RigEdit(call.context, _first_settings(call, settings.interactive))
        chosen = selection.read_selection(edit.obj.data, edit.geometry, call.mode)
        selected = chosen.selected & (chosen.unmasked > 0)
        if not selected.any():
            raise HessianError("No vertices are selected. Select those that should become handles")
        surface = edit.solver.domain
        nodes, vertices = surface.any_vertex(selected), np.flatnonzero(selected)
        island = surface.node_of[vertices]
        if settings.kind == "REGIONS":
            island = components(surface.links[nodes[surface.links].all(axis=1)], surface.size)[island]
        labels, group = np.unique(island, return_inverse=True)
        require_handle_limit(len(labels) + len(edit.entries))
        for members in sorted(group_members(group, len(labels)), key=min):
            own = tuple(vertices[members].tolist())
            edit.add(Anchor(own) if settings.kind == "REGIONS" else Anchor((own[0],) * 3, (1.0, 0.0, 0.0)))
    return (yield from _commit_new(call, edit))


def remove(call: Invocation, settings: RemoveSettings) -> Task[Outcome]:
    with object_mode():
        edit = RigEdit(call.context, without=_checked_index(ownership.active_rig(call.context), settings.index))
    return (yield from edit.commit("Removed"))


def hold_rotation(call: Invocation, settings: HoldSettings) -> Task[Outcome]:
    with object_mode():
        obj = ownership.active_rig(call.context)
        if not ownership.is_rigid(obj) or obj.hessian.posing != "RIGID":
            raise HessianError("The handles of a linear rig always follow their Empties. Switch Posing to Rigid first")
        bakes.require_live(obj)
        selected = [h.object for h in obj.hessian.handles if h.object and h.object.select_get()]
        if settings.index != -1 or not selected:
            selected = [obj.hessian.handles[_checked_index(obj, settings.index)].object]
        edit = RigEdit(call.context)
        edit.hold([entry for entry in edit.entries if entry.handle and entry.handle.object in selected], settings.hold)
    outcome = yield from edit.commit("Changed")
    if call.context.scene.tool_settings.use_keyframe_insert_auto:
        for empty in (obj.hessian.handles[edit.entries.index(entry)].object for entry in edit.matched):
            keying.key_rest_first(obj, empty, call.context.scene)
            keying.key_channels(empty, keying.channels(empty)[1:])
    return outcome


def bind(call: Invocation, settings: BindSettings) -> Task[Outcome]:
    with object_mode():
        edit = RigEdit(
            call.context,
            {name: value for name, value in vars(settings).items() if value is not None},
            is_rebinding=True,
        )
    return (yield from edit.commit("Bound"))
