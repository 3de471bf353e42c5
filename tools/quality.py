"""Measure the figures that need real models, beside Blender's own tools, and draw the results into a folder."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import bpy
import numpy as np
import pictures
import scan_quality
import scenes
import shapes
from mathutils import Quaternion
from models import characters, humans
from models.makehuman import MakeHuman
from shapes import Array

ops = bpy.ops.object
CHARACTER_COLUMNS = (
    "Our posed error, %",
    "Blender's",
    "Our overlap",
    "Blender's",
    "Our posed error with the author's bones",
    "Blender's",
)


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


def character(path: Path, out: Path) -> Array:
    """The figures of `CHARACTER_COLUMNS`. It draws the pose in which ours is furthest from the author's."""
    model = characters.load(path)
    ops.hessian_auto_weights()
    ours = model.weights()
    results = {"The author's": model.authored, "Ours": ours, "Blender's, joined and merged": model.blenders_weights()}
    pose, faces = model.poses[model.errors(ours).mean(axis=1).argmax()], model.faces()
    figure, grid = pictures.sheet(2, 3, 4)
    for column, (name, weights) in zip(grid.T, results.items()):
        for axes, turn in zip(column, (20, -100)):
            pictures.solid(axes, model.posed(weights, pose), faces, name, turn=turn, tilt=75)
    pictures.save(figure, out / f"{path.stem}.png")
    figures = np.array([(model.errors(w).mean(), model.overlap(w)) for w in list(results.values())[1:]]).T.ravel()
    # Blender cannot tell helpers from other bones, so it does best if only those that the author used deform.
    model = characters.load(path, only_used_bones=True)
    ops.hessian_auto_weights()
    figures = np.append(figures, [model.errors(w).mean() for w in (model.weights(), model.blenders_weights())])
    print_row(path.stem, figures)
    return figures


def print_row(name: str, figures: Array) -> None:
    print(f"| {name} | {' | '.join(f'{figure:.2f}' for figure in figures)} |", flush=True)


def all_characters(out: Path) -> None:
    paths = [
        characters.path_of(name) or sys.exit(f"{name} is not in HESSIAN_TOOLS_CHARACTERS") for name in characters.NAMES
    ]
    print(f"| Model | {' | '.join(CHARACTER_COLUMNS)} |")
    figures = np.array([character(path, out) for path in paths])
    print_row("Mean", figures.mean(axis=0))
    print_row("Mean of the first, third and so on", figures[::2].mean(axis=0))
    print_row("Mean of the others", figures[1::2].mean(axis=0))


def find_human() -> humans.Human:
    return humans.Human(MakeHuman.find() or sys.exit("HESSIAN_TOOLS_MAKEHUMAN does not name MakeHuman's folder"))


def game_rig(out: Path) -> None:
    """MakeHuman's overlap with its author's weights, by region."""
    human = find_human()
    armature = human.add_game_rig()
    print(f"| Overlap on the game rig | {' | '.join(human.regions())} |")
    for bones in ("every bone", "the author's bones"):
        for name, by_blender in (("Ours", False), ("Blender's", True)):
            overlaps = human.overlaps(human.add_weighted(armature, by_blender=by_blender))
            print_row(f"{name}, {bones}", np.array(list(overlaps.values())))
        for bone, column in zip(human.files.bones, human.authored.T):
            armature.data.bones[bone].use_deform = bool(column.any())


def rigify(out: Path) -> None:
    """MakeHuman on Rigify's Human. No author has weighted that, so each region is scored by how a pose stretches it."""
    human = find_human()
    rig = human.add_rigify()
    bodies = {"Ours": human.add_weighted(rig), "Blender's": human.add_weighted(rig, by_blender=True)}
    faces = scenes.triangles_of(bodies["Ours"])
    is_left = human.points[human.body, 0] > 0
    figure, grid = pictures.sheet(2, len(humans.POSES), 4)
    print("| Largest stretch of an edge on Rigify, mm | Ours | Blender's |")
    for column, (pose, (region, _)) in zip(grid.T, humans.POSES.items()):
        humans.pose(rig, pose)
        print_row(f"{region}, {pose}", np.array([human.stretches(body)[region] for body in bodies.values()]))
        is_drawn = human.regions()[region] & (is_left | (region in ("head", "rest")))
        for axes, (name, body) in zip(column, bodies.items()):
            drawn_faces = faces[is_drawn[faces].all(axis=1)]
            pictures.solid(axes, scenes.shown(body), drawn_faces, f"{name}: {pose}", turn=-40, tilt=85)
    pictures.save(figure, out / "rigify.png")


