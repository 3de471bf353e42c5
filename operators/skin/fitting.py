"""What both transfers start with: the unposed source, the targets as one surface, and the matches between them."""

from dataclasses import dataclass, replace
from typing import Literal

import bpy
import numpy as np
from bpy.types import Context, Object

from ...core.arrays import Floats, Ints, Mask, lengths
from ...core.errors import HessianError
from ...core.geometry.surface import Surface
from ...core.tasks import Task, run
from ...core.transfer.hair import HairChoice, with_hair
from ...core.transfer.hard_pieces import rigid_groups
from ...core.transfer.inpainting import Inpainter
from ...core.transfer.matching import Matches, heights_over, match, require_a_match
from ..common.patches import reserve_memory
from ..scene import meshes, selection, shape_keys
from ..scene.journal import Journal
from . import rays
from .parts import Part, join, most_joined_vertices, one_for_each_mesh
from .source import Source

BYTES_PER_VALUE = 48.0
"""The memory to allow for each value that is transferred to a vertex: six copies in double precision."""
POOR_MATCH = 0.2
"""A garment gets a warning if less than this share of its area matches. A long skirt has about twice as much."""
SUNK = 0.5
"""And if more than this share of what matches lies inside the body, further than `SKIN_DEEP`."""
SKIN_DEEP = 1e-3
"""Of the body's diagonal. Heights that differ by less are alike: a decal on a curved body sinks in so far."""
FIT_SAMPLES = 3000
"""About so many vertices of each target vote on the shape that it was fitted to."""
SWALLOWED_VOTES = 10
"""A vertex that only one shape swallows has so many votes. Clothes that cut into a body were not fitted to it."""


@dataclass
class MatchSettings:
    """The properties that both transfers share."""

    source: str
    max_distance: float
    max_angle: float
    select_unmatched: bool
    fit: Literal["BASIS", "SHOWN"] | None
    """None if it was not given. `Fitting` then fills it in."""
    hair: HairChoice
    interactive: bool


@dataclass(frozen=True)
class MatchedCloth:
    """The targets as one surface, and its matches on the source."""

    parts: list[Part]
    surface: Surface
    vertex_ranges: list[slice]
    """For each part, where its vertices are among the surface's."""
    matches: Matches

    @property
    def nodes_of_parts(self) -> list[Ints]:
        """For each part, (vertices,) the surface's node at each of its vertices."""
        return [self.surface.node_of[vertices] for vertices in self.vertex_ranges]

    def inpainter(self, known: Mask) -> Inpainter:
        """What fills in values on the nodes that are not `known`."""
        gaps = np.abs(self.matches.heights)
        # A strand without a root is taken to be far from the body, so that it follows the hair and not the shoulder.
        gaps[self.matches.is_hair] = lengths(np.ptp(self.surface.points, axis=0))
        return Inpainter(self.surface, known, gaps)

    def select_unmatched(self, journal: Journal) -> None:
        """Select the vertices of the targets that were filled in, and no others."""
        for part, nodes in zip(self.parts, self.nodes_of_parts, strict=True):
            selection.select_vertices(part.obj.data, part.geometry, ~self.matches.is_matched[nodes], journal)

    def summary(self) -> str:
        """What the report says about the matches."""
        is_matched = self.matches.is_matched[np.concatenate(self.nodes_of_parts)]
        summary = f"{is_matched.mean():.0%} of the vertices matched, and the rest were filled in"
        hairy = self._names([bool(self.matches.is_hair[nodes].any()) for nodes in self.nodes_of_parts])
        return f"{summary}. Hair in {hairy} follows the head" if hairy else summary

    def warnings(self) -> list[str]:
        """A warning of the garments that hardly match, and one of those that lie inside the body.

        Hair and hard pieces never lie along the skin, so they do not count.
        """
        matches = self.matches
        is_cloth = ~matches.is_hair & (rigid_groups(matches, self.surface, "AUTO") < 0)
        is_deep = matches.heights < -SKIN_DEEP * lengths(np.ptp(matches.body.points, axis=0))
        is_poor = []
        is_sunk = []
        for nodes in self.nodes_of_parts:
            areas = self.surface.mass[nodes] * is_cloth[nodes]
            matched_areas = areas * matches.is_matched[nodes]
            is_poor.append(bool(matched_areas.sum() < POOR_MATCH * areas.sum()))
            is_sunk.append(bool(matched_areas @ is_deep[nodes] > SUNK * matched_areas.sum()))
        warnings = []
        if any(is_poor):
            way_out = "Check the result, move it onto the body, or raise Max Distance"
            warnings.append(f"Under {POOR_MATCH:.0%} of {self._names(is_poor)} lies along the source. {way_out}")
        if any(is_sunk):
            warnings.append(f"Most of {self._names(is_sunk)} lies inside the source. Check its place, and Fitted To")
        return warnings

    def _names(self, is_named: list[bool]) -> str:
        return ", ".join(f'"{part.obj.name}"' for part, flag in zip(self.parts, is_named, strict=True) if flag)


