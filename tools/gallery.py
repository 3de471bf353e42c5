"""Redraw the manual's pictures: the paper's experiments with their figures, the jobs, and the screenshots."""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import bpy
import experiments
import pictures
import scenes
from experiments import jobs
from PIL import Image

ROOT = Path(__file__).parent.parent
FRAMES = 16
FRAME_MILLISECONDS = 60
SCREENSHOTS = {
    "tool": ("puppet", "wave"),
    "transfer": ("transfer", "transfer_keys"),
    "preview": ("fields", "preview"),
    "brush": ("brush", "brush"),
    "character": ("character", "character"),
    "puppet": ("layers", "fist"),
    "first_weights": ("first_steps", "first_weights"),
    "first_puppet": ("first_steps", "first_puppet"),
    "first_scan": ("first_steps", "first_scan"),
}
"""For each picture, a scenario of tests/installed and the name of its screenshot."""
VIEWPORT = (0, 28, 1156, 810)
"""The part of the window that holds the viewport and its sidebar."""


def animation(path: Path) -> None:
    """A character that goes into a pose and back."""
    obj = jobs.posed_figure(FRAMES)
    frames = []
    for frame in range(1, FRAMES + 1):
        bpy.context.scene.frame_set(frame)
        figure, ((axes,),) = pictures.sheet(1, 1, 3)
        points = scenes.shown(obj)
        marks = [empty.location for empty in scenes.empties_of(obj)]
        pictures.solid(axes, points, scenes.triangles_of(obj), marks=marks, **jobs.FRONT)
        axes.set_adjustable("box")
        axes.set(xlim=(-0.5, 0.5), ylim=(-0.55, 0.58))
        frames.append(pictures.with_palette(figure, 32, is_cropped=False))
    frames[0].save(path, save_all=True, append_images=frames[1:] + frames[::-1], duration=FRAME_MILLISECONDS, loop=0)


def screenshots(out: Path) -> None:
    """Drive the installed zip in a window, as the tests do."""
    with tempfile.TemporaryDirectory() as folder:
        scenarios = sorted({scenario for scenario, _ in SCREENSHOTS.values()})
        tests = [f"tests/installed/test_window.py::test_in_a_window[{scenario}]" for scenario in scenarios]
        environment = os.environ | {"HESSIAN_TOOLS_SCREENSHOTS": folder}
        subprocess.run([sys.executable, "-P", "-m", "pytest", "-q", *tests], cwd=ROOT, env=environment, check=True)
        if not any(Path(folder).iterdir()):
            sys.exit("The screenshots need xvfb-run, and a Blender on the PATH or in the setting BLENDER")
        for name, (_, shot) in SCREENSHOTS.items():
            cropped = Image.open(Path(folder, f"{shot}.png")).crop(VIEWPORT)
            cropped.quantize(256, Image.Quantize.FASTOCTREE).save(out / f"{name}.png", optimize=True)


def main() -> None:
    known = {each.__name__: each for each in (*experiments.ALL, *jobs.ALL)}
    names = [*known, "animation", "screenshots"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(names)}; all by default")
    parser.add_argument("--out", type=Path, default=ROOT / "docs" / "pictures")
    arguments = parser.parse_args()
    if set(arguments.names) - set(names):
        parser.error(f"Choose pictures from {', '.join(names)}")
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name in arguments.names or names:
        scenes.reset()
        print(name, flush=True)
        if name == "animation":
            animation(arguments.out / "posing.gif")
        elif name == "screenshots":
            screenshots(arguments.out)
        else:
            result = known[name]()
            result.save(arguments.out / f"{name}.png")
            for label, value in result.figures.items():
                print(f"    {label}: {value:.3g}", flush=True)


if __name__ == "__main__":
    with scenes.session():
        main()
