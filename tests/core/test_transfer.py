"""Transfer from a body to its clothes, against exact answers and libigl's closest points."""

import igl
import numpy as np
import pytest
import shapes
from hypothesis import given, settings
from queries import make_finder
from variants import RIGID_MOTIONS, SEEDS, SIMILARITIES, scrambled

from hessian_tools.core import HessianError, Surface
from hessian_tools.core.tasks import run
from hessian_tools.core.transfer.inpainting import Inpainter
from hessian_tools.core.transfer.matching import match, require_a_match
from hessian_tools.core.transfer.shapes import ShapeTransfer

ROUNDING = 1e-7
"""For what holds exactly, but for the rounding errors of a fourth-order solve."""
FRAME_DAMPING = 1e-6
"""A gap is measured in its triangle's frame by damped least squares, which loses this share of it."""
UNSEEN = 0.01
"""A weight that is off by this moves a vertex by a hundredth of its bone's move, which nobody sees."""


class Fitting:
    """Cloth on a body, with values by vertex. Every test reaches core through this."""

    def __init__(self, body, cloth, max_distance=0.0):
        self._body = Surface(*body)
        self._cloth = Surface(*cloth)
        self._matches = run(match(self._body, self._cloth, make_finder, max_distance, np.radians(30)))
        require_a_match(self._matches)
        self._inpainter = Inpainter(self._cloth, self._matches.is_matched, np.abs(self._matches.heights))
        self._cloth_points = cloth[0]
        self._body_points = body[0]
        self.is_matched = self._matches.is_matched[self._cloth.node_of]

    def field(self, values):
        """(cloth's vertices, k) for the body's `values`."""
        copied = self._matches.rows @ self._body.mean_on_nodes(values)
        return run(self._inpainter.fill(copied))[self._cloth.node_of]

    def shape(self, body_points):
        """(cloth's vertices, 3) where the cloth goes when the body takes another shape."""
        moves = self._body.mean_on_nodes(body_points - self._body_points)
        offsets = run(
            ShapeTransfer(self._matches, self._inpainter, make_finder, np.full(self._cloth.size, -1)).offsets(moves)
        )
        return self._cloth_points + offsets[self._cloth.node_of]


def close(actual, expected, tolerance):
    assert np.size(actual)
    np.testing.assert_allclose(actual, expected, atol=tolerance, rtol=0, equal_nan=False)


def at_closest_points(body, values, places):
    """libigl's reading of a field on a triangle mesh, which is all that a plain transfer does."""
    points, triangles = body
    _, faces, closest = igl.point_mesh_squared_distance(places, points, triangles.astype(np.int64))
    corners = triangles[faces]
    shares = igl.barycentric_coordinates(closest, *points[corners.T])
    return np.einsum("nk,nkc->nc", shares, values[corners])


def shifted(shape, offset):
    points, faces = shape
    return points + offset, faces


def scaled(shape, factors):
    points, faces = shape
    return points * factors, faces


APART = 0.23
"""From the middle to the axis of each leg, whose radius is 0.2."""
LEG = shapes.tube(0.2, 2, 24, 21)
LEGS = (
    np.concatenate([LEG[0] + [APART, 0, 0], LEG[0] - [APART, 0, 0]]),
    shapes.triangulated(np.concatenate([LEG[1], LEG[1] + len(LEG[0])])),
)
SKIRT = shifted(scaled(shapes.tube(1, 1.6, 48, 17), [0.46, 0.23, 1]), [0, 0, 0.2])
BUTTON = shifted(scaled(shapes.sphere(30), 0.01), [0.06, 0.24, 1])


def leg_weights(heights, is_left):
    """The left thigh and shin, then the right. The knee is a ramp, which every way of interpolating keeps."""
    thigh = heights / 2
    return np.column_stack([thigh * is_left, (1 - thigh) * is_left, thigh * ~is_left, (1 - thigh) * ~is_left])


WEIGHTS = leg_weights(LEGS[0][:, 2], LEGS[0][:, 0] > 0)


def rumpled_skirt():
    """With no symmetry, so that no vertex lies equally near to two places."""
    points, quads = SKIRT
    return points + shapes.noise(points.shape, 0.002), quads


