"""The file that docs/first-steps.md walks through. It has a scene for each walk-through, and nothing is done yet.

The demo writes it, and so does `sample.py FOLDER`.
"""

from __future__ import annotations

import sys
from pathlib import Path

import bpy
import numpy as np
import scenes
from bpy.types import Scene
from experiments import jobs
from mathutils import Euler
from models import artwork, figures

UPRIGHT = (np.pi / 2, 0, 0)
"""The rotation of the front view, and of a flat object that faces it."""
SCAN_TILT = (np.radians(55), 0, 0)
"""Turns the scan's holes toward the front view."""
VIEW_DISTANCE = 4.2
VIEW_CENTRE = (0.3, 0, 0)
"""To the right of the models, since the sidebar covers that side."""
PAPER = (0.85, 0.9, 0.95)
"""The render's background, against which the puppet's dark outline shows."""
RENDER_SAMPLES = 16
"""Unlit artwork needs them only to smooth its edges, which at 8 are still a little grainy."""


def write(folder: Path) -> Path:
    """Write sample.blend and its artwork, child.png. This replaces the open file."""
    scenes.reset()
    window = bpy.context.window
    first_scene = window.scene
    first_scene.name = "1 Weights"
    plate, _ = jobs.noisy_plate()
    plate.rotation_euler = UPRIGHT
    plate.vertex_groups.active.name = "Grass"

    window.scene = bpy.data.scenes.new("2 Scan")
    jobs.damaged_scan().rotation_euler = SCAN_TILT

    # This comes last, since making a puppet turns off the shading of the viewport, which all scenes share.
    window.scene = bpy.data.scenes.new("3 Puppet")
    _prepare_the_shot(window.scene)
    picture = np.round(255 * figures.cartoon()[::-1]).astype(np.uint8)
    (folder / "child.png").write_bytes(artwork.png_of(picture))

    window.scene = first_scene
    _face_the_models()
    path = folder / "sample.blend"
    bpy.ops.wm.save_as_mainfile(filepath=str(path))
    return path


def _prepare_the_shot(scene: Scene) -> None:
    scene.frame_end = 24
    scene.eevee.taa_render_samples = RENDER_SAMPLES
    scene.world = bpy.data.worlds.new("Paper")
    scene.world.color = PAPER
    if scene.world.node_tree:  # From Blender 5, every world has nodes.
        background = next(node for node in scene.world.node_tree.nodes if node.type == "BACKGROUND")
        background.inputs["Color"].default_value = (*PAPER, 1)


def _face_the_models() -> None:
    """Put the Layout workspace's viewport in the front view."""
    viewport = next(area for area in bpy.data.screens["Layout"].areas if area.type == "VIEW_3D")
    viewport.spaces.active.shading.show_backface_culling = True  # Or the scan's inside would hide its holes.
    view = viewport.spaces.active.region_3d
    view.view_rotation = Euler(UPRIGHT).to_quaternion()
    view.view_perspective = "ORTHO"
    view.view_distance = VIEW_DISTANCE
    view.view_location = VIEW_CENTRE


if __name__ == "__main__":
    with scenes.session():
        write(Path(sys.argv[1]).resolve())
