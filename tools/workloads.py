"""What the benchmarks time. Each workload builds a scene, and returns the seconds that its steps took."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import bpy
import numpy as np
import scenes
import shapes
from bpy.types import Object
from models import characters, figures
from shapes import Array

Times = dict[str, float]
ops = bpy.ops.object
BLUR_STEPS, GRID = 2000, 316


def seconds(action: Callable[[], Any], repeats: int = 1, before: Callable[[], Any] = lambda: None) -> float:
    """The best of several runs, with the scene's update included."""
    times = []
    for _ in range(repeats):
        before()
        bpy.context.view_layer.update()
        start = time.perf_counter()
        action()
        bpy.context.view_layer.update()
        times.append(time.perf_counter() - start)
    return min(times)


def cold(action: Callable[[], Any], repeats: int = 3) -> float:
    from hessian_tools.operators.common import cache

    return seconds(action, repeats, cache.clear)


def terrain(side: int) -> Object:
    points, quads = shapes.quad_grid(side)
    points[:, 2] = 0.1 * np.sin(7 * points[:, 0]) * np.cos(5 * points[:, 1])
    return scenes.add_mesh(points, shapes.triangulated(quads))


def mountain() -> Object:
    """In the vertex order of `igl.upsample`, in which libigl is at its fastest."""
    import igl

    path = shapes.model_path("mountain.obj")
    if path is None:
        return terrain(319)
    return scenes.add_mesh(*igl.upsample(*igl.read_triangle_mesh(str(path))))


def camel() -> tuple[Object, Array]:
    """A curved mesh with one border, and eight of its vertices."""
    path = shapes.model_path("camelhead.obj")
    obj = scenes.import_model(path)[0] if path else scenes.add_mesh(*shapes.hemisphere(0.0166))
    return obj, np.array(shapes.far_apart(scenes.stored(obj), 8))


def noisy_groups(obj: Object, count: int = 1) -> float:
    """Returns a radius of 2% of the mesh's size."""
    for index in range(count):
        scenes.set_group(obj, f"Group {index}", 0.5 + shapes.noise(len(obj.data.vertices), 0.1, index))
    return 0.02 * float(obj.dimensions.length)


def smooth() -> Times:
    obj = mountain()
    radius = noisy_groups(obj, 2)
    radii = iter(radius * np.array([0.5, 0.7, 2.0]))

    def next_group() -> None:
        obj.vertex_groups.active_index = 1 - obj.vertex_groups.active_index

    return {
        "mixed": cold(lambda: ops.hessian_smooth_weights(radius=radius, energy="HESSIAN_MIXED")),
        "cold": cold(lambda: ops.hessian_smooth_weights(radius=radius, energy="HESSIAN")),
        "other group": seconds(lambda: ops.hessian_smooth_weights(radius=radius), 3, next_group),
        "new radius": seconds(lambda: ops.hessian_smooth_weights(radius=next(radii)), 3),
    }


def libigl_smooth() -> Times:
    import igl

    obj = mountain()
    points, faces, radius = scenes.stored(obj), scenes.triangles_of(obj), 0.02 * obj.dimensions.length
    values = 0.5 + shapes.noise((len(points), 1), 0.1)

    def solve() -> None:
        mass = igl.massmatrix(points, faces)
        matrix = (radius**4 * igl.hessian_energy(points, faces) + mass).tocsc()
        igl.min_quad_with_fixed(matrix, -(mass @ values), np.zeros(0, dtype=np.int64), np.zeros((0, 1)))

    return {"": seconds(solve, 3)}


def _halving_a_wave(blur: Callable[[float], Any], repeats: int) -> Times:
    """Each of Blender's steps, at factor ½, scales a wave of number k by 1 − (kh)²/8. That sets the radius."""
    points, quads = shapes.quad_grid(GRID)
    obj, radius = scenes.add_mesh(points, quads), np.sqrt(BLUR_STEPS / (8 * np.log(2))) / (GRID - 1)
    wave = 0.4 * np.cos(points[:, 0] / radius)
    scenes.set_group(obj, "Wave", 0.5 + wave)
    ops.mode_set(mode="WEIGHT_PAINT")
    taken = cold(lambda: blur(radius), 1)
    left = scenes.weights_of(obj)[np.abs(points[:, 0]) < np.pi * radius, 0]
    if abs(np.ptp(left) / 0.8 - 0.5) > 0.05:
        raise RuntimeError(f"The blur left {np.ptp(left) / 0.8:.2f} of the wave, not half")
    return {"": min(taken, cold(lambda: blur(radius), repeats - 1)) if repeats > 1 else taken}


