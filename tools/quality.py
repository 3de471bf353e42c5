"""Measure the figures that need real models, beside Blender's own tools, and draw the results into a folder."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import bpy
import characters
import numpy as np
import pictures
import scenes
import shapes
from shapes import Array

ops = bpy.ops.object


class Fandisk:
    """The model with Gaussian noise of 0.3 mean edge lengths, along the normals or on every coordinate."""

    def __init__(self, path: Path, sideways: bool) -> None:
        self.obj = scenes.import_model(path)[0]
        self.clean, self.faces = scenes.stored(self.obj), scenes.triangles_of(self.obj)
        self.edge = np.linalg.norm(self.clean[self.faces] - self.clean[np.roll(self.faces, 1, axis=1)], axis=2).mean()
        noise, normals = shapes.noise(self.clean.shape, 0.3 * self.edge), [v.normal for v in self.obj.data.vertices]
        self.noisy = self.clean + (noise if sideways else noise[:, :1] * np.array(normals))

    def error(self, points: Array) -> float:
        """The mean angle between the faces' normals and the clean ones, in degrees."""
        a, b = (np.cross(*np.diff(p[self.faces], axis=1).swapaxes(0, 1)) for p in (points, self.clean))
        return float(np.degrees(np.arctan2(np.linalg.norm(np.cross(a, b), axis=1), (a * b).sum(axis=1))).mean())

    def after(self, action: Callable[[], Any]) -> Array:
        self.obj.modifiers.clear()
        self.obj.data.vertices.foreach_set("co", self.noisy.ravel())
        action()
        self.obj.data.update()
        return scenes.stored(self.obj.evaluated_get(bpy.context.evaluated_depsgraph_get()))

    def ours(self, **options: Any) -> Array:
        return self.after(lambda: ops.hessian_smooth_shape(norm="L1", steps=4, **options))

    def modifier(self, kind: str, **settings: float) -> Array:
        def add() -> None:
            modifier = self.obj.modifiers.new("Smooth", kind)
            for name, value in settings.items():
                setattr(modifier, name, value)

        return self.after(add)

    def best_of_blender(self) -> dict[str, Array]:
        counts = (1, 2, 3, 4, 6, 9, 14, 20)
        plain = [self.modifier("SMOOTH", factor=f, iterations=n) for f in (0.25, 0.5, 1) for n in counts]
        laplacian = [
            self.modifier("LAPLACIANSMOOTH", lambda_factor=f, iterations=n) for f in (0.3, 1, 3, 10) for n in counts[:5]
        ]
        return {"Smooth": min(plain, key=self.error), "Laplacian Smooth": min(laplacian, key=self.error)}

    def two_step(self) -> Array:
        import pymeshlab

        def run(steps: int, angle: float, normal_steps: int) -> Array:
            meshes = pymeshlab.MeshSet()
            meshes.add_mesh(pymeshlab.Mesh(self.noisy, self.faces))
            meshes.apply_coord_two_steps_smoothing(stepsmoothnum=steps, normalthr=angle, stepnormalnum=normal_steps)
            return np.asarray(meshes.current_mesh().vertex_matrix())

        return min(
            (run(steps, angle, n) for steps in (2, 5, 12) for angle in (45, 60, 75) for n in (3, 8, 20)), key=self.error
        )


def fandisk(path: Path, out: Path) -> None:
    figure, grid = pictures.sheet(2, 6, 3)
    for row, kind in zip(grid, ("along the normals", "on every coordinate")):
        model = Fandisk(path, sideways="every" in kind)
        plain = min((model.ours(radius=r * model.edge, sharpen=False) for r in (0.6, 0.7, 0.85, 1)), key=model.error)
        results = {"Noisy": model.noisy, **model.best_of_blender(), "MeshLab TwoStep": model.two_step()}
        results |= {"Ours, not sharpened": plain, "Ours, default radius": model.ours()}
        for axes, (name, points) in zip(row, results.items()):
            print(f"fandisk, noise {kind}, {name}: {model.error(points):.2f}°")
            pictures.solid(axes, points, model.faces, name)
    pictures.save(figure, out / "fandisk.png")


def bunny(path: Path, out: Path) -> None:
    obj = scenes.import_model(path)[0]
    faces, radius = scenes.triangles_of(obj), 0.02 * obj.dimensions.length
    figure, grid = pictures.sheet(1, 2, 6)
    pictures.solid(grid[0, 0], scenes.shown(obj), faces, "The scan", turn=10, tilt=80)
    ops.hessian_smooth_shape(radius=radius, norm="L1", steps=8)
    pictures.solid(grid[0, 1], scenes.shown(obj), faces, "Eight steps of the L1 flow", turn=10, tilt=80)
    pictures.save(figure, out / "bunny.png")


def character(path: Path, out: Path) -> None:
    figure, grid = pictures.sheet(2, 2, 4.5)
    methods = {"Automatic Weights": lambda: ops.parent_set(type="ARMATURE_AUTO"), "Ours": ops.hessian_auto_weights}
    for column, (name, bind) in zip(grid.T, methods.items()):
        model = characters.load(path)
        bind()
        bare = int((~model.weights().any(axis=1)).sum())
        print(f"{path.name}, {name}: overlap {model.overlap():.3f}, {bare} vertices without weight")
        for index, bone in enumerate(model.bones):
            model.armature.pose.bones[bone].rotation_quaternion = (1, *shapes.noise(3, 0.16, index))
        points, faces = shapes.joined(*((scenes.shown(obj), scenes.triangles_of(obj)) for obj in model.meshes))
        for axes, turn in zip(column, (20, 130)):
            pictures.solid(axes, points, np.array(faces), name, turn=turn, tilt=80)
    pictures.save(figure, out / f"{path.stem}.png")


CHECKS = {"fandisk.obj": fandisk, "stanford-bunny.obj": bunny, "CesiumMan.glb": character, "Knight.glb": character}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", help=f"any of {', '.join(CHECKS)}; all by default")
    parser.add_argument("--out", type=Path, default=Path(__file__).parent.parent / "out")
    arguments = parser.parse_args()
    with scenes.session():
        for file in arguments.models or CHECKS:
            if file not in CHECKS:
                parser.error(f"Choose models from {', '.join(CHECKS)}")
            found = shapes.model_path(file)
            scenes.reset()
            CHECKS[file](found or sys.exit(f"{file} is not in the folder HESSIAN_TOOLS_MESHES"), arguments.out)