class Fitting:
    """A transfer's meshes as read from the scene.

    The source, or body, is the named or the active object. The targets, or clothes, are the other selected meshes.
    """

    def __init__(self, context: Context, settings: MatchSettings) -> None:
        self._settings = settings
        body = _find_source(context, settings.source)
        self.targets = _find_targets(context, body)
        self.source = Source(body, shape_keys.basis_positions(body))
        self.parts = [Part.read(obj, meshes.invertible_world(obj)) for obj in one_for_each_mesh(self.targets)]
        """One for each of the targets' meshes."""
        self.warnings = _shared_mesh_warnings(self.targets, self.parts)

        self._has_keys_on = bool(shape_keys.shown_values(body))
        may_choose = settings.fit is None and settings.interactive and self._has_keys_on
        if settings.fit == "SHOWN" or may_choose:
            source = Source(body, shape_keys.shown_positions(body))
            parts = [replace(part, shape=shape_keys.shown_positions(part.obj)) for part in self.parts]
            if not may_choose or _fits_better(_heights(source, parts), _heights(self.source, self.parts), source):
                settings.fit = "SHOWN"
                self.source = source
                self.parts = parts
        settings.fit = settings.fit or "BASIS"

    def match(self, values_per_vertex: int) -> Task[MatchedCloth]:
        """The targets, joined and matched to the source, or an error if so many values would not fit in memory."""
        vertex_count = most_joined_vertices(self.parts)
        reserve_memory(vertex_count, BYTES_PER_VALUE * vertex_count * values_per_vertex)
        cloth, vertex_ranges = join(self.parts, self.source.origin, weld=True)
        settings = self._settings
        matches = yield from match(
            self.source.surface, cloth, rays.make_finder, settings.max_distance, settings.max_angle
        )
        matches = with_hair(matches, cloth, settings.hair)
        require_a_match(matches)
        return MatchedCloth(self.parts, cloth, vertex_ranges, matches)

    def summary(self, cloth: MatchedCloth) -> str:
        """What the report says about the matches and, if the body has two shapes to choose from, about the fit."""
        shape = "the body as it is shown" if self._settings.fit == "SHOWN" else "the body's basis"
        return f"Fitted to {shape}. {cloth.summary()}" if self._has_keys_on else cloth.summary()


def _heights(source: Source, parts: list[Part]) -> Floats:
    """(samples,) how far some of the parts' vertices lie outside the source."""
    samples = [meshes.transform(part.world, part.shape[:: len(part.shape) // FIT_SAMPLES + 1]) for part in parts]
    return run(heights_over(source.surface, np.concatenate(samples) - source.origin, rays.make_finder))


def _fits_better(heights: Floats, other_heights: Floats, source: Source) -> bool:
    """Whether clothes fit the shape over which they have the first heights: it is nearer, and swallows less."""
    alike = SKIN_DEEP * lengths(np.ptp(source.surface.points, axis=0))
    is_swallowed = heights < -alike
    is_swallowed_by_other = other_heights < -alike
    for_nearer = np.sign(np.abs(other_heights) - np.abs(heights))
    for_outside = SWALLOWED_VOTES * (is_swallowed_by_other.astype(int) - is_swallowed)
    votes = np.where(is_swallowed == is_swallowed_by_other, for_nearer, for_outside)
    return bool(votes[np.abs(heights - other_heights) > alike].sum() >= 0)


def _find_source(context: Context, name: str) -> Object:
    """The mesh object of that name, or with no name the active one."""
    if name:
        obj = bpy.data.objects.get(name)
        problem = f'There is no mesh named "{name}"'
    else:
        obj = context.object
        problem = "The active object is no mesh"
    if obj is None or obj.type != "MESH":
        raise HessianError(f"{problem}. Select the clothes, then the body last")
    return obj


def _find_targets(context: Context, body: Object) -> list[Object]:
    """The selected mesh objects that do not use the body's mesh, by name."""
    selected = sorted(context.view_layer.objects.selected, key=lambda obj: obj.name)
    targets = [obj for obj in selected if obj.type == "MESH" and obj.data != body.data]
    if not targets:
        raise HessianError(f'No target is selected besides "{body.name}". Select the clothes, then the body last')
    return targets


def _shared_mesh_warnings(targets: list[Object], parts: list[Part]) -> list[str]:
    """A warning for each target that shares another's mesh but stands elsewhere, so that the result will not fit it."""
    fitted_user = {part.obj.data: part.obj for part in parts}
    warnings = []
    for obj in targets:
        fitted = fitted_user[obj.data]
        if obj.matrix_world != fitted.matrix_world:
            warnings.append(
                f'"{obj.name}" shares the mesh of "{fitted.name}", and got its data. Make it single-user first'
            )
    return warnings