def sheet_over_a_hole(body_side, cloth_side, seed):
    """A flat body with a hole of radius 0.25, and a smaller sheet of cloth just above it."""
    points, faces = shapes.jittered_square(body_side, seed)
    is_kept = np.linalg.norm(points[faces], axis=2).min(axis=1) > 0.25
    cloth = scaled(shapes.jittered_square(cloth_side, seed + 1), 0.9)
    return shapes.compact(points, faces[is_kept]), shifted(cloth, [0, 0, 0.01])


def affine_field(points, seed):
    """(points, 3) that does not depend on z."""
    return points[:, :2] @ shapes.noise((2, 3), 1, seed) + shapes.noise(3, 1, seed + 1)


@given(SEEDS)
def test_close_cloth_reads_any_field_where_libigl_does(seed):
    body = shapes.sphere(200)
    cloth = scaled(shapes.sphere(150), 1.03)
    values = shapes.noise((200, 2), 1, seed)
    close(Fitting(body, cloth).field(values), at_closest_points(body, values, cloth[0]), ROUNDING)


def assert_an_affine_field_crosses_the_hole(body, cloth, seed):
    # Only what lies straight above the body is near enough to match.
    fitting = Fitting(body, cloth, max_distance=0.01 + 1e-15)
    assert 0.5 < fitting.is_matched.mean() < 0.8
    close(fitting.field(affine_field(body[0], seed)), affine_field(cloth[0], seed), ROUNDING)


@pytest.mark.usefixtures("both_solvers")
@settings(max_examples=10)
@given(SEEDS)
def test_an_affine_field_is_exact_even_over_a_hole_in_the_body(seed):
    assert_an_affine_field_crosses_the_hole(*sheet_over_a_hole(20, 17, seed), seed)


def test_a_trend_carries_on_past_the_body_without_a_kink_and_levels_off():
    body = shapes.quad_grid(11, 5, 1, 0.4)
    cloth = shifted(shapes.quad_grid(201, 5, 2, 0.2), [0.5, 0, 0.01])
    values = Fitting(body, cloth, max_distance=0.011).field(body[0][:, :1])
    slopes = np.diff(values[:201, 0]) / 0.01
    close(slopes[:100], 1, ROUNDING)
    # Closest points alone would give a slope of 0 at once, and no levelling a slope of 1 to the end.
    assert slopes[100] > 0.8
    assert 0 <= slopes[-1] < 0.1


def test_a_skirt_blends_between_the_legs_where_closest_points_tear():
    points, quads = SKIRT
    weights = Fitting(LEGS, SKIRT).field(WEIGHTS)
    close(weights.sum(axis=1), 1, ROUNDING)
    mirror_image = shapes.nearest(points, points * [-1, 1, 1])
    close(weights[mirror_image][:, [2, 3, 0, 1]], weights, ROUNDING)

    def largest_step(values):
        return np.ptp(values[quads], axis=1).max()

    assert largest_step(weights) < largest_step(at_closest_points(LEGS, WEIGHTS, points)) / 2


@pytest.mark.parametrize("radius", [0.22, 0.24], ids=["apart", "crossing"])
def test_each_sock_takes_its_own_legs_weights(radius):
    sock = shapes.tube(radius, 1, 40, 13)
    socks = shapes.joined(shifted(sock, [APART, 0, 0.2]), shifted(sock, [-APART, 0, 0.2]))
    is_left = np.repeat([True, False], len(sock[0]))
    close(Fitting(LEGS, socks).field(WEIGHTS), leg_weights(socks[0][:, 2], is_left), UNSEEN)


@pytest.mark.parametrize("max_distance", [0.0, 0.12], ids=["out of the leg's reach", "within it"])
def test_a_button_moves_as_one_with_its_cloth_and_not_with_the_leg_beneath(max_distance):
    weights = Fitting(LEGS, shapes.joined(SKIRT, BUTTON), max_distance).field(WEIGHTS)
    on_skirt, on_button = np.split(weights, [len(SKIRT[0])])
    beneath = on_skirt[shapes.nearest(SKIRT[0], BUTTON[0].mean(axis=0))]
    assert beneath[2:].sum() > 0.1, "The cloth there must follow the far leg too, or the two cannot be told apart"
    close(np.ptp(on_button, axis=0), 0, ROUNDING)
    close(on_button[0], beneath, UNSEEN)


@settings(max_examples=10)
@given(SIMILARITIES)
def test_place_rotation_and_units_do_not_matter(similarity):
    points, quads = rumpled_skirt()
    # The default distance comes from a bounding box, which a turn changes.
    expected = Fitting(LEGS, (points, quads), max_distance=0.05).field(WEIGHTS)
    moved = Fitting((similarity(LEGS[0]), LEGS[1]), (similarity(points), quads), max_distance=0.05 * similarity.scale)
    close(moved.field(WEIGHTS), expected, ROUNDING)


