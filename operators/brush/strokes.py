"""A stroke: dabs that each smooth a footprint and write at once, into a journal that can take them all back."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from bpy.types import Object

from ...core.arrays import Array
from ...core.errors import HessianError
from ...core.minimise.patches import smooth_patch
from ...core.skin.normalize import remove_ringing
from ...core.skin.skeleton import Segments, bone_segments, widest_smoothing
from ...core.validation import require_finite
from ..common.jobs import Invocation, Outcome
from ..common.targets import Target
from ..fields.group_columns import GroupColumns, GroupSettings
from ..scene import attributes, meshes, selection
from ..scene.active import armatures_of
from ..scene.journal import Journal, transaction
from ..scene.selection import Clipping
from ..skin.skeletons import read_skeleton
from .footprints import Canvas, Footprint

Subject = Literal["ACTIVE", "DEFORM", "ALL", "COLOR"]
USUAL_LIMIT = 4


@dataclass
class StrokeSettings:
    stroke: tuple[Any, ...]
    size: float
    strength: float
    groups: Subject | None
    limit: int | None


def smooth_stroke(call: Invocation, settings: StrokeSettings) -> Outcome:
    locations = meshes.matrix([each.location for each in settings.stroke])
    require_finite(locations, "The stroke's locations")
    if not len(locations) or not 0 < settings.size < 1e30:
        raise HessianError("A stroke needs at least one location, and a size above zero")
    subject = settings.groups or ("COLOR" if call.mode == "VERTEX_PAINT" else "ACTIVE")
    with transaction() as journal:
        stroke = Stroke(call.context.object, call.mode, subject, settings.limit, journal)
        count = sum(stroke.dab(location, settings.size, settings.strength) for location in locations)
    missed = "The stroke reached no vertex that may change. Check its size, and what is hidden or masked"
    return Outcome(f"Smoothed with {count} dab(s)", [*stroke.target.warnings, *[missed] * (not count)])


def _rest_bones(obj: Object, indices: list[int]) -> Iterator[tuple[Segments, Array]]:
    """Each armature's bones at rest, from the mesh's origin, and each one's place among the group `indices` or -1."""
    column_of = {obj.vertex_groups[index].name: column for column, index in enumerate(indices)}
    for rig in armatures_of(obj):
        with suppress(HessianError):  # One that has no size, or no deform bones, sets no limit.
            segments = bone_segments(read_skeleton(rig)[1])
            shift = meshes.matrix(rig.matrix_world.translation - obj.matrix_world.translation)
            columns = np.array([column_of.get(bone.name, -1) for bone in rig.data.bones])
            yield replace(segments, starts=segments.starts + shift, ends=segments.ends + shift), columns


class Stroke:
    def __init__(
        self,
        obj: Object,
        mode: str,
        subject: Subject,
        limit: int | None,
        journal: Journal,
        clipping: Clipping | None = None,
    ) -> None:
        """With no `limit`, a vertex may have four bones, or as many as any under the brush has.

        A stroke in a viewport has that view's `clipping`, and leaves alone what it cuts away.
        """
        self.target, self._journal, self._limit, self._domain = Target(obj, mode), journal, limit, "POINT"
        self._columns = None
        self._bones: list[tuple[Segments, Array]] = []
        if subject == "COLOR":
            self._color = obj.data.attributes.active_color_name
            if self._color not in obj.data.color_attributes:
                raise HessianError(f'"{obj.name}" has no active color attribute. Add one in its Data properties')
            self._domain = attributes.find_smoothable(obj, self._color).domain
        else:
            self._columns = GroupColumns(self.target, GroupSettings("HESSIAN", True, subject, limit))
            if (self._columns.chosen & self._columns.is_bone).any():
                self._bones = list(_rest_bones(obj, self._columns.indices))
        chosen = self.target.selection(self._domain)
        self._unmasked = chosen.unmasked
        self._allowed = chosen.unmasked * chosen.selected if selection.counts_in(obj.data, mode) else chosen.unmasked
        self.canvas = Canvas(self.target, clipping)

    def dab(self, location: Array, size: float, strength: float, face: int = -1) -> bool:
        """Smooth within a ball in the world. Returns whether it held anything that may change."""
        footprint = self.canvas.footprint(location, size, face)
        if footprint is None:
            return False
        falloff, patch = footprint.falloff, footprint.patch
        if self._columns is None:
            falloff = np.maximum(falloff, np.append(falloff, 0)[footprint.twin])
            falloff = falloff[patch.geometry.corners] if self._domain == "CORNER" else falloff
        allowed = self._allowed[patch.elements(self._domain)]
        influence = strength * falloff * allowed
        if not influence.any():
            return False
        if self._columns is None:
            self._smooth_color(footprint, influence, allowed == 0)
        else:
            self._smooth_weights(self._columns, footprint, influence, allowed == 0)
        return True

    def _smooth_weights(self, groups: GroupColumns, footprint: Footprint, influence: Array, held: Array) -> None:
        vertices, surface = footprint.patch.vertices, footprint.surface
        groups.load(vertices, footprint.twin, self._unmasked[vertices] > 0)
        if self._limit is None and groups.settings.groups == "DEFORM":
            groups.limit = max(USUAL_LIMIT, int((groups.old.values[:, groups.is_bone] > 0).sum(axis=1).max()))
        columns = np.flatnonzero(groups.chosen)
        old = groups.old.values[:, columns]
        widest, areas = np.full(surface.size, np.inf), np.append(surface.mass @ surface.gather(groups.old.values), 0)
        for segments, own in self._bones:
            widest = np.clip(widest_smoothing(surface.points, segments, areas[own]), 1e-3 * footprint.radius, widest)
        new, bones = smooth_patch(surface, old, held, footprint.radius, widest=widest), groups.is_bone[columns]
        new[:, bones] = remove_ringing(surface, new[:, bones], old[:, bones] > 0)
        groups.set(columns, new, influence)
        groups.change(surface, "Smoothed").write(self._journal)

    def _smooth_color(self, footprint: Footprint, influence: Array, held: Array) -> None:
        patch, surface, mesh = footprint.patch, footprint.surface, self.target.obj.data
        if self._domain == "CORNER":
            surface = surface.sampled_at(patch.geometry.corners)
        elements, reached = patch.elements(self._domain), influence > 0
        old = attributes.read_elements(mesh, self._color, elements)
        require_finite(old, f'The values of "{self._color}"')
        new = old + influence[:, None] * (smooth_patch(surface, old, held, footprint.radius, True) - old)
        attributes.write_elements(mesh, self._color, elements[reached], new[reached], self._journal)
