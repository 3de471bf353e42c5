"""Smooth and interpolate attributes."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...core.errors import HessianError
from ...core.geometry.surface import Surface
from ...core.minimise.local_range import keep_in_range
from ...core.task_solver import TaskSolver
from ...core.tasks import Task
from ...core.validation import require_finite
from ..common.jobs import Invocation, Outcome
from ..common.settings import InterpolationSettings, SmoothingSettings, SurfaceSettings
from ..common.targets import Change, Target, edit
from ..scene import attributes
from .uvs import islands_along_known_seams

FACTORS = ("crease_vert", "bevel_weight_vert", ".sculpt_mask")
"""Blender's own attributes that run from 0 to 1."""


@dataclass
class AttributeSettings(SurfaceSettings):
    attribute: str


@dataclass
class SmoothAttributeSettings(SmoothingSettings, AttributeSettings):
    keep_range: bool | None


@dataclass
class InterpolateAttributeSettings(InterpolationSettings, AttributeSettings):
    pass


def smooth(call: Invocation, settings: SmoothAttributeSettings) -> Task[Outcome]:
    return edit(call, settings, _smooth)


def interpolate(call: Invocation, settings: InterpolateAttributeSettings) -> Task[Outcome]:
    return edit(call, settings, _interpolate)


def _smooth(target: Target, settings: SmoothAttributeSettings) -> Task[Change]:
    field = Field(target, settings)
    require_finite(field.values, f'The values of "{field.name}"')
    influence, radius = target.influence(settings, field.domain), target.radius(settings)
    field.crop(influence > 0, settings.along_edges)
    yield 0.0
    solver = field.solver(field.values[field.elements] if field.is_uv else None)
    values, fixed = field.on_sites(field.values), field.on_sites(influence == 0, corners=False)
    task = solver.smooth(values, radius, fixed=fixed, norm=settings.norm, mass=field.mass(solver))
    result = target.result((yield from task))
    if settings.keep_range is None:
        settings.keep_range = settings.interactive and field.is_color
    if settings.keep_range:
        result = keep_in_range(solver.domain, values, result, radius, field.is_color)
    return field.change(result, influence, "Smoothed")


def _interpolate(target: Target, settings: InterpolateAttributeSettings) -> Task[Change]:
    field = Field(target, settings)
    known, influence = target.known(settings, field.domain)
    given = field.values[known]
    require_finite(given, f'The known values of "{field.name}"')
    field.crop(~known)
    yield 0.0
    values, known = field.on_sites(field.values), field.on_sites(known, corners=False)
    solver = field.keeping_seams(known) if field.is_uv else field.solver()
    result = yield from target.interpolate(settings, solver, values, known, (given.min(axis=0), given.max(axis=0)))
    return field.change(result, influence, "Interpolated")


class Field:
    """An attribute, with its values sampled as the solver for its domain needs them."""

    def __init__(self, target: Target, settings: AttributeSettings) -> None:
        self.target, self.settings, obj = target, settings, target.obj
        self.name = settings.attribute = settings.attribute or attributes.default_name(obj, target.mode)
        layer = attributes.find_smoothable(obj, self.name)
        if self.name == "position" and obj.data.shape_keys:
            raise HessianError("The shape keys would undo a change to the positions. Use Smooth Shape instead")
        self.domain, self.is_color = layer.domain, "COLOR" in layer.data_type
        self.is_uv = self.name in obj.data.uv_layers
        self.values = attributes.read_attribute(layer)

    def crop(self, free: Array, along_edges: bool = False) -> None:
        """Restrict the work to the patch around the `free` elements."""
        self.patch = self.target.patch(free, self.domain, along_edges=along_edges)
        self.elements = self.patch.elements(self.domain)

    def solver(self, islands: Array | None = None) -> TaskSolver:
        return self.patch.solver(self.settings, self.domain, islands)

    def keeping_seams(self, known: Array) -> TaskSolver:
        """A solver for filling in UVs, cut along the seams that reach the known corners."""
        whole, values = self.solver(), self.values[self.elements]
        islands = islands_along_known_seams(values, known, whole.domain.node_of, self.patch.geometry.following)
        if (islands < 0).all():
            return whole
        apart = self.solver(islands)
        if (
            np.isfinite(values[islands >= 0]).all()
            and (apart.domain.connected_to(known) == whole.domain.connected_to(known)).all()
        ):
            return apart
        self.target.warnings.append("A seam is too broken to follow, so islands were blended. Unwrap that part instead")
        return whole

    def on_sites(self, values: Array, corners: bool = True) -> Array:
        """The patch's values as the solver takes them. Face values repeat at the corners, or are 0 there."""
        values = values[self.elements]
        if self.domain != "FACE":
            return values
        extra = values[self.patch.geometry.face_of]
        return np.concatenate([values, extra if corners else np.zeros_like(extra)])

    def mass(self, solver: TaskSolver) -> Array | None:
        """The data term's masses for face values: each face's area at its centre, and next to none at its corners."""
        surface = solver.domain
        if self.domain != "FACE" or not isinstance(surface, Surface):
            return None
        mass, centres = 1e-7 * surface.mass, surface.node_of[: len(self.elements)]
        mass[centres] = np.bincount(surface.triangles.ravel(), surface.frames.area.repeat(3), surface.size)[centres]
        return mass

    def change(self, result: Array, influence: Array, verb: str) -> Change:
        """Blend the result in by `influence`, clamped as the attribute's kind needs."""
        result, old, amount = result[: len(self.elements)], self.values[self.elements], influence[self.elements, None]
        if self.is_color:
            # Overshoot must not make light negative, or alpha more than opaque.
            lowest, highest = np.fmin.reduce(old, initial=0), np.fmax.reduce(old[:, 3], initial=1)
            result = np.clip(result, lowest, [np.inf, np.inf, np.inf, highest])
        if self.name in FACTORS:
            result = np.clip(result, 0, 1)
        values = self.values.copy()
        values[self.elements] = np.where(amount == 1, result, old + amount * (result - old))
        mesh = self.target.obj.data
        return Change(lambda j: attributes.write_attribute(mesh, self.name, values, j), f'{verb} "{self.name}"')