def quads() -> Times:
    return _halving_a_wave(lambda radius: ops.hessian_smooth_weights(radius=radius), 3)


def blender_smooth() -> Times:
    return _halving_a_wave(lambda _: ops.vertex_group_smooth(factor=0.5, repeat=BLUR_STEPS), 1)


def selection() -> Times:
    obj = terrain(1000)
    noisy_groups(obj)
    distances = np.linalg.norm(scenes.stored(obj)[:, :2], axis=1)
    obj.data.vertices.foreach_set("select", distances.argsort().argsort() < 2000)
    return {"": cold(lambda: ops.hessian_smooth_weights(radius=0.01, only_selected=True))}


def million() -> Times:
    radius = noisy_groups(terrain(1000))
    return {"": cold(lambda: ops.hessian_smooth_weights(radius=radius), 1)}


def _frame(empties: list[Object], axis: int = 2) -> float:
    for index, empty in enumerate(empties):
        for frame in (1, 20):
            empty.keyframe_insert("location", frame=frame)
            empty.location[axis] += 0.02 * bpy.context.object.dimensions.length * np.cos(index)
    frames = iter(range(2, 20))
    return float(np.median([seconds(lambda: bpy.context.scene.frame_set(next(frames))) for _ in range(18)]))


def handles(posing: str = "LINEAR") -> Times:
    obj = mountain()
    *held, extra = shapes.far_apart(scenes.stored(obj), 21)
    obj.data.vertices.foreach_set("select", np.isin(np.arange(len(obj.data.vertices)), held))
    binds, additions = [], []
    for _ in range(3):
        obj.hessian.posing = posing
        binds.append(cold(ops.hessian_handles_from_selection, 1))
        location = scenes.shown(obj)[extra]
        additions.append(seconds(lambda: ops.hessian_handle_add(location=location)))  # noqa: B023
        ops.hessian_remove_rig()
    obj.hessian.posing = posing
    ops.hessian_handles_from_selection()
    return {"bind": min(binds), "one more": min(additions), "frame": _frame(scenes.empties_of(obj))}


def rigid() -> Times:
    return handles("RIGID")


def _puppet() -> tuple[Object, Array]:
    """The cartoon, with about 5,000 vertices, and the seven that are pinned."""
    ops.hessian_puppet_from_image(image=scenes.add_image(figures.cartoon(1024)).name, size=1, resolution=146)
    obj = bpy.context.object
    return obj, shapes.nearest(scenes.stored(obj), [(*place, 0) for place in figures.CARTOON_PINS.values()])


def puppet() -> Times:
    obj, pins = _puppet()
    obj.hessian.posing = "RIGID"
    return {"": _frame(scenes.add_handles(obj, scenes.stored(obj)[pins]), 0)}


def laplacian_puppet() -> Times:
    return _laplacian_deform(*_puppet(), axis=0)


def laplacian_deform() -> Times:
    obj = mountain()
    return _laplacian_deform(obj, np.array(shapes.far_apart(scenes.stored(obj), 20)), axis=2)


def _laplacian_deform(obj: Object, pins: Array, axis: int) -> Times:
    points, anchors, empties = scenes.shown(obj), obj.vertex_groups.new(name="Anchors"), []
    for vertex in pins.tolist():
        empties.append(scenes.add_object("Hook", None))
        empties[-1].location = points[vertex]
        scenes.activate(obj)
        hook = obj.modifiers.new("Hook", "HOOK")
        hook.object = empties[-1]
        hook.vertex_indices_set([vertex])
        anchors.add([vertex], 1, "REPLACE")
    obj.modifiers.new("Deform", "LAPLACIANDEFORM").vertex_group = "Anchors"
    return {"bind": seconds(lambda: ops.laplaciandeform_bind(modifier="Deform")), "frame": _frame(empties, axis)}


def bounded() -> Times:
    obj, held = camel()
    scenes.add_handles(obj, scenes.shown(obj)[held])
    return {"": cold(lambda: ops.hessian_bind(bounded=True), 2)}


