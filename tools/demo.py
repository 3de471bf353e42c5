"""Smooth a noisy vertex group on a plate with holes, deform the plate by handles, and save both results."""

from __future__ import annotations

import argparse
from pathlib import Path

import bpy
import numpy as np
import pictures
import scenes
import shapes


def demo(folder: Path) -> None:
    points, faces = shapes.cheese(0.025)
    plate = scenes.add_mesh(points, faces, name="Plate")
    trend = 0.5 + points @ [0.3, 0.16, 0] + 0.06 * np.sin(2 * points[:, 1])
    noisy = trend + shapes.noise(len(points), 0.05)
    scenes.set_group(plate, "Noisy", noisy)
    for name, energy in (("Ordinary", "LAPLACIAN_NEUMANN"), ("Hessian", "HESSIAN")):
        scenes.set_group(plate, name, noisy)
        bpy.ops.object.hessian_smooth_weights(radius=0.2, energy=energy)
    before, ordinary, smoothed = scenes.weights_of(plate).T

    handles = scenes.add_handles(plate, [(1, 0.1, 0), (-0.5, 0.85, 0), (-0.55, -0.8, 0), (0, 0, 0)])
    rest = np.array([handle.location for handle in handles])
    for handle, move, turn in zip(handles, [(0.35, 0.45, 0), (-0.25, 0, 0), (0.3, -0.1, 0)], [0.6, 0.3, 0.4]):
        for frame in (1, 24):
            handle.keyframe_insert("location", frame=frame)
            handle.keyframe_insert("rotation_euler", frame=frame)
            handle.location, handle.rotation_euler.z = np.add(handle.location, move), turn
    bpy.context.scene.frame_end = 24
    bpy.context.scene.frame_set(24)

    figure, ((first, second, third, fourth),) = pictures.sheet(1, 4, 2.7)
    pictures.field(first, points, faces, before, "Before: a noisy vertex group", (0.1, 0.9))
    pictures.field(second, points, faces, ordinary, "Ordinary smoothing bends at borders", (0.1, 0.9))
    pictures.field(third, points, faces, smoothed, "After: Hessian smoothing does not", (0.1, 0.9), rest)
    posed = np.array([handle.location for handle in handles])
    pictures.field(fourth, scenes.shown(plate), faces, smoothed, "Deformed by four handles", (0.1, 0.9), posed)
    pictures.save(figure, folder / "demo.png")
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "demo.blend"))
    for name, values in (("noisy", before), ("ordinary", ordinary), ("Hessian", smoothed)):
        print(f"Largest error, {name}: {np.abs(values - trend).max():.3f}")
    print(f"Wrote {folder / 'demo.blend'} and {folder / 'demo.png'}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path(__file__).parent.parent / "out", help="the folder to write to")
    with scenes.session():
        demo(parser.parse_args().out.resolve())
