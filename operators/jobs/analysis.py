"""Modes, energy density and the preview."""

from typing import Any

import numpy as np
from bpy.types import Context

from ...core.arrays import Array, group_mean, require_finite
from ...core.errors import HessianError
from ...core.tasks import Task
from ..base import Outcome
from ..scene import attributes, fields, groups, meshes, shape_keys
from ..scene.journal import Journal
from ..scene.modes import object_mode
from . import patches
from .editing import Change, NothingToDo, Target, edit

DENSITY = "hessian_energy_density"


def modes(op: Any, context: Context) -> Task[Outcome]:
    return edit(op, context, _modes)


def density(op: Any, context: Context) -> Task[Outcome]:
    return edit(op, context, _density)


def preview(op: Any, context: Context) -> Outcome:
    settings = context.window_manager.hessian_preview
    if op.source == "NONE":
        settings.source = "NONE"
        return Outcome("Ended the preview")
    with object_mode():
        name = fields.resolve(context.object, op.source, op.name)
    setattr(settings, op.source.lower(), op.name)
    settings.source = op.source
    return Outcome(f'Showing "{name}"')


def _modes(target: Target) -> Task[Change]:
    op, obj = target.op, target.obj
    yield 0.0
    patches.make_room(len(target.geometry.positions), 400.0 * len(target.geometry.positions) * (op.count + 4))
    problems = patches.whole(target.geometry, target.linear).problems(op.energy, op.weld)
    solution = yield from problems.modes(op.count)
    target.note(solution)
    # A mean square of 1 reads the same at any scale.
    columns = solution.values[1] * np.sqrt(problems.domain.mass.sum())

    def write(journal: Journal) -> None:
        for index, column in enumerate(columns.T):
            attributes.put_on_points(obj, f"hessian_mode_{index:02}", column, journal)
        for index in range(op.count, 100):
            attributes.remove_attribute(obj.data, f"hessian_mode_{index:02}")

    return Change(write, f"Wrote {op.count} modes")


def _density(target: Target) -> Task[Change]:
    op, obj = target.op, target.obj
    try:
        values = _on_points(target)
    except HessianError as error:
        raise NothingToDo(str(error)) from error
    require_finite(values, "The values")
    yield 0.0
    result = patches.whole(target.geometry, target.linear).problems(op.energy, op.weld).density(values)
    return Change(lambda journal: attributes.put_on_points(obj, DENSITY, result, journal), f'Wrote "{DENSITY}"')


def _on_points(target: Target) -> Array:
    op, obj, geometry = target.op, target.obj, target.geometry
    count = len(geometry.positions)
    if op.source == "SHAPE":
        key = obj.active_shape_key
        return np.asarray((shape_keys.key_positions(key) if key else meshes.positions(obj.data)) @ target.linear.T)
    name = fields.resolve(obj, op.source, op.name)
    if op.source == "GROUP":
        return groups.read_weights(obj, np.arange(count), [obj.vertex_groups[name].index]).values
    layer = attributes.find_smoothable(obj, name)
    values = attributes.read_attribute(layer)
    if layer.domain == "POINT":
        return values
    return group_mean(values[geometry.face_of] if layer.domain == "FACE" else values, geometry.corners, count)
