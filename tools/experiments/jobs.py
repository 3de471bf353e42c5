"""A picture of each of the add-on's jobs, before and after, from the operators on generated models."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import bpy
import numpy as np
import pictures
import scenes
import shapes
from bpy.types import Object
from matplotlib.collections import LineCollection
from models import artwork, scans, shells
from shapes import Array

from .common import Result

ops = bpy.ops.object
FRONT: dict[str, Any] = {"turn": 20, "tilt": 85}
SKIN = shells.Build(joints="one piece", spacing=0.011)
POSED_PINS = ("head", "chest", "hips", "hand.L", "hand.R", "foot.L", "foot.R")
POSE = {"hand.L": (0.1, -0.05, 0.3), "hand.R": (0.12, -0.12, 0.06), "foot.L": (0.1, -0.16, 0.16)}
"""How far each handle moves."""


def _show(result: Result, objects: list[Object], title: str, **options: Any) -> None:
    """Add a panel with the objects as they are shown."""
    points, faces = shapes.joined(*((scenes.shown(obj), scenes.triangles_of(obj)) for obj in objects))
    result.show(pictures.solid, points, np.array(faces), title, **options)


def noisy_plate() -> tuple[Object, Array]:
    """A plate with holes, and the trend that lies under the noise of its vertex group."""
    points, faces = shapes.cheese(0.025)
    plate = scenes.add_mesh(points, faces, name="Plate")
    trend = 0.5 + points @ [0.3, 0.16, 0] + 0.06 * np.sin(2 * points[:, 1])
    scenes.set_group(plate, "Noisy", trend + shapes.noise(len(points), 0.05))
    return plate, trend


def _smoothed_weights(runs: dict[str, dict[str, Any]]) -> Result:
    """The noisy plate, and a panel for each title and the operator's arguments."""
    plate, _ = noisy_plate()
    points, faces = scenes.stored(plate), scenes.triangles_of(plate)
    noisy = scenes.weights_of(plate)[:, 0]
    result = Result(columns=len(runs) + 1)
    result.show(pictures.field, points, faces, noisy, "A noisy vertex group", (0.1, 0.9))
    for title, arguments in runs.items():
        scenes.set_group(plate, "Noisy", noisy)
        ops.hessian_smooth_weights(**arguments)
        result.show(pictures.field, points, faces, scenes.weights_of(plate)[:, 0], title, (0.1, 0.9))
    return result


def job_smoothing() -> Result:
    ordinary: dict[str, Any] = {"radius": 0.2, "energy": "LAPLACIAN_NEUMANN"}
    return _smoothed_weights({"Ordinary smoothing bends at borders": ordinary, "Ours does not": {"radius": 0.2}})


def radii() -> Result:
    titles = {0.02: "Radius 0.02: grain goes", 0.1: "0.1: blotches go", 1: "1: only the ramp is left"}
    return _smoothed_weights({title: {"radius": radius} for radius, title in titles.items()})


def posed_figure(last_frame: int) -> Object:
    """A character of many shells, at rest on frame 1 and in the `POSE` on the last."""
    figure = shells.figure(shells.Build())
    obj = scenes.add_mesh(figure.points, figure.faces, name="Figure")
    obj.hessian.posing = "RIGID"
    obj.hessian.hold_together = True
    empties = dict(zip(POSED_PINS, scenes.add_handles(obj, [figure.points[figure.pins[name]] for name in POSED_PINS])))
    for name, move in POSE.items():
        empties[name].keyframe_insert("location", frame=1)
        empties[name].location = np.add(empties[name].location, move)
        empties[name].keyframe_insert("location", frame=last_frame)
    return obj


def job_posing() -> Result:
    obj = posed_figure(2)
    result = Result(columns=2, size=2.6)
    for frame, title in ((1, "Sixteen shells, and no skeleton"), (2, "Three handles dragged")):
        bpy.context.scene.frame_set(frame)
        _show(result, [obj], title, **FRONT)
    return result


