"""The job of Terrain from Contours, which leaves a new grid selected and active."""

from dataclasses import dataclass

import bpy
import numpy as np
from bpy.types import Context, Mesh

from ...core.arrays import Floats
from ...core.tasks import Task
from ...core.terrain.heights import Terrain, fit_terrain
from ...core.terrain.samples import merge_repeats
from ...core.validation import require_finite
from ..common.jobs import Invocation, Outcome
from ..scene.active import height_sources
from ..scene.journal import Journal, set_properties, transaction
from .sources import read_survey

NAME = "Terrain"
HIGHEST_GROUND = 1e4
"""Up to this height the grid's origin stays at Z = 0, so that a vertex's own Z is its elevation, to a millimetre."""
LEVEL = "Everything selected is at one height, so the ground is flat. Import the contours with their elevation as Z"


@dataclass
class TerrainSettings:
    """The properties of Terrain from Contours."""

    resolution: int
    radius: float


def build(call: Invocation, settings: TerrainSettings) -> Task[Outcome]:
    """Make a grid through the selected objects' points and lines."""
    sources = height_sources(call.context)
    survey, conflicts = merge_repeats(read_survey(sources, call.context.evaluated_depsgraph_get()))
    terrain = yield from fit_terrain(survey, settings.resolution, settings.radius)
    require_finite(terrain.heights, "The terrain's heights")
    yield 1.0

    with transaction() as journal:
        name = _add_terrain(bpy.context, terrain, journal)
    warnings = []
    if conflicts:
        warnings.append(f"{conflicts} place(s) had two or more heights, which were averaged")
    if np.ptp(survey.points[:, 2]) == 0:
        warnings.append(LEVEL)
    rows, columns = terrain.heights.shape
    return Outcome(f'Made "{name}", of {columns} × {rows} vertices, from {len(survey.points)} points', warnings)


def _add_terrain(context: Context, terrain: Terrain, journal: Journal) -> str:
    """Add the grid as an object, and return its name. Its origin is in its middle, so its vertices keep digits."""
    rows, columns = np.indices(terrain.heights.shape).reshape(2, -1)
    places = terrain.corner + terrain.spacing * np.column_stack([columns, rows])
    points = np.column_stack([places, terrain.heights.ravel()])
    origin = points.mean(axis=0).astype(np.float32)  # As Blender will store it.
    if abs(origin[2]) < HIGHEST_GROUND:
        origin[2] = 0

    mesh = bpy.data.meshes.new(NAME)
    journal.callback(bpy.data.meshes.remove, mesh)
    _fill_with_grid(mesh, (points - origin).reshape(*terrain.heights.shape, 3))
    obj = bpy.data.objects.new(NAME, mesh)
    journal.callback(bpy.data.objects.remove, obj)
    obj.location = origin.tolist()
    # An active collection that is hidden would hide the result, and leave it unselectable.
    layer = context.view_layer.active_layer_collection
    is_usable = layer.is_visible and not (layer.collection.library or layer.collection.override_library)
    (layer.collection if is_usable else context.scene.collection).objects.link(obj)

    set_properties(context.view_layer.objects, journal, active=obj)
    for other in context.selected_objects:
        journal.callback(other.select_set, True)
        other.select_set(False)
    obj.select_set(True)
    context.view_layer.update()
    return obj.name


def _fill_with_grid(mesh: Mesh, points: Floats) -> None:
    """Give an empty mesh smooth quads between the `points` (rows, columns, 3), and a UV map that spans them."""
    rows, columns, _ = points.shape
    first_vertices = np.arange(rows * columns, dtype=np.int32).reshape(rows, columns)[:-1, :-1]
    corners = (first_vertices.reshape(-1, 1) + np.array([0, 1, columns + 1, columns], dtype=np.int32)).ravel()
    mesh.vertices.add(rows * columns)
    mesh.loops.add(len(corners))
    mesh.polygons.add(first_vertices.size)
    mesh.attributes["position"].data.foreach_set("vector", points.astype(np.float32).ravel())
    mesh.attributes[".corner_vert"].data.foreach_set("value", corners)
    mesh.polygons.foreach_set("loop_start", np.arange(0, len(corners), 4, dtype=np.int32))
    mesh.update(calc_edges=True)
    uvs = np.column_stack([corners % columns / (columns - 1), corners // columns / (rows - 1)])
    mesh.uv_layers.new(name="UVMap", do_init=False).uv.foreach_set("vector", uvs.astype(np.float32).ravel())
