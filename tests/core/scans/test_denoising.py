"""Denoising against the clean surface that the noise was added to."""

import numpy as np
import pytest
import shapes
from hypothesis import given, settings
from hypothesis import strategies as st
from models import scans

from hessian_tools.core.geometry.surface import Surface
from hessian_tools.core.shapes.denoising import denoise
from hessian_tools.core.shapes.noise import Rings
from hessian_tools.core.tasks import run

SPHERE = shapes.sphere(1500)


def denoised(points, faces, strength=1.0):
    return run(denoise(Surface(points, faces), np.ones(len(points)), strength))


@settings(max_examples=10)
@given(st.integers(0, 10_000), st.floats(0.05, 0.3), st.floats(-3, 3))
def test_the_noise_is_measured_at_any_scale(seed, noise, exponent):
    surface = Surface(10**exponent * scans.with_noise(*SPHERE, noise, seed), SPHERE[1])
    measured = Rings(surface).noise(surface.points, np.ones(surface.size, dtype=bool))
    assert measured.deviation == pytest.approx(noise, rel=0.2)


@pytest.mark.parametrize("shape", [SPHERE, scans.box(14)], ids=["round", "creased"])
def test_noise_goes_and_the_form_stays(shape):
    points, faces = shape
    noisy = scans.with_noise(points, faces, 0.2)
    result = noisy + denoised(noisy, faces).moves
    assert scans.normal_error(result, points, faces) < scans.normal_error(noisy, points, faces) / 6


def test_winding_plays_no_part():
    points, faces = shapes.sphere(400)
    noisy = scans.with_noise(points, faces, 0.2)
    mixed = np.where(np.arange(len(faces))[:, None] % 3 == 0, faces[:, ::-1], faces)
    np.testing.assert_allclose(denoised(noisy, mixed).moves, denoised(noisy, faces).moves, atol=1e-5)


@pytest.mark.parametrize("shape", [SPHERE, scans.box(8), scans.box(1)], ids=["round", "creased", "eight corners"])
def test_a_clean_mesh_stays(shape):
    assert not denoised(*shape).moves.any()


def test_a_sharp_tip_is_no_spike():
    points, quads = shapes.quad_grid(21)
    points[:, 2] = -4 * np.linalg.norm(points, axis=1)
    assert denoised(points, quads).spikes == 0


@settings(max_examples=10)
@given(st.integers(0, 10_000), st.floats(1.2, 30))
def test_spikes_go_and_nothing_else_moves(seed, height):
    points, faces = SPHERE
    random = np.random.default_rng(seed)
    spikes = np.array(shapes.far_apart(points, 30))[random.permutation(30)[:10]]
    spiked = points.copy()
    spiked[spikes] *= 1 + height * scans.mean_edge(points, faces)
    result = denoised(spiked, faces)
    assert set(np.flatnonzero(result.moves.any(axis=1))) == set(spikes)
    assert np.abs(np.linalg.norm(spiked + result.moves, axis=1) - 1).max() < 0.01


def test_a_cluster_of_spikes_and_one_on_a_border_go():
    points, quads = shapes.quad_grid(21)
    points[[220, 221, 241, 10], 2] = 0.5, 0.45, 0.55, -0.4
    assert np.abs((points + denoised(points, shapes.triangulated(quads)).moves)[:, 2]).max() < 0.01