def libigl_bbw() -> Times:
    import igl

    obj, held = camel()
    points, faces = scenes.stored(obj), scenes.triangles_of(obj)
    return {"": seconds(lambda: igl.bbw(points, faces, held, np.eye(len(held))))}


def _starfish() -> tuple[Object, Object]:
    """About 300,000 vertices around ten arms of five bones."""
    arms = shapes.sphere(10)[0]
    balls = [(0.35 * shapes.sphere(500)[0], shapes.sphere(500)[1])]
    ball, faces = shapes.sphere(100)
    balls += [(ball * (0.15 - 0.06 * reach) + reach * arm, faces) for arm in arms for reach in np.linspace(0.3, 1, 30)]
    obj = scenes.add_mesh(*shapes.joined(*balls))
    obj.data.remesh_voxel_size = 0.0056
    ops.voxel_remesh()
    joints = np.linspace(0.1, 1, 6)
    bones = {f"{a} {j}": (arm * joints[j], arm * joints[j + 1]) for a, arm in enumerate(arms) for j in range(5)}
    return obj, scenes.add_armature(bones, chain=False)


def _skinning(action: Callable[[], Any], merge: bool) -> Times:
    """One large mesh, and the sum over the characters. Blender gets each of those joined and merged, at no charge."""
    obj, armature = _starfish()
    scenes.activate(armature, obj)
    times = {"large": seconds(action), "characters": 0.0}
    for path in filter(None, map(characters.path_of, characters.NAMES)):
        model = characters.load(path)
        meshes = [model.merged()] if merge else model.meshes
        times["characters"] += seconds(action, 3, lambda: [obj.vertex_groups.clear() for obj in meshes])  # noqa: B023
    return times


def skin() -> Times:
    return _skinning(ops.hessian_auto_weights, merge=False)


def automatic_weights() -> Times:
    return _skinning(lambda: ops.parent_set(type="ARMATURE_AUTO"), merge=True)


def _dressed() -> tuple[Object, Object]:
    """A body of 13,000 vertices, and a dress of 50,000 whose lower third flares away from it."""
    points, faces = shapes.tube(0.2, 2, 100, 130)
    body, (cloth, quads) = scenes.add_mesh(points, faces), shapes.tube(0.21, 1.5, 224, 224)
    cloth[:, :2] *= 1 + 3 * np.maximum(0.5 - cloth[:, 2:], 0)
    return body, scenes.add_mesh(cloth + np.array([0, 0, 0.2]), quads)


def _blobs(body: Object, count: int) -> Array:
    """(vertices, count) smooth bumps that cover the body."""
    points = scenes.stored(body)
    gaps = np.linalg.norm(points[:, None] - points[shapes.far_apart(points, count)], axis=2)
    return np.asarray(np.maximum(1 - (gaps / (1.3 * gaps.min(axis=1).max())) ** 2, 0) ** 2)


def _transferring_groups(action: Callable[[], Any]) -> Times:
    body, dress = _dressed()
    blobs = _blobs(body, 50)
    for index, column in enumerate((blobs / blobs.sum(axis=1, keepdims=True)).T):
        scenes.set_group(body, str(index), column, column > 0)
    bones = {str(index): ((0, 0, index), (0, 1, index)) for index in range(50)}
    body.modifiers.new("Armature", "ARMATURE").object = scenes.add_armature(bones)
    scenes.activate(body, dress)
    return {"": seconds(action, 3, dress.vertex_groups.clear)}


def transfer() -> Times:
    times = _transferring_groups(ops.hessian_transfer_weights)
    body, dress = _dressed()
    scenes.activate(body, dress)
    points, blobs = scenes.stored(body), _blobs(body, 100)
    body.shape_key_add()
    for index, column in enumerate(blobs.T):
        moved = points + 0.15 * column[:, None] * points * [1, 1, 0]
        body.shape_key_add(from_mix=False).data.foreach_set("co", moved.ravel())
        if index in (0, 99):
            times[f"{index + 1} keys"] = seconds(ops.hessian_transfer_shape_keys, 2, dress.shape_key_clear)
    return times


def data_transfer() -> Times:
    return _transferring_groups(scenes.data_transfer)


