"""The jobs that inspect a mesh: write its eigenmodes, write a field's energy density, and turn the preview on."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...core.arrays import Floats, group_mean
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
from .properties import MAX_MODES

DENSITY = "hessian_energy_density"
"""The name of the attribute that holds the energy density."""
BYTES_A_MODE = 400.0
"""The memory that is set aside for the eigensolver, for each vertex and mode."""
SPARE_MODES = 4
"""The eigensolver iterates on 2 (count + 4) vectors, so its memory is that of this many more modes."""


@dataclass
class ModesSettings(SurfaceSettings):
    """The properties of Write Modes."""

    count: int


@dataclass
class DensitySettings(SurfaceSettings):
    """The properties of Write Energy Density. An empty `name` means the active group or attribute."""

    source: Literal["GROUP", "ATTRIBUTE", "SHAPE"] | None
    name: str


@dataclass
class PreviewSettings:
    """The properties of Preview. An empty `name` means the active group or attribute."""

    source: Literal["NONE", "GROUP", "ATTRIBUTE"] | None
    name: str


def modes(call: Invocation, settings: ModesSettings) -> Task[Outcome]:
    """Write the energy's lowest eigenmodes as point attributes, and remove any higher ones of an earlier run."""
    return edit(call, settings, _modes)


def density(call: Invocation, settings: DensitySettings) -> Task[Outcome]:
    """Write a field's energy per unit of area as a point attribute."""
    return edit(call, settings, _density)


def preview(call: Invocation, settings: PreviewSettings) -> Outcome:
    """Tell the viewport's overlay which field to draw, once it is known to exist, or turn the overlay off."""
    shown = call.context.window_manager.hessian_preview
    if settings.source == "NONE":
        shown.source = "NONE"
        return Outcome("Ended the preview")
    with object_mode():
        settings.source = settings.source or display.likely_source(call.context.object, settings.name)
        name = display.field_name(call.context.object, settings.source, settings.name)
    # An empty name is stored as it is, so that the preview follows whichever field is active.
    if settings.source == "GROUP":
        shown.group = settings.name
    else:
        shown.attribute = settings.name
    shown.source = settings.source
    return Outcome(f'Showing "{name}"')


def _modes(target: Target, settings: ModesSettings) -> Task[Change]:
    obj = target.obj
    yield 0.0
    vertex_count = len(target.geometry.positions)
    patches.reserve_memory(vertex_count, BYTES_A_MODE * vertex_count * (settings.count + SPARE_MODES))
    solver = patches.whole_mesh(target.geometry, target.linear).solver(settings)
    lowest = yield from solver.modes(settings.count)
    target.warn_unless_converged(lowest.converged)
    # The solver's modes have ∫u² = 1. A mean square of 1 instead reads the same at any scale.
    columns = lowest.fields * np.sqrt(solver.domain.mass.sum())

    def write(journal: Journal) -> None:
        for index, column in enumerate(columns.T):
            attributes.put_on_points(obj, _mode_name(index), column, journal)
        for index in range(settings.count, MAX_MODES):
            attributes.remove_attribute(obj.data, _mode_name(index))

    return Change(write, f"Wrote {settings.count} modes")


def _mode_name(index: int) -> str:
    return f"hessian_mode_{index:02}"


def _density(target: Target, settings: DensitySettings) -> Task[Change]:
    obj = target.obj
    settings.source = settings.source or display.likely_source(obj, settings.name)
    values = _vertex_values(target, settings.source, settings.name)
    require_finite(values, "The values")
    yield 0.0
    densities = patches.whole_mesh(target.geometry, target.linear).solver(settings).density(values)

    def write(journal: Journal) -> None:
        attributes.put_on_points(obj, DENSITY, densities, journal)

    return Change(write, f'Wrote "{DENSITY}"')


def _vertex_values(target: Target, source: str, name: str) -> Floats:
    """(vertices, k) a field's values. Those on faces or corners are averaged around each vertex.

    The source "SHAPE" is the positions of the active shape key, or else of the mesh, in the world's units.
    """
    obj = target.obj
    geometry = target.geometry
    vertex_count = len(geometry.positions)
    if source == "SHAPE":
        key = obj.active_shape_key
        positions = shape_keys.key_positions(key) if key else meshes.positions(obj.data)
        return positions @ target.linear.T
    name = display.field_name(obj, source, name)
    if source == "GROUP":
        return groups.read_weights(obj, np.arange(vertex_count), [obj.vertex_groups[name].index]).values
    layer = attributes.find_smoothable(obj, name)
    values = attributes.read_attribute(layer)
    if layer.domain == "POINT":
        return values
    on_corners = values[geometry.face_of] if layer.domain == "FACE" else values
    return group_mean(on_corners, geometry.corners, vertex_count)
