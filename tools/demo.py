"""Smooth a noisy vertex group on a plate with holes, pose a cartoon by handles, and save both results.

It also writes the sample file of docs/first-steps.md.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import bpy
import numpy as np
import pictures
import sample
import scenes
import shapes
from bpy.types import Object
from experiments import jobs
from models import figures

BESIDE = np.array([2.4, 0, 0])


def animated_puppet(picture: shapes.Array) -> Object:
    """It stands beside the plate, and waves and steps from frame 1 to 24."""
    scenes.add_image(picture, "Child", is_float=False).pack()
    bpy.context.scene.cursor.location = BESIDE
    bpy.ops.object.hessian_puppet_from_image(image="Child")
    puppet, pins = bpy.context.object, figures.CARTOON_PINS
    puppet.hessian.posing = "RIGID"
    empties = dict(zip(pins, scenes.add_handles(puppet, [BESIDE + 2 * np.array([x, y, 0]) for x, y in pins.values()])))
    for name, place in {"hand": (0.45, 0.9, 0), "other hand": (-0.12, -0.02, 0), "foot": (0.6, -0.62, 0)}.items():
        empties[name].keyframe_insert("location", frame=1)
        empties[name].location = BESIDE + place
        empties[name].keyframe_insert("location", frame=24)
    bpy.context.scene.frame_end = 24
    return puppet


def demo(folder: Path) -> None:
    plate, trend = jobs.noisy_plate()
    points, faces = scenes.stored(plate), scenes.triangles_of(plate)
    noisy = scenes.weights_of(plate)[:, 0]
    for name, energy in (("Ordinary", "LAPLACIAN_NEUMANN"), ("Hessian", "HESSIAN")):
        scenes.set_group(plate, name, noisy)
        bpy.ops.object.hessian_smooth_weights(radius=0.2, energy=energy)
    before, ordinary, smoothed = scenes.weights_of(plate).T

    figure, ((first, second, third, fourth, fifth),) = pictures.sheet(1, 5, 2.4)
    pictures.field(first, points, faces, before, "A noisy vertex group", (0.1, 0.9))
    pictures.field(second, points, faces, ordinary, "Ordinary smoothing bends at borders", (0.1, 0.9))
    pictures.field(third, points, faces, smoothed, "Hessian smoothing does not", (0.1, 0.9))
    picture = figures.cartoon()
    puppet = animated_puppet(picture)
    for axes, frame, title in (
        (fourth, 1, "A picture with seven handles"),
        (fifth, 24, "Three moved, with rigid posing"),
    ):
        bpy.context.scene.frame_set(frame)
        marks = np.array([empty.location for empty in scenes.empties_of(puppet)])
        pictures.textured(
            axes,
            scenes.shown(puppet),
            scenes.triangles_of(puppet),
            scenes.stored(puppet) / 2 + 0.5,
            picture,
            title,
            marks,
        )
    pictures.save(figure, folder / "demo.png")
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "demo.blend"))
    for name, values in (("noisy", before), ("ordinary", ordinary), ("Hessian", smoothed)):
        print(f"Largest error, {name}: {np.abs(values - trend).max():.3f}")
    print(f"Wrote {folder / 'demo.blend'} and {folder / 'demo.png'}")
    print(f"Wrote {sample.write(folder)}, for docs/first-steps.md")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path(__file__).parent.parent / "out", help="the folder to write to")
    with scenes.session():
        demo(parser.parse_args().out.resolve())
