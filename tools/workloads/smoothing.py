"""Smoothing of vertex groups, ours and the peers'."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import bpy
import numpy as np
import scenes
import shapes
from shapes import Array

from .timing import Times, cold, mountain, noisy_groups, ops, seconds, terrain

BLUR_STEPS, GRID = 2000, 316


def smooth() -> Times:
    obj = mountain()
    radius = noisy_groups(obj, 2)
    radii = iter(radius * np.array([0.5, 0.7, 2.0]))

    def next_group() -> None:
        obj.vertex_groups.active_index = 1 - obj.vertex_groups.active_index

    return {
        "first": cold(lambda: ops.hessian_smooth_weights(radius=radius), 1),
        "cold": cold(lambda: ops.hessian_smooth_weights(radius=radius)),
        "other group": seconds(lambda: ops.hessian_smooth_weights(radius=radius), 3, next_group),
        "new radius": seconds(lambda: ops.hessian_smooth_weights(radius=next(radii)), 3),
    }


def mixed() -> Times:
    action = partial(ops.hessian_smooth_weights, radius=noisy_groups(mountain(), 2), energy="HESSIAN_MIXED")
    return {"first": cold(action, 1), "": cold(action)}


def libigl_smooth() -> Times:
    import igl

    obj = mountain()
    points, faces, radius = scenes.stored(obj), scenes.triangles_of(obj), 0.02 * obj.dimensions.length
    values = 0.5 + shapes.noise((len(points), 1), 0.1)

    def solve() -> None:
        mass = igl.massmatrix(points, faces)
        matrix = (radius**4 * igl.hessian_energy(points, faces) + mass).tocsc()
        igl.min_quad_with_fixed(matrix, -(mass @ values), np.zeros(0, dtype=np.int64), np.zeros((0, 1)))

    return {"first": seconds(solve), "": seconds(solve, 2)}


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


def huge() -> Times:
    """Both sizes at the default radius."""
    times = {}
    for name, side, repeats in (("100k", 316, 3), ("4M", 2000, 1)):
        scenes.reset()
        noisy_groups(terrain(side))
        times[name] = cold(ops.hessian_smooth_weights, repeats)
    return times


def scan() -> Times:
    """The mountain with noise of 0.3 edges in any direction, at the default radius."""
    obj = mountain()
    points, faces = scenes.stored(obj), scenes.triangles_of(obj)
    edge = np.median(np.linalg.norm(points[faces[:, 0]] - points[faces[:, 1]], axis=1))
    points += shapes.noise(points.shape, 0.3 * edge / np.sqrt(3))
    scenes.set_attribute(obj, "Noise", shapes.noise(len(points), 0.1))

    def timed(action: Callable[[], Any], repeats: int) -> float:
        times = []
        for _ in range(repeats):
            obj.data.vertices.foreach_set("co", points.ravel())
            times.append(cold(action, 1))
        return min(times)

    return {
        "attribute": timed(lambda: ops.hessian_smooth_attribute(attribute="Noise"), 3),
        "shape": timed(ops.hessian_smooth_shape, 3),
        "creases": timed(lambda: ops.hessian_smooth_shape(norm="L1", steps=4), 1),
        "denoise": timed(ops.hessian_denoise, 1),
    }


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
