"""The job that sets a scene up to render a puppet as it was drawn."""

import bpy
import numpy as np
from bpy.types import Context, Object, Scene
from mathutils import Matrix, Vector

from ...core.arrays import Floats, unit
from ...core.errors import HessianError
from ..common.jobs import Invocation, Outcome
from ..handles.rig import ownership
from ..scene import meshes
from ..scene.journal import Journal, set_properties, transaction
from . import placement, presenting
from .properties import is_part

CAMERA = "Puppet Camera"
ROOM = 1.4
"""The frame is this many times the puppet's size, which leaves room to raise an arm above the head."""
SIGHT_LINES = 50
"""About so many lines from the camera to the puppet are tested for objects in the way."""


def stage(call: Invocation) -> Outcome:
    """Aim an orthographic camera at the puppet, and make the render keep its colours."""
    context = call.context
    owner = ownership.active_rig(context)
    parts = ownership.listed_meshes(owner)
    axes = _axes(owner)
    depsgraph = context.evaluated_depsgraph_get()
    shown = [(part, meshes.positions(part.evaluated_get(depsgraph).data)) for part in parts]
    points = np.concatenate([meshes.transform(meshes.as_array(part.matrix_world), each) for part, each in shown])
    if not len(points) or not np.ptp(points, axis=0).any():
        raise HessianError(f'"{owner.name}" has no extent to frame. Select a puppet')

    with transaction() as journal:
        _keep_colors(context.scene, len(parts), journal)
        camera = _aim_camera(context.scene, axes, points, journal)
        notes = presenting.hide_default_cube(context, journal)
        names = ", ".join(f'"{obj.name}"' for obj in _obstacles(context, parts, points, axes[2], camera))
    presenting.look_through_camera(context)
    warnings = [f"{names} hide(s) the puppet from the camera"] if names else []
    return Outcome(". ".join([f'"{camera.name}" frames the puppet, in Standard colors', *notes]), warnings)


def _axes(owner: Object) -> Floats:
    """(3, 3) in rows, the artwork's right, up and front in the world. Without a record they are the mesh's own."""
    local = placement.fitted(owner)[0][:2] if is_part(owner) else np.eye(3)[:2]
    linear = meshes.invertible_world(owner)[:3, :3]
    right, up = local @ linear.T
    # A mirrored puppet is seen from its own front too, and so stays mirrored.
    front = unit(np.cross(right, up)) * np.sign(np.linalg.det(linear))
    return np.array([np.cross(unit(up), front), unit(up), front])


def _keep_colors(scene: Scene, part_count: int, journal: Journal) -> None:
    try:
        set_properties(scene.view_settings, journal, view_transform="Standard", look="None")
    except TypeError as error:
        raise HessianError("This colour configuration has no Standard view. Choose an untoned one yourself") from error
    set_properties(scene.view_settings, journal, exposure=0.0, gamma=1.0, use_curve_mapping=False)
    set_properties(scene.render, journal, dither_intensity=0.0)
    if hasattr(scene, "cycles"):
        # Past this many clear margins in a row, Cycles draws black.
        bounces = max(scene.cycles.transparent_max_bounces, 2 * part_count)
        set_properties(scene.cycles, journal, transparent_max_bounces=bounces)


def _aim_camera(scene: Scene, axes: Floats, points: Floats, journal: Journal) -> Object:
    """The scene's new camera, which is ours from an earlier call if it still has one that is not animated."""
    camera = scene.camera
    if not (camera and camera.type == "CAMERA" and camera.name.startswith(CAMERA)) or camera.animation_data:
        data = bpy.data.cameras.new(CAMERA)
        journal.callback(bpy.data.cameras.remove, data)
        camera = bpy.data.objects.new(CAMERA, data)
        journal.callback(bpy.data.objects.remove, camera)
        scene.collection.objects.link(camera)

    in_view = points @ axes.T
    width, height, _ = ROOM * np.ptp(in_view, axis=0)
    render = scene.render
    aspect = render.resolution_x * render.pixel_aspect_x / (render.resolution_y * render.pixel_aspect_y)
    frame_width = max(width, height * aspect)
    distance = max(width, height)
    centre = (in_view.min(axis=0) + in_view.max(axis=0)) / 2
    location = (centre + np.array([0, 0, distance])) @ axes
    set_properties(camera, journal, location=location, rotation_euler=Matrix(axes.T).to_euler())
    lens = {"type": "ORTHO", "sensor_fit": "HORIZONTAL", "ortho_scale": frame_width}
    set_properties(camera.data, journal, **lens, clip_start=distance / 100, clip_end=distance * 100)
    set_properties(scene, journal, camera=camera)
    return camera


def _obstacles(context: Context, parts: list[Object], points: Floats, front: Floats, camera: Object) -> list[Object]:
    """The other rendered objects that stand between the camera's plane and some of the `points`."""
    depsgraph = context.evaluated_depsgraph_get()
    found = []
    for point in points[:: max(len(points) // SIGHT_LINES, 1)]:
        distance = float((meshes.as_array(camera.location) - point) @ front)
        start = Vector(point + distance * front)
        is_hit, _, _, _, obj, _ = context.scene.ray_cast(depsgraph, start, Vector(-front), distance=distance)
        if is_hit and obj.original not in parts and not obj.hide_render:
            found.append(obj.original)
    return list(dict.fromkeys(found))
