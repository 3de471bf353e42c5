"""Modes, energy density and the preview."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...core.arrays import Array, group_mean
from ...core.tasks import Task
from ...core.validation import require_finite
from ..common import patches
from ..common.jobs import Invocation, Outcome
from ..common.settings import SurfaceSettings
from ..common.targets import Change, Target, edit
from ..scene import attributes, groups, meshes, shape_keys
from ..scene.journal import Journal
from ..scene.modes import object_mode
from . import display

DENSITY = "hessian_energy_density"


@dataclass
class ModesSettings(SurfaceSettings):
    count: int


@dataclass
class DensitySettings(SurfaceSettings):
    source: Literal["GROUP", "ATTRIBUTE", "SHAPE"] | None
    name: str


@dataclass
class PreviewSettings:
    source: Literal["NONE", "GROUP", "ATTRIBUTE"] | None
    name: str


def modes(call: Invocation, settings: ModesSettings) -> Task[Outcome]:
    return edit(call, settings, _modes)


def density(call: Invocation, settings: DensitySettings) -> Task[Outcome]:
    return edit(call, settings, _density)


def preview(call: Invocation, settings: PreviewSettings) -> Outcome:
    shown = call.context.window_manager.hessian_preview
    if settings.source == "NONE":
        shown.source = "NONE"
        return Outcome("Ended the preview")
    with object_mode():
        settings.source = settings.source or display.likely_source(call.context.object, settings.name)
        name = display.resolve(call.context.object, settings.source, settings.name)
    setattr(shown, settings.source.lower(), settings.name)
    shown.source = settings.source
    return Outcome(f'Showing "{name}"')


def _modes(target: Target, settings: ModesSettings) -> Task[Change]:
    obj = target.obj
    yield 0.0
    patches.reserve_memory(
        len(target.geometry.positions), 400.0 * len(target.geometry.positions) * (settings.count + 4)
    )
    solver = patches.whole_mesh(target.geometry, target.linear).solver(settings)
    modes = yield from solver.modes(settings.count)
    target.note(modes.converged)
    # A mean square of 1 reads the same at any scale.
    columns = modes.fields * np.sqrt(solver.domain.mass.sum())

    def write(journal: Journal) -> None:
        for index, column in enumerate(columns.T):
            attributes.put_on_points(obj, f"hessian_mode_{index:02}", column, journal)
        for index in range(settings.count, 100):
            attributes.remove_attribute(obj.data, f"hessian_mode_{index:02}")

    return Change(write, f"Wrote {settings.count} modes")


def _density(target: Target, settings: DensitySettings) -> Task[Change]:
    obj = target.obj
    values = _on_points(target, settings)
    require_finite(values, "The values")
    yield 0.0
    result = patches.whole_mesh(target.geometry, target.linear).solver(settings).density(values)
    return Change(lambda journal: attributes.put_on_points(obj, DENSITY, result, journal), f'Wrote "{DENSITY}"')


def _on_points(target: Target, settings: DensitySettings) -> Array:
    """The chosen field's values on the vertices."""
    obj, geometry = target.obj, target.geometry
    count = len(geometry.positions)
    settings.source = settings.source or display.likely_source(obj, settings.name)
    if settings.source == "SHAPE":
        key = obj.active_shape_key
        return np.asarray((shape_keys.key_positions(key) if key else meshes.positions(obj.data)) @ target.linear.T)
    name = display.resolve(obj, settings.source, settings.name)
    if settings.source == "GROUP":
        return groups.read_weights(obj, np.arange(count), [obj.vertex_groups[name].index]).values
    layer = attributes.find_smoothable(obj, name)
    values = attributes.read_attribute(layer)
    if layer.domain == "POINT":
        return values
    return group_mean(values[geometry.face_of] if layer.domain == "FACE" else values, geometry.corners, count)
