"""The jobs that smooth and fill in an attribute on points, face corners or faces.

An attribute has a value for each element of its domain, and a solver takes one for each of its samples. On points and
corners those are the same. For values on faces, the solver's surface has a fan of triangles around each face's centre,
and its samples are the centres, followed by the corners.
"""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Ints, Mask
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
from ..scene.journal import Journal
from .uvs import islands_along_known_seams

FACTORS = ("crease_vert", "bevel_weight_vert", ".sculpt_mask")
"""Blender's own attributes that run from 0 to 1."""
CORNER_MASS = 1e-7
"""The share of its mass that a corner keeps in the data term, when values lie on faces.

Corners have no data of their own, so they should follow the centres. A trace of mass still determines them where the
centres are too few to fix a ramp.
"""
BROKEN_SEAM = "A seam is too broken to follow, so islands were blended. Unwrap that part instead"


@dataclass
class AttributeSettings(SurfaceSettings):
    """The name of the attribute to change. An empty one means the active attribute."""

    attribute: str


@dataclass
class SmoothAttributeSettings(SmoothingSettings, AttributeSettings):
    """The properties of Smooth Attribute. If `keep_range` is not given, buttons turn it on for colours."""

    keep_range: bool | None


@dataclass
class InterpolateAttributeSettings(InterpolationSettings, AttributeSettings):
    """The properties of Fill Attribute."""


@dataclass(frozen=True)
class StoredAttribute:
    """An attribute of the whole mesh, as it was before the job."""

    name: str
    domain: str
    """POINT, CORNER or FACE."""
    values: Floats
    """(elements, width)"""
    is_color: bool
    is_uv: bool


def smooth(call: Invocation, settings: SmoothAttributeSettings) -> Task[Outcome]:
    """Smooth an attribute. The islands of a UV map stay apart, and other values on corners become continuous."""
    return edit(call, settings, _smooth)


def interpolate(call: Invocation, settings: InterpolateAttributeSettings) -> Task[Outcome]:
    """Replace an attribute's unknown values, which may be NaN, by the smoothest ones that meet the known."""
    return edit(call, settings, _interpolate)


def _smooth(target: Target, settings: SmoothAttributeSettings) -> Task[Change]:
    attribute = _read(target, settings)
    require_finite(attribute.values, f'The values of "{attribute.name}"')
    influence = target.influence(settings, attribute.domain)
    radius = target.radius(settings)
    part = CroppedAttribute(target, settings, attribute, influence > 0, settings.along_edges)
    yield 0.0

    solver = part.solver_cut_at_all_seams() if attribute.is_uv else part.solver()
    values = part.sampled_values()
    fixed = part.sampled_mask(influence == 0)
    solution = yield from solver.smooth(values, radius, fixed=fixed, norm=settings.norm, mass=part.data_mass(solver))
    smoothed = target.values_of(solution)
    del solution  # It would keep the unclamped values alive.
    if settings.keep_range is None:
        settings.keep_range = settings.interactive and attribute.is_color
    if settings.keep_range:
        smoothed = keep_in_range(solver.domain, values, smoothed, radius, attribute.is_color)
    return part.change(smoothed, influence, "Smoothed")


def _interpolate(target: Target, settings: InterpolateAttributeSettings) -> Task[Change]:
    attribute = _read(target, settings)
    known, influence = target.known(settings, attribute.domain)
    known_values = attribute.values[known]
    require_finite(known_values, f'The known values of "{attribute.name}"')
    part = CroppedAttribute(target, settings, attribute, ~known)
    yield 0.0

    values = part.sampled_values()
    known = part.sampled_mask(known)
    solver = part.solver_cut_at_known_seams(known) if attribute.is_uv else part.solver()
    known_range = (known_values.min(axis=0), known_values.max(axis=0))
    filled = yield from target.interpolate(settings, solver, values, known, known_range)
    return part.change(filled, influence, "Interpolated")


def _read(target: Target, settings: AttributeSettings) -> StoredAttribute:
    """The attribute that the settings name, or else the active one, whose name then goes into the settings."""
    obj = target.obj
    name = settings.attribute or attributes.default_name(obj, target.mode)
    settings.attribute = name
    layer = attributes.find_smoothable(obj, name)
    if name == "position" and obj.data.shape_keys:
        raise HessianError("The shape keys would undo a change to the positions. Use Smooth Shape instead")
    return StoredAttribute(
        name=name,
        domain=layer.domain,
        is_color="COLOR" in layer.data_type,
        is_uv=name in obj.data.uv_layers,
        values=attributes.read_attribute(layer),
    )


