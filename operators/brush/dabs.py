"""What a dab does within its footprint, to weights or to colours: one solve, which is written at once.

The two classes have the same methods. `influence` is how far each element moves toward the smoothed value, from 0 to 1,
and the `held` ones are fixed in the solve.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from bpy.types import Object

from ...core.arrays import Floats, Ints, Mask
from ...core.errors import HessianError
from ...core.minimise.patches import smooth_patch
from ...core.skin.skeleton import Segments, bone_segments, widest_smoothing
from ...core.validation import require_finite
from ..common.targets import Target
from ..fields.group_columns import Scope, choose_columns
from ..fields.weight_table import Symmetry, WeightTable, remove_bone_ringing
from ..scene import attributes, meshes
from ..scene.active import armatures_of
from ..scene.journal import Journal
from ..skin.skeletons import read_skeleton
from .footprints import Footprint

USUAL_LIMIT = 4
"""The bones that a vertex may always have if no limit is given. glTF and most game engines keep four."""
MIN_RADIUS_SHARE = 1e-3
"""Short bones shrink the smoothing radius to no less than this share of the dab's, so that it stays positive."""


class RestBones(NamedTuple):
    """One armature at rest."""

    segments: Segments
    """In the world's units and axes, from the mesh's origin."""
    columns: Ints
    """(bones,) each one's column in the weight table, or -1."""


class WeightDabs:
    """Smooths the vertex groups in `scope`, and keeps the rig valid as the Smooth Weights button does.

    With no `limit`, deform bones are limited to four on a vertex, or to as many as any vertex under the brush has.
    """

    def __init__(self, target: Target, scope: Scope, limit: int | None) -> None:
        self._target = target
        self._limit = limit
        self._groups = choose_columns(target.obj, scope, limit or 0)
        changes_a_bone = (self._groups.is_chosen & self._groups.is_bone).any()
        self._armatures = _rest_bones(target.obj, self._groups.indices) if changes_a_bone else []
        self.domain = "POINT"
        self.selection = target.selection(self.domain)

    def falloff(self, footprint: Footprint) -> Floats:
        """(vertices,) the falloff on the painted side alone. The weight table mirrors the result, by groups' names."""
        return footprint.falloff

    def smooth(self, footprint: Footprint, influence: Floats, held: Mask, journal: Journal) -> None:
        groups = self._groups
        surface = footprint.surface
        vertices = footprint.patch.vertices
        symmetry = None
        if groups.is_mirrored:
            symmetry = Symmetry(footprint.twin, is_visible=self.selection.unmasked[vertices] > 0)
        table = WeightTable(self._target, groups, vertices, symmetry)

        columns = np.flatnonzero(groups.is_chosen)
        old = table.old.values[:, columns]
        widest = self._widest_radii(footprint, table.old.values)
        smoothed = smooth_patch(surface, old, held, footprint.radius, widest=widest)
        remove_bone_ringing(surface, smoothed, old, groups.is_bone[columns])
        table.blend_in(columns, smoothed, influence)
        change = table.change(surface, self._bone_limit(table.old.values), "Smoothed")
        change.write(journal)

    def _bone_limit(self, weights: Floats) -> int:
        """The most bones that a dab may leave on a vertex, given the `weights` under it, or 0 for any number."""
        if self._limit is None and self._groups.scope == "DEFORM":
            bone_counts = (weights[:, self._groups.is_bone] > 0).sum(axis=1)
            return max(USUAL_LIMIT, int(bone_counts.max()))
        return self._limit or 0

    def _widest_radii(self, footprint: Footprint, weights: Floats) -> Floats:
        """(nodes,) the widest smoothing radius that spares short bones, so that a large brush wipes out no finger."""
        surface = footprint.surface
        group_areas = surface.mass @ surface.mean_on_nodes(weights)
        group_areas = np.append(group_areas, 0)  # For the column -1, of a bone that is not in the table.
        widest: Floats = np.full(surface.size, np.inf)
        for armature in self._armatures:
            allowed = widest_smoothing(surface.points, armature.segments, group_areas[armature.columns])
            widest = np.clip(allowed, MIN_RADIUS_SHARE * footprint.radius, widest)
        return widest


class ColorDabs:
    """Smooths the active colour attribute, on points or on face corners."""

    def __init__(self, target: Target) -> None:
        obj = target.obj
        self._obj = obj
        self._name = obj.data.attributes.active_color_name
        if self._name not in obj.data.color_attributes:
            raise HessianError(f'"{obj.name}" has no active color attribute. Add one in its Data properties')
        self.domain = attributes.find_smoothable(obj, self._name).domain
        self.selection = target.selection(self.domain)

    def falloff(self, footprint: Footprint) -> Floats:
        """(elements,) the falloff joined with its mirror image, so that X symmetry smooths each side's own colours."""
        mirrored = np.append(footprint.falloff, 0)[footprint.twin]  # The twin -1 picks the 0.
        falloff = np.maximum(footprint.falloff, mirrored)
        if self.domain == "CORNER":
            return falloff[footprint.patch.geometry.corners]
        return falloff

    def smooth(self, footprint: Footprint, influence: Floats, held: Mask, journal: Journal) -> None:
        mesh = self._obj.data
        surface = footprint.surface
        if self.domain == "CORNER":
            surface = surface.sampled_at(footprint.patch.geometry.corners)
        elements = footprint.patch.elements(self.domain)
        old = attributes.read_elements(mesh, self._name, elements)
        require_finite(old, f'The values of "{self._name}"')
        smoothed = smooth_patch(surface, old, held, footprint.radius, is_color=True)
        new = old + influence[:, None] * (smoothed - old)
        is_reached = influence > 0
        attributes.write_elements(mesh, self._name, elements[is_reached], new[is_reached], journal)


def _rest_bones(obj: Object, group_indices: list[int]) -> list[RestBones]:
    """The bones of each of the object's armatures, for a weight table with these groups as its columns."""
    column_of = {obj.vertex_groups[index].name: column for column, index in enumerate(group_indices)}
    found = []
    for armature in armatures_of(obj):
        try:
            _, skeleton = read_skeleton(armature)
            segments = bone_segments(skeleton)
        except HessianError:
            continue  # An armature that has no size, or no deform bones, does not limit the radius.
        shift = meshes.as_array(armature.matrix_world.translation - obj.matrix_world.translation)
        segments = replace(segments, starts=segments.starts + shift, ends=segments.ends + shift)
        columns = np.array([column_of.get(bone.name, -1) for bone in armature.data.bones])
        found.append(RestBones(segments, columns))
    return found