def skirt(out: Path) -> None:
    """MakeHuman's skirt in a wide stride, with each method's weights."""
    human = MakeHuman.find() or sys.exit("HESSIAN_TOOLS_MAKEHUMAN does not name MakeHuman's folder")
    body, authored = human.add_rigged_body(), human.weights[human.vertices("helper-skirt")]
    armature, (figure, grid) = body.find_armature(), pictures.sheet(2, 3, 4)

    def as_authored() -> None:
        for name, column in zip(human.bones, authored.T):
            scenes.set_group(cloth, name, column, column > 0)

    methods = {"The author's": as_authored, "Ours": ops.hessian_transfer_weights, "Data Transfer": scenes.data_transfer}
    for column, (name, transfer) in zip(grid.T, methods.items()):
        cloth = human.add("helper-skirt")
        scenes.activate(body, cloth)
        for bone in armature.pose.bones:
            bone.matrix_basis.identity()
        transfer()
        (cloth.modifiers.get("Armature") or cloth.modifiers.new("Armature", "ARMATURE")).object = armature
        for side, angle in (("l", -0.75), ("r", 0.55)):
            bone = armature.pose.bones[f"thigh_{side}"]
            bone.rotation_quaternion = Quaternion(bone.bone.matrix_local.to_3x3().row[0], angle)
        edges, posed = np.array([edge.vertices for edge in cloth.data.edges]), scenes.shown(cloth)
        before, after = (np.linalg.norm(np.diff(p[edges], axis=1), axis=2) for p in (scenes.stored(cloth), posed))
        overlap = np.minimum(scenes.weights_of(cloth, human.bones), authored).sum(axis=1).mean()
        print(f"skirt, {name}: largest stretch {(after / before).max():.2f}, overlap {overlap:.3f}")
        points, faces = shapes.joined(*((scenes.shown(obj), scenes.triangles_of(obj)) for obj in (body, cloth)))
        tint = 0.5 * (np.arange(len(points)) >= len(body.data.vertices))
        for axes, turn in zip(column, (-25, -80)):
            pictures.solid(axes, points[:, [0, 2, 1]] * [1, -1, 1], np.array(faces), name, tint, turn, 85)
    pictures.save(figure, out / "skirt.png")


CHECKS: dict[str, Callable[[Path, Path], Any]] = {"fandisk.obj": fandisk, "stanford-bunny.obj": bunny}
CHECKS |= {"CesiumMan.glb": character, "Knight.glb": character}
FOLDERS: dict[str, Callable[[Path], None]] = {"characters": all_characters, "skirt": skirt}
FOLDERS |= {"holes": scan_quality.holes, "denoise": scan_quality.denoise, "terrain": scan_quality.terrain}
FOLDERS |= {"game_rig": game_rig, "rigify": rigify}
"""These find their own models."""

if __name__ == "__main__":
    parser, names = argparse.ArgumentParser(description=__doc__), [*CHECKS, *FOLDERS]
    parser.add_argument("models", nargs="*", help=f"any of {', '.join(names)}; all by default")
    parser.add_argument("--out", type=Path, default=Path(__file__).parent.parent / "out")
    arguments = parser.parse_args()
    if set(arguments.models) - set(names):
        parser.error(f"Choose models from {', '.join(names)}")
    with scenes.session():
        for name in arguments.models or names:
            scenes.reset()
            if name in FOLDERS:
                FOLDERS[name](arguments.out)
            else:
                found = shapes.model_path(name) or sys.exit(f"{name} is not in the folder HESSIAN_TOOLS_MESHES")
                CHECKS[name](found, arguments.out)
    # Once Rigify has generated a rig, bpy hangs as it shuts down.
    sys.stdout.flush()
    os._exit(0)
