"""Read heights from objects, as importers of GIS and CAD files leave them."""

from collections.abc import Sequence

import bpy
import numpy as np
from bpy.types import Depsgraph, Mesh, Object

from ...core.errors import HessianError
from ...core.terrain.samples import Survey
from ..scene import meshes
from ..scene.journal import Journal

NO_LINES = np.zeros((0, 2), dtype=np.int64)


def read_survey(objects: Sequence[Object], depsgraph: Depsgraph) -> Survey:
    """All the objects' points and lines in the world. Double precision keeps what a far origin would round away."""
    points = []
    lines = []
    count = 0
    for obj in objects:
        shown = obj.evaluated_get(depsgraph)
        local = _local_survey(obj, shown)
        world = meshes.as_array(shown.matrix_world)
        if not (np.isfinite(local.points).all() and np.isfinite(world).all()):
            raise HessianError(f'"{obj.name}" has NaN or infinite positions. Delete those points, or deselect it')
        points.append(meshes.transform(world, local.points.astype(np.float64)))
        lines.append(local.lines.astype(np.int64) + count)
        count += len(local.points)
    if not count:
        raise HessianError("The selected objects have no points. Select contour lines or survey points")
    return Survey(np.concatenate(points), np.concatenate(lines))


def _local_survey(obj: Object, shown: Object) -> Survey:
    """One object's points and lines in its own space. `shown` is the object after its modifiers."""
    if obj.type == "MESH":
        return _of_mesh(shown.data)
    if obj.type == "CURVE":
        return _of_curve(obj)
    if obj.type == "POINTCLOUD":
        return Survey(meshes.read_field(shown.data.attributes["position"].data, "vector", np.float32, 3), NO_LINES)
    # An Empty stands for a survey point, unless it only holds a layer or a block together.
    is_point = not obj.children and obj.instance_type == "NONE" and obj.empty_display_type != "IMAGE"
    return Survey(np.zeros((int(is_point), 3)), NO_LINES)


def _of_mesh(mesh: Mesh) -> Survey:
    """Every vertex, the loose edges, and the level outlines of faces, which is how filled contours come."""
    points = meshes.positions(mesh)
    edges = meshes.edges(mesh)
    edge_of_corner = meshes.read_builtin(mesh, ".corner_edge", "value", np.int32, len(mesh.loops))
    face_counts = np.bincount(edge_of_corner, minlength=len(edges))
    is_level = points[edges[:, 0], 2] == points[edges[:, 1], 2]
    return Survey(points, edges[(face_counts == 0) | ((face_counts == 1) & is_level)])


def _of_curve(obj: Object) -> Survey:
    """The splines themselves, without the thickness that they may have been given to show up."""
    with Journal() as journal:  # Outside a transaction a journal always takes its writes back.
        curve = obj.data.copy()
        journal.callback(bpy.data.curves.remove, curve)
        curve.bevel_mode = "ROUND"
        curve.bevel_depth = 0.0
        curve.extrude = 0.0
        curve.offset = 0.0
        if curve.dimensions == "2D":
            curve.fill_mode = "NONE"
        bare = bpy.data.objects.new(obj.name, curve)
        journal.callback(bpy.data.objects.remove, bare)
        mesh = bare.to_mesh()
        return _of_mesh(mesh) if mesh else Survey(np.zeros((0, 3)), NO_LINES)
