"""Smooth and interpolate attributes."""

from typing import Any

import numpy as np
from bpy.types import Context

from ...core.arrays import Array, require_finite
from ...core.errors import HessianError
from ...core.problems import Problems
from ...core.surface import Surface
from ...core.tasks import Task
from ..base import Outcome
from ..scene import attributes
from .editing import Change, NothingToDo, Target, edit
from .uvs import islands_along_known_seams

FACTORS = ("crease_vert", "bevel_weight_vert", ".sculpt_mask")
"""Blender's own attributes that run from 0 to 1."""


def smooth(op: Any, context: Context) -> Task[Outcome]:
    return edit(op, context, _smooth)


def interpolate(op: Any, context: Context) -> Task[Outcome]:
    return edit(op, context, _interpolate)


def _smooth(target: Target) -> Task[Change]:
    field = Field(target)
    require_finite(field.values, f'The values of "{field.name}"')
    freedom, radius = target.freedom(field.domain), target.radius()
    field.crop(freedom > 0)
    yield 0.0
    problems = field.problems(field.values[field.elements] if field.is_uv else None)
    values, fixed = field.on_sites(field.values), field.on_sites(freedom == 0, corners=False)
    task = problems.smooth(values, radius, fixed=fixed, norm=target.op.norm, mass=field.mass(problems))
    return field.change(target.result((yield from task)), freedom, "Smoothed")


def _interpolate(target: Target) -> Task[Change]:
    field = Field(target)
    known, freedom = target.known(field.domain)
    given = field.values[known]
    require_finite(given, f'The known values of "{field.name}"')
    field.crop(~known)
    yield 0.0
    values, known = field.on_sites(field.values), field.on_sites(known, corners=False)
    problems = field.keeping_seams(known) if field.is_uv else field.problems()
    result = yield from target.interpolate(problems, values, known, (given.min(axis=0), given.max(axis=0)))
    return field.change(result, freedom, "Interpolated")


class Field:
    """An attribute, and its values on the sites of the surface that serves its domain."""

    def __init__(self, target: Target) -> None:
        obj, op = target.obj, target.op
        self.target = target
        try:
            self.name = op.attribute = op.attribute or attributes.default_name(obj, target.mode)
            layer = attributes.find_smoothable(obj, self.name)
        except HessianError as error:
            raise NothingToDo(str(error)) from error
        if self.name == "position" and obj.data.shape_keys:
            raise HessianError("The shape keys would undo a change to the positions. Use Smooth Shape instead")
        self.domain, self.is_color = layer.domain, "COLOR" in layer.data_type
        self.is_uv = self.name in obj.data.uv_layers
        self.values = attributes.read_attribute(layer)

    def crop(self, free: Array) -> None:
        self.patch = self.target.patch(free, self.domain)
        self.elements = self.patch.elements(self.domain)

    def problems(self, islands: Array | None = None) -> Problems:
        return self.patch.problems(self.target.op.energy, self.target.op.weld, self.domain, islands)

    def keeping_seams(self, known: Array) -> Problems:
        """For filling in UVs, of which the unknown ones may or may not still show where the seams run."""
        whole, values = self.problems(), self.values[self.elements]
        islands = islands_along_known_seams(values, known, whole.domain.node_of, self.patch.geometry.following)
        if (islands < 0).all():
            return whole
        apart = self.problems(islands)
        if np.isfinite(values[islands >= 0]).all() and (apart.reached(known) == whole.reached(known)).all():
            return apart
        self.target.warnings.append("A seam is too broken to follow, so islands were blended. Unwrap that part instead")
        return whole

    def on_sites(self, values: Array, corners: bool = True) -> Array:
        """Values on faces also stand at the faces' corners, or there are zeros without `corners`."""
        values = values[self.elements]
        if self.domain != "FACE":
            return values
        extra = values[self.patch.geometry.face_of]
        return np.concatenate([values, extra if corners else np.zeros_like(extra)])

    def mass(self, problems: Problems) -> Array | None:
        """Data on faces weighs on their centres. Their corners keep just enough to be determined."""
        surface = problems.domain
        if self.domain != "FACE" or not isinstance(surface, Surface):
            return None
        mass, centres = 1e-7 * surface.mass, surface.node_of[: len(self.elements)]
        mass[centres] = np.bincount(surface.triangles.ravel(), surface.layout.area.repeat(3), surface.size)[centres]
        return mass

    def change(self, result: Array, freedom: Array, verb: str) -> Change:
        result, old, amount = result[: len(self.elements)], self.values[self.elements], freedom[self.elements, None]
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
