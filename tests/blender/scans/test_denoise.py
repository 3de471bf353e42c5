"""Denoise Scan on Blender's meshes, and Smooth Shape's automatic radius on a wide scan."""

import bpy
import numpy as np
import pytest
import scenes
import shapes
from checks import close, refused
from models import scans

ops = bpy.ops.object


def noisy_sheet():
    points, quads = shapes.quad_grid(24)
    points[:, 2] = shapes.noise(len(points), 0.008)
    return scenes.add_mesh(points, quads)


def test_only_the_selection_moves():
    obj = noisy_sheet()
    before = scenes.stored(obj)
    scenes.select(obj, before[:, 0] > 0)
    ops.mode_set(mode="EDIT")
    ops.hessian_denoise()
    ops.mode_set(mode="OBJECT")
    after = scenes.stored(obj)
    assert np.array_equal(after[before[:, 0] < 0], before[before[:, 0] < 0])
    assert after[before[:, 0] > 0.1, 2].std() < 0.003
    close(np.ptp(after[before[:, 0] > 0.1, 1]), 1, 0.01)


def test_strength_orders_the_results():
    left = []
    for strength in (0, 0.25, 1, 3):
        obj = noisy_sheet()
        ops.hessian_denoise(strength=strength)
        left.append(scenes.stored(obj)[:, 2].std())
    assert left[0] == pytest.approx(shapes.noise(24 * 24, 0.008).std())
    assert (np.diff(left) < 0).all()


@pytest.mark.parametrize("primitive", ["monkey", "cone", "cylinder", "uv_sphere"])
def test_a_coarse_model_is_not_taken_for_noise(primitive):
    getattr(bpy.ops.mesh, f"primitive_{primitive}_add")()
    before = scenes.stored(bpy.context.object)
    ops.hessian_denoise()
    assert np.array_equal(scenes.stored(bpy.context.object), before)


def test_wires_are_refused():
    scenes.add_mesh(np.eye(3), [], [(0, 1), (1, 2)])
    with refused("no faces to denoise"):
        ops.hessian_denoise()


def test_the_automatic_radius_keeps_the_detail_of_a_wide_scan():
    points, quads = shapes.quad_grid(1200, 4, width=1199, height=3)
    points[:, 2] = np.sin(2 * np.pi * points[:, 0] / 16)
    obj = scenes.add_mesh(points, quads)
    ops.hessian_smooth_shape()
    assert scenes.stored(obj)[:, 2].std() > 0.9 * points[:, 2].std()


@pytest.mark.slow
@pytest.mark.parametrize(("name", "most"), [("sharp-sphere", 7.5), ("nicolo", 6.2)])
def test_standard_scans(name, most):
    paths = [scans.path_of(f"{name}-{kind}.obj") for kind in ("clean", "noisy")]
    if not all(paths):
        pytest.skip(f"{name} is not in the folder HESSIAN_TOOLS_SCANS")
    clean, noisy = (scenes.import_model(path)[0] for path in paths)
    ops.hessian_denoise()
    assert scans.normal_error(scenes.stored(noisy), scenes.stored(clean), scenes.triangles_of(clean)) < most