class _DrawnPart(NamedTuple):
    points: Array
    faces: Array
    rest: Array
    pixels: Array


def _draw_puppet(axes: Any, parts: list[_DrawnPart], title: str, marks: Array) -> None:
    for points, faces, rest, layer in parts:
        width, height = artwork.CANVAS
        uvs = np.clip(rest[:, :2] * height / 2 / (width, height) + 0.5, 0, 1)
        pictures.textured(axes, points, faces, uvs, layer[::-1] / 255, title, marks)


def job_puppets() -> Result:
    layers = artwork.figure_layers()
    with tempfile.TemporaryDirectory() as folder:
        ops.hessian_puppet_from_image(filepath=str(artwork.write_openraster(Path(folder, "figure.ora"), layers)))
    owner = bpy.context.object
    parts = [bpy.data.objects[layer.name] for layer in layers]
    rests = [scenes.shown(part) for part in parts]
    pins = [("trunk", 140, 120), ("trunk", 130, 220), ("shin", 180, 365), ("forearm", 174, 270)]
    places = [artwork.on_canvas(x, y) + scenes.shown(bpy.data.objects[name])[0] * [0, 0, 1] for name, x, y in pins]
    *_, foot, fist = empties = scenes.add_handles(owner, places)
    result = Result(columns=2, size=2.6)
    for title in ("Nine layers, jointed on import", "Two handles dragged"):
        drawn = [
            _DrawnPart(scenes.shown(part), scenes.triangles_of(part), rest, np.asarray(layer.pixels))
            for part, rest, layer in zip(parts, rests, layers)
        ]
        result.show(_draw_puppet, drawn, title, np.array([empty.location for empty in empties]))
        foot.location[:2] = artwork.on_canvas(225, 330)[:2]
        fist.location[:2] = artwork.on_canvas(270, 50)[:2]
        owner.hessian.handles[3].bend = np.pi
    return result


def _rigged_body() -> tuple[Object, Object]:
    """A body in one piece, with Hessian weights, and its armature."""
    figure = shells.figure(SKIN)
    body = scenes.add_mesh(figure.points, figure.faces, name="Body")
    limbs = shells.capsules_of(SKIN)
    ends: dict[str, Any] = {"hips": ((0, 0, -0.03), (0, 0, 0.1)), "chest": ((0, 0, 0.1), (0, 0, 0.3))}
    ends |= {"neck": ((0, 0, 0.3), (0, 0, 0.37)), "head": ((0, 0, 0.37), (0, 0, 0.49))}
    ends |= {name: (limb.start, limb.end) for name, limb in limbs.items() if "." in name}
    armature = scenes.add_armature(ends, chain=False)
    parents = {"chest": "hips", "neck": "chest", "head": "neck", "upper arm": "chest", "thigh": "hips"}
    parents |= {"forearm": "upper arm", "hand": "forearm", "shin": "thigh", "shoe": "shin"}
    ops.mode_set(mode="EDIT")
    bones = armature.data.edit_bones
    for bone in bones:
        kind, dot, side = bone.name.partition(".")
        parent = parents.get(kind, "")
        bone.parent = bones.get(parent + dot + side) or bones.get(parent)
    ops.mode_set(mode="OBJECT")
    scenes.activate(armature, body)
    ops.hessian_auto_weights()
    return body, armature


def _turn(armature: Object, degrees: dict[str, tuple[int, int, int]]) -> None:
    for name, angles in degrees.items():
        armature.pose.bones[name].rotation_mode = "XYZ"
        armature.pose.bones[name].rotation_euler = np.radians(angles)


STRIDE = {"thigh.L": (-45, 0, 0), "shin.L": (45, 0, 0), "thigh.R": (25, 0, 0), "shin.R": (25, 0, 0)}


def job_weights() -> Result:
    body, armature = _rigged_body()
    weights = scenes.weights_of(body)
    colors = weights @ np.random.default_rng(3).uniform(0.25, 1, (weights.shape[1], 3))
    result = Result(columns=2, size=2.6)
    _show(result, [body], "A colour for each bone's weights", values=colors, turn=45, tilt=85)
    _turn(armature, STRIDE | {"forearm.L": (70, 0, 0), "forearm.R": (50, 0, 0)})
    _show(result, [body], "Posed", values=colors, turn=45, tilt=85)
    return result