class CroppedAttribute:
    """An attribute on the patch around its `free` elements: what a solver needs of it, and the way back to the mesh."""

    def __init__(
        self,
        target: Target,
        settings: AttributeSettings,
        attribute: StoredAttribute,
        free: Mask,
        along_edges: bool = False,
    ) -> None:
        self._target = target
        self._settings = settings
        self._attribute = attribute
        self._patch = target.patch(free, attribute.domain, along_edges=along_edges)
        self._elements = self._patch.elements(attribute.domain)

    def solver(self, islands: Floats | Ints | None = None) -> TaskSolver:
        """A solver on the patch. Corners of one vertex are cut apart if their rows of `islands` differ."""
        return self._patch.solver(self._settings, self._attribute.domain, islands)

    def solver_cut_at_all_seams(self) -> TaskSolver:
        """A solver for smoothing UVs, in which the corners of a vertex are joined only if they have the same UV."""
        return self.solver(islands=self._old_values())

    def solver_cut_at_known_seams(self, known: Mask) -> TaskSolver:
        """A solver for filling in UVs, cut along the seams that reach the `known` corners.

        If such a seam has NaNs, or cuts some corners off from all that is known, it warns and cuts nothing.
        """
        uncut = self.solver()
        uvs = self._old_values()
        islands = islands_along_known_seams(uvs, known, uncut.domain.node_of, self._patch.geometry.next_corner)
        if (islands < 0).all():
            return uncut
        cut = self.solver(islands)
        seams_are_finite = np.isfinite(uvs[islands >= 0]).all()
        if seams_are_finite and (cut.domain.connected_to(known) == uncut.domain.connected_to(known)).all():
            return cut
        self._target.warnings.append(BROKEN_SEAM)
        return uncut

    def sampled_values(self) -> Floats:
        """(samples, width) the attribute's values. A face's value is repeated at its corners."""
        values = self._old_values()
        if self._attribute.domain != "FACE":
            return values
        return np.concatenate([values, values[self._patch.geometry.face_of]])

    def sampled_mask(self, flags: Mask) -> Mask:
        """(samples,) the `flags` of the whole mesh's elements. A face's flag marks its centre, and not its corners."""
        flags = flags[self._elements]
        if self._attribute.domain != "FACE":
            return flags
        at_corners = np.zeros(len(self._patch.geometry.corners), dtype=bool)
        return np.concatenate([flags, at_corners])

    def data_mass(self, solver: TaskSolver) -> Floats | None:
        """(nodes,) the data term's masses for values on faces, or None where the solver's own masses serve.

        Each face has its whole area at its centre, and next to none at its corners.
        """
        surface = solver.domain
        if self._attribute.domain != "FACE" or not isinstance(surface, Surface):
            return None
        centres = surface.node_of[: len(self._elements)]
        mass = CORNER_MASS * surface.mass
        area_around = np.bincount(surface.triangles.ravel(), surface.frames.area.repeat(3), minlength=surface.size)
        mass[centres] = area_around[centres]
        return mass

    def change(self, solved: Floats, influence: Floats, verb: str) -> Change:
        """The write that blends `solved` (samples, width) into the attribute, by each mesh element's `influence`."""
        name = self._attribute.name
        old = self._old_values()
        new = solved[: len(self._elements)]
        if self._attribute.is_color:
            new = _clamp_colors(new, old)
        if name in FACTORS:
            new = np.clip(new, 0, 1)
        amount = influence[self._elements, None]
        values = self._attribute.values.copy()
        # An old value may be NaN, which a blend would keep even at full influence.
        values[self._elements] = np.where(amount == 1, new, old + amount * (new - old))
        mesh = self._target.obj.data

        def write(journal: Journal) -> None:
            attributes.write_attribute(mesh, name, values, journal)

        return Change(write, f'{verb} "{name}"')

    def _old_values(self) -> Floats:
        """(elements, width) the attribute's values on the patch."""
        return self._attribute.values[self._elements]


def _clamp_colors(colors: Floats, old: Floats) -> Floats:
    """(n, 4) the colours without overshoot into negative light or an alpha above 1, unless the `old` ones had such."""
    # Unlike min and max, fmin and fmax skip the NaNs that are about to be filled in.
    lowest = np.fmin.reduce(old, initial=0)
    highest_alpha = np.fmax.reduce(old[:, 3], initial=1)
    return np.clip(colors, lowest, [np.inf, np.inf, np.inf, highest_alpha])
