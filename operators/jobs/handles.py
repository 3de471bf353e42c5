"""Add, remove and bind handles."""

from typing import Any

import numpy as np
from bpy.types import Context

from ...core.anchors import Anchor
from ...core.arrays import components, group_members
from ...core.errors import HessianError
from ...core.tasks import Task
from ..base import Outcome
from ..scene import meshes, ownership, picking, selection
from ..scene.modes import object_mode
from .rig_edit import Edit, point_anchor, require_few


def add(op: Any, context: Context) -> Task[Outcome]:
    with object_mode():
        edit = Edit(op, context)
        if not op.properties.is_property_set("location"):
            op.location = context.scene.cursor.location
        if not np.isfinite(op.location).all():
            raise HessianError("The location holds NaN or infinity. Give a point near the mesh")
        edit.add(point_anchor(*picking.stored_point(edit.obj, meshes.matrix(op.location))))
    outcome = yield from edit.commit("Added")
    if op.select and op.start_mode == "OBJECT":
        ownership.select_handle(edit.obj, edit.obj.hessian.active_index)
    return outcome


def from_selection(op: Any, context: Context) -> Task[Outcome]:
    with object_mode():
        edit = Edit(op, context)
        chosen = selection.read_selection(edit.obj.data, edit.geometry, op.start_mode)
        selected = chosen.selected & (chosen.freedom > 0)
        if not selected.any():
            raise HessianError("No vertices are selected. Select those that should become handles")
        surface = edit.problems.domain
        nodes, vertices = surface.any_vertex(selected), np.flatnonzero(selected)
        island = surface.node_of[vertices]
        if op.kind == "REGIONS":
            island = components(surface.links[nodes[surface.links].all(axis=1)], surface.size)[island]
        labels, group = np.unique(island, return_inverse=True)
        require_few(len(labels) + len(edit.entries))
        for members in sorted(group_members(group, len(labels)), key=min):
            own = tuple(vertices[members].tolist())
            edit.add(Anchor(own) if op.kind == "REGIONS" else Anchor((own[0],) * 3, (1.0, 0.0, 0.0)))
    return (yield from edit.commit("Added"))


def remove(op: Any, context: Context) -> Task[Outcome]:
    with object_mode():
        obj = ownership.active_rig(context)
        count = len(obj.hessian.handles)
        index = obj.hessian.active_index if op.index == -1 else op.index
        if not 0 <= index < count:
            raise HessianError(f'"{obj.name}" has no handle {index}. Its handles are numbered 0 to {count - 1}')
        edit = Edit(op, context, without=index)
    return (yield from edit.commit("Removed"))


def bind(op: Any, context: Context) -> Task[Outcome]:
    with object_mode():
        edit = Edit(op, context)
    return (yield from edit.commit("Bound"))