def job_clothes() -> Result:
    body, armature = _rigged_body()
    dressed = shells.figure(shells.Build(has_skirt=True, spacing=SKIN.spacing))
    points, faces = shapes.compact(dressed.points, dressed.faces[dressed.of("skirt")[dressed.faces[:, 0]]])
    skirt = scenes.add_mesh(points, faces, name="Skirt")
    colors = np.repeat([[0.8, 0.88, 1], [1, 0.55, 0.3]], [len(body.data.vertices), len(points)], axis=0)
    result = Result(columns=2, size=2.6)
    _turn(armature, STRIDE)
    _show(result, [body, skirt], "A skirt without weights", values=colors, turn=60, tilt=85)
    scenes.activate(body, skirt)
    ops.hessian_transfer_weights()
    _show(result, [body, skirt], "After Transfer Weights", values=colors, turn=60, tilt=85)
    return result


def damaged_scan() -> Object:
    """A noisy torus with holes."""
    points, faces = scans.bumpy_torus(60, 150)
    points = scans.with_noise(points, faces, 0.2)
    upper = points[points[:, 2] > 0.2]
    return scenes.add_mesh(*scans.punched(points, faces, upper[shapes.far_apart(upper, 5)], 0.2), name="Scan")


def job_holes() -> Result:
    scan = damaged_scan()
    result = Result(columns=2, size=2.8)
    _show(result, [scan], "A noisy scan with holes", tilt=35, back_light=0.25)
    ops.hessian_denoise()
    ops.hessian_fill_holes()
    _show(result, [scan], "After Denoise Scan and Fill Holes", tilt=35)
    return result


def _draw_lines(axes: Any, segments: Array, title: str) -> None:
    axes.add_collection(LineCollection(list(segments[:, :, :2]), array=segments[:, 0, 2], cmap="copper", lw=0.7))
    pictures.frame(axes, title)


def job_terrain() -> Result:
    points, edges = scans.hill_contours()
    scenes.add_mesh(points, [], edges, name="Contours")
    ops.hessian_terrain(resolution=128)
    ground = bpy.context.object
    ground.scale.z = 3
    result = Result(columns=2, size=2.8)
    result.show(_draw_lines, points[edges], "Contour lines")
    _show(result, [ground], "The ground, at three times its height", turn=0, tilt=45)
    return result


def _draw_heights(axes: Any, heights: Array, title: str) -> None:
    axes.imshow(heights, cmap="terrain", vmin=-0.3, vmax=1, origin="lower")
    pictures.frame(axes, title)


def job_images() -> Result:
    size = 160
    points, _ = shapes.quad_grid(size, size, 1000, 1000)
    heights = scans.hills(points).reshape(size, size)
    heights = (heights - heights.min()) / np.ptp(heights) + shapes.noise(heights.shape, 0.04)
    rows, columns = np.indices(heights.shape)
    alpha = np.ones_like(heights)
    for row, column, radius in ((40, 50, 16), (110, 100, 20), (120, 30, 9)):
        alpha[np.hypot(rows - row, columns - column) < radius] = 0
    heights *= alpha
    image = scenes.add_image(np.dstack([heights, heights, heights, alpha]), is_data=True)
    result = Result(columns=2, size=2.6)
    result.show(_draw_heights, np.where(alpha, heights, np.nan), "A noisy height map with voids")
    bpy.ops.image.hessian_smooth(image=image.name, radius=3)
    bpy.ops.image.hessian_fill(image=image.name)
    result.show(_draw_heights, scenes.pixels_of(image)[:, :, 0], "After Smooth Image and Fill Transparent")
    return result


ALL = [job_smoothing, radii, job_posing, job_puppets, job_weights, job_clothes, job_holes, job_terrain, job_images]
