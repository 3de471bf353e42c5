"""What both transfers start with: the source at rest, the targets as one surface, and the matches between them."""

from dataclasses import dataclass

import bpy
import numpy as np
from bpy.types import Context, Object

from ...core.arrays import Array
from ...core.errors import HessianError
from ...core.geometry.surface import KeyedSurface
from ...core.tasks import Task
from ...core.transfer.matching import Matches, match
from ..common.patches import reserve_memory
from ..scene import meshes, mirrors, selection
from ..scene.journal import Journal
from . import rays
from .parts import Part, join, with_own_meshes


@dataclass
class MatchSettings:
    source: str
    max_distance: float
    max_angle: float
    select_unmatched: bool


class Source:
    """The body before its modifiers, but with the images that Mirror modifiers add. It may be linked or overridden."""

    def __init__(self, obj: Object) -> None:
        self.obj, self.world, geometry = obj, meshes.invertible_world(obj), meshes.read_usable(obj, to_edit=False)
        points, faces = geometry.positions.astype(np.float64), geometry.face_blocks(geometry.corners)
        if not len(geometry.sizes):
            raise HessianError(f'"{obj.name}" has no faces to transfer from. Pick another source')
        self.vertex_of = np.arange(len(points))
        self.linear = np.tile(np.eye(3), (len(points), 1, 1))
        """(points, 3, 3) what takes a move of each one's own vertex to it."""
        for plane in mirrors.planes(obj, points):
            count = len(points)
            points, faces, _, origin = mirrors.with_mirror_images([plane], points, faces, geometry.wires[:0])
            self.vertex_of, self.linear = self.vertex_of[origin], self.linear[origin]
            self.linear[count:] = plane.reflection[:3, :3] @ self.linear[count:]
        offsets = geometry.offsets_in(self.world[:3, :3], self.vertex_of)
        self.surface = KeyedSurface(points @ self.world[:3, :3].T, faces, key_offsets=offsets)

    def weights_on_nodes(self, values: Array, names: list[str]) -> Array:
        """From (vertices, groups). A mirror image takes the weights of the other side's groups."""
        values, is_image = values[self.vertex_of], np.linalg.det(self.linear) < 0
        if any(m.type == "MIRROR" and m.use_mirror_vertex_groups for m in self.obj.modifiers):
            flipped = [bpy.utils.flip_name(name) for name in names]
            swapped = values[:, [names.index(name) if name in names else index for index, name in enumerate(flipped)]]
            # The modifier gives a vertex on its seam the mean of both sides.
            on_seam = np.bincount(self.vertex_of)[self.vertex_of] == 1
            values = np.where(
                is_image[:, None], swapped, np.where(on_seam[:, None] & is_image.any(), (values + swapped) / 2, values)
            )
        return self.surface.gather(values)

    def moves_on_nodes(self, moves: Array) -> Array:
        """In the world, from (vertices, 3) in the object's space."""
        return self.surface.gather(np.einsum("nij,nj->ni", self.linear, moves[self.vertex_of]) @ self.world[:3, :3].T)


class Fitting:
    """The source is the named or the active object, and the targets are the other selected meshes."""

    def __init__(self, context: Context, settings: MatchSettings) -> None:
        self.settings = settings
        obj = bpy.data.objects.get(settings.source) if settings.source else context.object
        if obj is None or obj.type != "MESH":
            problem = (
                f'There is no mesh named "{settings.source}"' if settings.source else "The active object is no mesh"
            )
            raise HessianError(f"{problem}. Select the clothes, then the body last")
        selected = sorted(context.view_layer.objects.selected, key=lambda each: each.name)
        self.objects = [each for each in selected if each.type == "MESH" and each.data != obj.data]
        if not self.objects:
            raise HessianError(f'No target is selected besides "{obj.name}". Select the clothes, then the body last')
        self.source = Source(obj)
        self.parts = [Part.read(each, meshes.invertible_world(each)) for each in with_own_meshes(self.objects)]
        first = {part.obj.data: part.obj for part in self.parts}
        self.warnings = [
            f'"{each.name}" shares the mesh of "{first[each.data].name}", and got its data. Make it single-user first'
            for each in self.objects
            if each.matrix_world != first[each.data].matrix_world
        ]

    def match(self, columns: int) -> Task[Matches]:
        """`columns` is how many values each vertex will need memory for."""
        count = sum(len(part.geometry.positions) << len(part.mirrors) for part in self.parts)
        reserve_memory(count, 48.0 * count * columns)
        self.cloth, self.rows = join(self.parts, self.source.world[:3, 3], weld=True)
        distance, angle = self.settings.max_distance, self.settings.max_angle
        matches = yield from match(self.source.surface, self.cloth, rays.make_finder, distance, angle)
        self._matched = [matches.is_matched[self.cloth.node_of[rows]] for rows in self.rows]
        return matches

    def finish(self, journal: Journal) -> str:
        """Select what did not match, if that was asked for. Returns what the report says about the matches."""
        for part, matched in zip(self.parts, self._matched, strict=True) if self.settings.select_unmatched else ():
            selection.select_vertices(part.obj.data, part.geometry, ~matched, journal)
        return f"{np.concatenate(self._matched).mean():.0%} of the vertices matched, and the rest were filled in"