def brush() -> Times:
    """A stroke of 30 dabs on all deform bones, with its start, over the number of dabs."""
    times = {}
    for name, side in (("100k", 316), ("1M", 1000)):
        scenes.reset()
        points, faces = shapes.quad_grid(side, side, side / 316, side / 316)
        obj, size = scenes.add_mesh(points, faces), np.sqrt(500 / np.pi) / 316
        centres = shapes.quad_grid(10, 5, 0.6, 0.3)[0]
        near = np.abs(points).max(axis=1) < 0.5
        shares = np.exp(-((np.linalg.norm(points[near, None] - centres, axis=2) / 0.04) ** 2) / 8)
        shares = np.maximum(shares - np.sort(shares, axis=1)[:, -5:-4], 0) + 1e-30
        for index, column in enumerate((shares / shares.sum(axis=1, keepdims=True)).T):
            weights = np.zeros(len(points))
            weights[near] = column
            scenes.set_group(obj, str(index), weights, weights > 1e-6)
        bones = {str(index): (centre, centre + 0.01) for index, centre in enumerate(centres)}
        obj.modifiers.new("Armature", "ARMATURE").object = scenes.add_armature(bones)
        scenes.activate(obj)
        bpy.context.view_layer.update()
        stroke = [{"name": "", "location": (0.3 * size * step, 0.02, 0)} for step in range(-15, 15)]
        times[name] = seconds(partial(ops.hessian_smooth_stroke, stroke=stroke, size=size, groups="DEFORM"), 2) / 30
    return times


def _noisy_roof(side: int) -> tuple[Array, Array, Array, float]:
    points, faces = shapes.jittered_square(side)
    return points, faces, shapes.roof(points) + shapes.noise(len(points), 0.02), 3 / side


def l1() -> Times:
    times = {}
    for side in (100, 200):
        points, faces, values, radius = _noisy_roof(side)
        scenes.set_attribute(scenes.add_mesh(points, faces), "Roof", values)
        times[str(side)] = cold(lambda: ops.hessian_smooth_attribute(attribute="Roof", radius=radius, norm="L1"), 1)  # noqa: B023
    return times


def clarabel() -> Times:
    """The same problems, solved to the same 0.1%. Assembling the energy is not counted."""
    import peers

    from hessian_tools.core import Solver, Surface
    from hessian_tools.core.energies import surface_energy
    from hessian_tools.core.minimise.l1 import HALVING

    def solve(points: Array, faces: Array, values: Array, radius: float) -> float:
        surface = Surface(points, faces)
        removed = Solver(surface).smooth(values, radius) - values
        strength, energy = (
            HALVING * radius**2 * np.average(removed**2, weights=surface.mass) ** 0.5,
            surface_energy(surface),
        )
        return seconds(lambda: peers.l1(energy, surface.mass, values[:, None], strength, gap=1e-3))

    return {str(side): solve(*_noisy_roof(side)) for side in (100, 200)}


def _texture(alpha: Array | float = 1.0) -> Array:
    """An 8-bit colour image of 4096², with grain."""
    pixels = np.random.default_rng(0).random((4096, 4096, 4), dtype=np.float32)
    pixels *= 0.1
    pixels += np.linspace(0.2, 0.7, 4096, dtype=np.float32)[:, None, None]
    pixels[:, :, 3] = alpha
    scenes.add_image(pixels, is_float=False)
    return pixels


def _islands() -> Array:
    y, x = np.ogrid[:4096, :4096]
    return np.asarray(np.hypot((y % 820 - 410) / 1.9, x % 410 - 205) < 190)


def image() -> Times:
    _texture()
    return {"": seconds(lambda: bpy.ops.image.hessian_smooth(image="Image", radius=2))}


def image_in_range() -> Times:
    _texture()
    return {"": seconds(lambda: bpy.ops.image.hessian_smooth(image="Image", radius=2, keep_range=True))}


def atlas() -> Times:
    _texture(_islands())
    return {"": seconds(lambda: bpy.ops.image.hessian_smooth(image="Image", radius=16))}


def pad() -> Times:
    _texture(_islands())
    return {"": seconds(lambda: bpy.ops.image.hessian_pad(image="Image"))}


def hole() -> Times:
    _texture(np.pad(np.zeros((1000, 1000), dtype=np.float32), 1548, constant_values=1))
    return {"": seconds(lambda: bpy.ops.image.hessian_fill(image="Image"))}


def gaussian() -> Times:
    from scipy.ndimage import gaussian_filter

    colors = np.ascontiguousarray(_texture()[:, :, :3])
    return {str(radius): seconds(partial(gaussian_filter, colors, (radius, radius, 0)), 2) for radius in (2, 16)}
