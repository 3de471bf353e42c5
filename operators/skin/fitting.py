"""What both transfers start with: the source at rest, the targets as one surface, and the matches between them."""

from dataclasses import dataclass

import bpy
import numpy as np
from bpy.types import Context, Object

from ...core.arrays import Ints, Mask
from ...core.errors import HessianError
from ...core.geometry.surface import Surface
from ...core.tasks import Task
from ...core.transfer.inpainting import Inpainter
from ...core.transfer.matching import Matches, match
from ..common.patches import reserve_memory
from ..scene import meshes, selection
from ..scene.journal import Journal
from . import rays
from .parts import Part, join, most_joined_vertices, one_for_each_mesh
from .source import Source

BYTES_PER_VALUE = 48.0
"""The memory to allow for each value that is transferred to a vertex: six copies in double precision."""


@dataclass
class MatchSettings:
    """The properties that both transfers share."""

    source: str
    max_distance: float
    max_angle: float
    select_unmatched: bool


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
        return Inpainter(self.surface, known, np.abs(self.matches.heights))

    def select_unmatched(self, journal: Journal) -> None:
        """Select the vertices of the targets that were filled in, and no others."""
        for part, nodes in zip(self.parts, self.nodes_of_parts, strict=True):
            selection.select_vertices(part.obj.data, part.geometry, ~self.matches.is_matched[nodes], journal)

    def summary(self) -> str:
        """What the report says about the matches."""
        is_matched = self.matches.is_matched[np.concatenate(self.nodes_of_parts)]
        return f"{is_matched.mean():.0%} of the vertices matched, and the rest were filled in"


class Fitting:
    """A transfer's meshes as read from the scene.

    The source, or body, is the named or the active object. The targets, or clothes, are the other selected meshes.
    """

    def __init__(self, context: Context, settings: MatchSettings) -> None:
        self._settings = settings
        body = _find_source(context, settings.source)
        self.targets = _find_targets(context, body)
        self.source = Source(body)
        self.parts = [Part.read(obj, meshes.invertible_world(obj)) for obj in one_for_each_mesh(self.targets)]
        """One for each of the targets' meshes."""
        self.warnings = _shared_mesh_warnings(self.targets, self.parts)

    def match(self, values_per_vertex: int) -> Task[MatchedCloth]:
        """The targets, joined and matched to the source, or an error if so many values would not fit in memory."""
        vertex_count = most_joined_vertices(self.parts)
        reserve_memory(vertex_count, BYTES_PER_VALUE * vertex_count * values_per_vertex)
        cloth, vertex_ranges = join(self.parts, self.source.origin, weld=True)
        settings = self._settings
        matches = yield from match(
            self.source.surface, cloth, rays.make_finder, settings.max_distance, settings.max_angle
        )
        return MatchedCloth(self.parts, cloth, vertex_ranges, matches)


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