@settings(max_examples=10)
@given(SEEDS)
def test_the_order_and_winding_of_either_mesh_do_not_matter(seed):
    body, body_index = scrambled(LEGS, seed)
    cloth, cloth_index = scrambled(rumpled_skirt(), seed + 1)
    weights = Fitting(body, cloth).field(WEIGHTS[np.argsort(body_index)])
    close(weights[cloth_index], Fitting(LEGS, rumpled_skirt()).field(WEIGHTS), ROUNDING)


def test_split_seams_get_the_values_of_the_whole_cloth():
    points, quads = rumpled_skirt()
    whole = Fitting(LEGS, (points, quads)).field(WEIGHTS)
    close(Fitting(LEGS, shapes.torn(points, quads)).field(WEIGHTS), whole[quads.ravel()], ROUNDING)


@settings(max_examples=10)
@given(RIGID_MOTIONS)
def test_a_rigid_motion_of_the_body_carries_free_cloth_and_buttons_along(motion):
    cloth = shapes.joined(SKIRT, BUTTON)
    fitting = Fitting(LEGS, cloth)
    assert not fitting.is_matched[: len(SKIRT[0])].all()
    close(fitting.shape(motion(LEGS[0])), motion(cloth[0]), FRAME_DAMPING)


def test_each_sock_follows_the_motion_of_its_own_leg():
    sock = shapes.tube(0.22, 1, 17, 13)
    socks = shapes.joined(shifted(sock, [APART, 0, 0.2]), shifted(sock, [-APART, 0, 0.2]))

    def kick(points):
        """The left leg swings out about its hip by a quarter turn."""
        x, y, z = points.T
        return np.where(x[:, None] > 0, np.column_stack([2.5 - z, y, 2 + x]), points)

    close(Fitting(LEGS, socks).shape(kick(LEGS[0])), kick(socks[0]), FRAME_DAMPING)


@pytest.mark.parametrize("factor", [0.5, 1.0, 2.0])
def test_a_ball_that_swells_or_shrinks_keeps_its_gap_to_the_cloth(factor):
    body = shapes.sphere(2000)
    cloth = scaled(shapes.sphere(300), 1.05)
    moved = Fitting(body, cloth).shape(factor * body[0])
    # The body's flat faces lie up to 0.002 inside its sphere, and that depth scales too.
    close(np.linalg.norm(moved, axis=1), factor + 0.05, 0.002 * abs(factor - 1) + ROUNDING)


def test_a_bulge_under_free_cloth_pushes_it_out():
    """The cloth is a tent, whose middle is too far from the floor to match. A mound rises through it."""
    floor = shapes.quad_grid(41)
    points, quads = shapes.quad_grid(31, 31, 0.9, 0.9)

    def mound(places, radius, height):
        return height * np.maximum(1 - (np.linalg.norm(places[:, :2], axis=1) / radius) ** 2, 0) ** 2

    points[:, 2] = 0.01 + mound(points, 0.4, 0.08)
    assert (points[:, 2] < mound(points, 0.2, 0.15)).any()
    raised = floor[0] + np.outer(mound(floor[0], 0.2, 0.15), [0, 0, 1])
    moved = Fitting(floor, (points, quads), max_distance=0.02).shape(raised)
    assert (moved[:, 2] > mound(moved, 0.2, 0.15)).all()


@pytest.mark.parametrize(
    ("body", "cloth", "cause"),
    [
        (LEGS, shifted(SKIRT, [50, 0, 0]), "No vertex lies near"),
        (shapes.quad_grid(5), shapes.tube(0.2, 0.01, 12, 2), "faces the same way"),
        ((LEGS[0][:2], [], [[0, 1]]), SKIRT, "no faces"),
    ],
    ids=["far away", "edge on", "a wire"],
)
def test_cloth_that_matches_nowhere_is_refused(body, cloth, cause):
    with pytest.raises(HessianError, match=cause):
        Fitting(body, cloth)


def test_meshes_so_large_that_products_of_indices_pass_32_bits():
    body, cloth = sheet_over_a_hole(250, 220, seed=0)
    assert min(len(body[0]), len(cloth[0])) ** 2 > 2**31
    assert_an_affine_field_crosses_the_hole(body, cloth, seed=0)
