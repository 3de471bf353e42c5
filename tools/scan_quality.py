"""The checks of `quality` for Fill Holes beside MeshLib, for Denoise Scan, and for terrain beside Delaunay."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import bpy
import igl
import numpy as np
import peers
import pictures
import scenes
import shapes
from models import scans
from scipy.interpolate import LinearNDInterpolator
from shapes import Array, Shape

ops = bpy.ops.object
HOLES_A_MODEL = 30


def _load(name: str) -> Shape:
    path = shapes.model_path(name) or scans.path_of(name)
    if path is None:
        sys.exit(f"{name} is in neither HESSIAN_TOOLS_MESHES nor HESSIAN_TOOLS_SCANS")
    return shapes.compact(*igl.read_triangle_mesh(str(path)))


def _after(operator: Any, points: Array, faces: Array, **options: Any) -> Shape:
    obj = scenes.add_mesh(points, faces)
    operator(**options)
    result = scenes.stored(obj), scenes.triangles_of(obj)
    bpy.data.meshes.remove(obj.data)
    return result


def _random_holes(points: Array, faces: Array) -> Iterator[tuple[Array, float]]:
    """Centres, and radii of 3 to 10 edges, of balls that keep clear of the borders and cut out one disc each."""
    random, edge = np.random.default_rng(7), scans.mean_edge(points, faces)
    loop_count = len(igl.boundary_loop_all(faces))
    on_border = points[np.unique(igl.boundary_facets(faces)[0])]
    while True:
        centre, radius = points[random.integers(len(points))], edge * random.uniform(3, 10)
        is_clear = np.linalg.norm(on_border - centre, axis=1).min(initial=np.inf) > 2 * radius
        if (
            is_clear
            and len(igl.boundary_loop_all(scans.punched(points, faces, centre[None], radius)[1])) == loop_count + 1
        ):
            yield centre, radius


def holes(out: Path) -> None:
    """The new vertices' RMS distance from the surface that was cut away, in % of the hole's radius."""
    names = ("stanford-bunny", "nicolo-clean", "nicolo-noisy", "camelhead", "plane-holes", "fandisk", "fandisk")
    figure, grid = pictures.sheet(2, len(names), 2.8)
    print("| Model | Holes on which we are closer | Our median error, % | MeshLib's |")
    for index, (name, column) in enumerate(zip(names, grid.T)):
        norm = "L1" if index == len(names) - 1 else "L2"
        points, faces = _load(f"{name}.obj")
        truth, errors = _load(f"{name.replace('noisy', 'clean')}.obj"), []
        for _, (centre, radius) in zip(range(HOLES_A_MODEL), _random_holes(points, faces)):
            holed = scans.punched(points, faces, centre[None], radius)
            ours = _after(ops.hessian_fill_holes, *holed, norm=norm, max_size=3 * radius)
            results = {"Ours": ours, "MeshLib": peers.meshlib_filled(*holed, scans.mean_edge(points, faces))}
            for axes, (label, (filled, all_faces)) in zip(column, results.items()):
                distances = np.linalg.norm(filled - centre, axis=1)
                is_new = (np.arange(len(filled)) >= len(holed[0])) & (distances < 2 * radius)
                squares = igl.point_mesh_squared_distance(filled[is_new], *truth)[0] if is_new.any() else np.inf
                errors.append(100 * np.sqrt(np.mean(squares)) / radius)
                if len(errors) <= 2:
                    near = all_faces[distances[all_faces[:, 0]] < 1.8 * radius]
                    pictures.solid(
                        axes, _facing_up(filled, near), near, f"{name} {norm}: {label}", 0.3 * is_new, tilt=30
                    )
        own, theirs = np.reshape(errors, (-1, 2)).T
        medians = f"{np.median(own):.2f} | {np.median(theirs):.2f}"
        print(f"| {name}, {norm} | {(own < theirs).sum()} of {len(own)} | {medians} |")
    pictures.save(figure, out / "holes.png")


def _facing_up(points: Array, faces: Array) -> Array:
    _, _, axes = np.linalg.svd(scans.face_normals(points, faces).sum(axis=0)[None])
    return np.asarray(points @ axes[::-1].T)


def denoise(out: Path) -> None:
    """The mean normal error, beside that of Preserve Creases at four steps and its automatic radius."""
    cases = {name: (*_load(f"{name}-clean.obj"), _load(f"{name}-noisy.obj")[0]) for name in ("sharp-sphere", "nicolo")}
    for name, noise in (("fandisk", 0.3), ("stanford-bunny", 0.2)):
        points, faces = _load(f"{name}.obj")
        cases[name] = points, faces, scans.with_noise(points, faces, noise)
    angel, faces = _load("angel.obj")
    cases["angel"] = angel, faces, angel
    figure, grid = pictures.sheet(3, len(cases), 3.6)
    for column, (name, (clean, faces, noisy)) in zip(grid.T, cases.items()):
        creased = _after(ops.hessian_smooth_shape, noisy, faces, norm="L1", steps=4)[0]
        results = {
            "Noisy": noisy,
            "Preserve Creases": creased,
            "Denoise Scan": _after(ops.hessian_denoise, noisy, faces)[0],
        }
        for axes, (label, points) in zip(column, results.items()):
            if name != "angel":  # It has no clean twin.
                print(f"{name}, {label}: {scans.normal_error(points, clean, faces):.2f}°")
            pictures.solid(axes, points, faces, label, turn=180 * (name == "angel"), tilt=10)
    pictures.save(figure, out / "denoise.png")


def terrain(out: Path) -> None:
    """The RMS error within the contours' hull, over that of their Delaunay triangulation."""
    mountain, faces = _load("mountain.obj")
    mountain = mountain[:, [2, 0, 1]]
    cases = {f"Hills {seed}": (scans.hill_contours(seed=seed), partial(scans.hills, seed=seed)) for seed in range(7)}
    mountain_contours = scans.contours(mountain, faces, np.ptp(mountain[:, 2]) / 15)
    cases["mountain.obj"] = mountain_contours, LinearNDInterpolator(mountain[:, :2], mountain[:, 2])
    figure, grid = pictures.sheet(len(cases), 3, 2.5)
    for row, (name, ((points, lines), truth)) in zip(grid, cases.items()):
        scenes.add_mesh(points, [], lines)
        ops.hessian_terrain(resolution=200)
        nodes, faces = scenes.shown(bpy.context.object), scenes.triangles_of(bpy.context.object)
        places = nodes[:, :2]
        heights = np.array([truth(places), nodes[:, 2], LinearNDInterpolator(points[:, :2], points[:, 2])(places)])
        is_known = np.isfinite(heights).all(axis=0)
        ours, delaunay = np.sqrt(((heights[1:] - heights[0])[:, is_known] ** 2).mean(axis=1))
        print(f"{name}: {ours / delaunay:.2f} of Delaunay's error")
        for axes, label, each in zip(row, ("True", "Ours", "Delaunay"), heights):
            stretched = np.column_stack([places, each * 0.3 * np.ptp(places) / np.ptp(points[:, 2])])
            pictures.solid(axes, stretched, faces[is_known[faces].all(axis=1)], label)
    pictures.save(figure, out / "terrain.png")
