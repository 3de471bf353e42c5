"""Bones that are fitted to an animation play it, within the limits that engines set."""

import numpy as np
import pytest
import shapes
from hypothesis import given, settings
from scipy.spatial.transform import Rotation
from variants import SEEDS

from hessian_tools.core.handles.skinning_decomposition import Animation, decompose
from hessian_tools.core.tasks import run

TUBE = shapes.tube(0.06, 1, 8, 30)[0]


def played(fit, rest):
    """Linear blend skinning, written out."""
    moved = np.einsum("fbij,nj->fnbi", fit.motions[:, :, :3], np.pad(rest, ((0, 0), (0, 1)), constant_values=1))
    return np.einsum("nb,fnbi->fni", fit.weights, moved)


def curled(points, angle):
    """Bent along Z into an arc of a circle."""
    x, y, z = points.T
    return np.column_stack([1 / angle - (1 / angle - x) * np.cos(angle * z), y, (1 / angle - x) * np.sin(angle * z)])


@pytest.mark.parametrize("limit", [0, 2, 4])
def test_a_tube_that_curls_into_a_half_circle(limit):
    poses = np.array([curled(TUBE, angle) for angle in np.linspace(0.1, np.pi, 6)])
    fit = run(decompose(Animation(TUBE, poses, np.ones((len(TUBE), 1)), None), limit))
    errors = np.linalg.norm(played(fit, TUBE) - poses, axis=2)
    assert fit.error == pytest.approx(errors.max())
    assert fit.error < 0.005
    assert fit.weights.min() >= 0
    assert (fit.weights > 0).sum(axis=1).max() <= (limit or 8)
    np.testing.assert_allclose(fit.weights.sum(axis=1), 1)
    rotations = fit.motions[:, :, :3, :3]
    np.testing.assert_allclose(rotations @ rotations.swapaxes(2, 3) - np.eye(3), 0, atol=1e-9)
    np.testing.assert_allclose(np.linalg.det(rotations), 1)


@settings(max_examples=5)
@given(seed=SEEDS)
def test_two_parts_that_lie_in_each_other_and_move_rigidly_are_exact(seed):
    turns = Rotation.random(4, random_state=seed % 2**32)
    poses = np.array([np.concatenate([TUBE, turn.apply(TUBE) + 0.5]) for turn in turns])
    rest = np.concatenate([TUBE, TUBE])
    assert run(decompose(Animation(rest, poses, np.ones((len(rest), 1)), None), 4)).error < 1e-3


def test_the_layers_of_a_flat_mesh_keep_their_depths():
    rest = TUBE * [1, 0.01, 1]
    poses = np.array([curled(rest, angle) for angle in (1, 2)])
    fit = run(decompose(Animation(rest, poses, np.ones((len(rest), 1)), np.array([0, 1.0, 0])), 4))
    np.testing.assert_allclose(played(fit, rest)[:, :, 1], poses[:, :, 1], atol=1e-9)


def test_a_single_triangle():
    fit = run(decompose(Animation(np.eye(3), np.eye(3)[None] + 1, np.ones((3, 1)), None), 4))
    assert fit.error < 1e-6
