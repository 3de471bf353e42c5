"""Rigid posing, against exact motions and libigl's as-rigid-as-possible solver."""

from functools import cache

import igl
import numpy as np
import pytest
import shapes
from hypothesis import given, settings
from hypothesis import strategies as st
from models.figures import FIGURE, PINS, SHOULDER, arap, flipped, strain, swung
from scipy.spatial.transform import Rotation
from variants import RIGID_MOTIONS, SEEDS, SIMILARITIES, Similarity, scrambled

from hessian_tools.core import Surface
from hessian_tools.core.handles.anchors import Anchor
from hessian_tools.core.handles.subspace import Material, subspace_energy
from hessian_tools.core.task_solver import TaskSolver
from hessian_tools.core.tasks import run

EXACT = 1e-6
"""On meshes of about unit size. Constraints give way a little, so that ones which repeat others can be solved."""


def bind(shape, anchors, held=(), stiffness=None, twins=None):
    """A function from the handles' motions (handles, 4, 4) to the pose. Every test reaches core through this.

    `held` lists the handles that hold their rotation.
    """
    points = shape[0]
    solver = TaskSolver(Surface(*shape), subspace_energy(len(points)))
    material = Material(np.zeros(len(points)) if stiffness is None else stiffness, twins, loose_follow=True)
    holds = [index in held for index in range(len(anchors))]
    binding = run(solver.bind_rigid(anchors, holds, material, front=None))
    return lambda motions: binding.deform([points], np.array(motions))[0]


def close(actual, expected, tolerance):
    assert np.size(actual)
    np.testing.assert_allclose(actual, expected, atol=tolerance, rtol=0, equal_nan=False)


def at_vertices(vertices):
    return [Anchor((int(vertex),), (1.0,)) for vertex in vertices]


def translations(moves):
    motions = np.tile(np.eye(4), (len(moves), 1, 1))
    motions[:, :3, 3] = moves
    return motions


def turn_about(pivot, angle):
    """(4, 4) about Z."""
    motion = np.eye(4)
    motion[:3, :3] = Rotation.from_rotvec([0, 0, angle]).as_matrix()
    motion[:3, 3] = pivot - motion[:3, :3] @ pivot
    return motion


BAR = shapes.quad_grid(41, 5, 1, 0.1)
TUBE = shapes.tube(0.07, 1, 16, 41)
SHAPES = {"flat": FIGURE, "curved": TUBE}
VERTICES = {
    "flat": PINS,
    "curved": shapes.nearest(TUBE[0], [(0.07, 0, 0), (0, 0.07, 0.5), (-0.07, 0, 1), (0, -1, 0.8)]),
}


@cache
def pinned(name, count=None):
    """The mesh's points, the vertices of its first `count` handles, and the function that poses it."""
    vertices = VERTICES[name][:count]
    return SHAPES[name][0], vertices, bind(SHAPES[name], at_vertices(vertices))


@pytest.mark.parametrize("name", SHAPES)
def test_handles_at_rest_leave_the_mesh_at_rest(name):
    points, vertices, pose = pinned(name)
    close(pose([np.eye(4)] * len(vertices)), points, EXACT)


@pytest.mark.parametrize("count", [1, 2, None], ids=["one handle", "two handles", "all handles"])
@pytest.mark.parametrize("name", SHAPES)
@given(motion=RIGID_MOTIONS)
def test_a_rigid_motion_of_the_handles_is_one_of_the_mesh(name, count, motion):
    points, vertices, pose = pinned(name, count)
    close(pose([motion.matrix] * len(vertices)), motion(points), EXACT)


@pytest.mark.parametrize("name", SHAPES)
@given(motion=RIGID_MOTIONS)
def test_the_places_of_the_handles_are_enough_to_turn_the_mesh(name, motion):
    points, vertices, pose = pinned(name)
    goals = motion(points)
    close(pose(translations((goals - points)[vertices])), goals, EXACT)


@pytest.mark.parametrize("name", SHAPES)
@given(seed=SEEDS, reach=st.floats(0.01, 0.5))
def test_every_handle_lands_on_its_goal(name, seed, reach):
    points, vertices, pose = pinned(name)
    moves = shapes.noise((len(vertices), 3), reach, seed)
    close(pose(translations(moves))[vertices], points[vertices] + moves, EXACT)


@pytest.mark.usefixtures("both_solvers")
def test_a_handle_inside_a_face_lands_on_its_goal():
    points, quads = TUBE
    shares = (0.2, 0.3, 0.5)
    corners = quads[[5, 300, 610], :3]
    moves = shapes.noise((3, 3), 0.1)
    pose = bind(TUBE, [Anchor(tuple(each), shares) for each in corners.tolist()])
    close(shares @ pose(translations(moves))[corners], shares @ points[corners] + moves, EXACT)


@pytest.mark.parametrize("name", SHAPES)
@settings(max_examples=10)
@given(seed=SEEDS, motion=RIGID_MOTIONS)
def test_a_rigid_motion_of_a_bent_pose_does_not_change_its_shape(name, seed, motion):
    _, vertices, pose = pinned(name)
    bend = translations(shapes.noise((len(vertices), 3), 0.05, seed))
    close(pose(motion.matrix @ bend), motion(pose(bend)), EXACT)


def raised_hand(angle):
    """(handles, 3) the moves that swing the figure's hand about its shoulder."""
    hand = FIGURE[0][PINS[0]]
    moves = np.zeros((len(PINS), 3))
    moves[0] = swung(hand, SHOULDER, angle) - hand
    return moves


AS_LIBIGL = 1.25
"""libigl moves every vertex freely, and so reaches a strain that a few dozen affine maps can only come near."""


@pytest.mark.parametrize("angle", [-0.5, 0.9, 1.8])
def test_a_swung_arm_is_strained_little_more_than_by_libigl(angle):
    points, faces = FIGURE
    _, _, pose = pinned("flat")
    moves = raised_hand(angle)
    ours = pose(translations(moves))
    theirs = arap(points, faces.astype(np.int64), PINS, points[PINS] + moves)
    assert strain(points, faces, ours) < AS_LIBIGL * strain(points, faces, theirs)
    assert not flipped(ours, faces)
    close(ours[:, 2], 0, EXACT)


@settings(max_examples=3)
@given(SIMILARITIES, SEEDS)
def test_the_place_units_order_and_winding_of_the_mesh_hardly_change_a_pose(similarity, seed):
    points, _, pose = pinned("flat")
    moves = raised_hand(0.9)
    other, new_index = scrambled((similarity(points), FIGURE[1]), seed)
    other_pose = bind(other, at_vertices(new_index[PINS]))
    result = other_pose(translations(moves @ similarity.matrix[:3, :3].T))[new_index]
    # The hidden points are sampled afresh. The hand moves by 0.3, and this is a thirtieth of that.
    close(result, similarity(pose(translations(moves))), 0.01 * similarity.scale)


def test_a_bent_tube_keeps_its_area_and_its_sections():
    points, quads = TUBE
    triangles = shapes.triangulated(quads).astype(np.int64)
    pose = bind(TUBE, at_vertices(shapes.nearest(points, [(0, 0.07, z) for z in (0, 0.5, 1)])))
    bent = pose(translations([(0, 0, 0), (0, 0, 0), (0.47, 0, -0.47)]))
    # Without rotations, this right angle would shear the upper half flat and lose a fifth of the area.
    assert igl.doublearea(bent, triangles).sum() == pytest.approx(igl.doublearea(points, triangles).sum(), rel=0.03)
    rings = bent.reshape(41, 16, 3)
    sections = np.linalg.norm(np.cross(rings, np.roll(rings, 1, axis=1)).sum(axis=1), axis=1)
    assert sections.min() > 0.85 * sections.max()


def test_a_wire_bends_without_stretching():
    points = np.linspace((0, 0, 0), (2, 0, 0), 81)
    edges = np.arange(80)[:, None] + [0, 1]
    pose = bind((points, [], edges), at_vertices([0, 40, 80]))
    bent = pose(translations([(0, 0, 0), (0, 0, 0), (-0.4, 0, 0.7)]))
    # Without rotations, edges would change their lengths by ten times this.
    close(np.linalg.norm(np.diff(bent, axis=0), axis=1) * 40, 1, 0.01)


def test_only_a_held_handle_turns_the_mesh_around_it():
    points, _ = BAR
    vertices = shapes.nearest(points, [(0, 0, 0), (-0.5, 0, 0), (0.5, 0, 0)])
    angle = 0.4
    motions = [turn_about(points[vertices[0]], angle), np.eye(4), np.eye(4)]
    close(bind(BAR, at_vertices(vertices))(motions), points, EXACT)
    turned = bind(BAR, at_vertices(vertices), held=[0])(motions)
    x, y, _ = turned[vertices[0] + 1] - turned[vertices[0] - 1]
    # What is held is the mean turn of a patch, which differs a little from that at its centre.
    assert np.arctan2(y, x) == pytest.approx(angle, rel=0.15)


def test_a_held_region_follows_its_handle_exactly():
    points, _ = BAR
    region = np.flatnonzero(points[:, 0] > 0.3)
    end = shapes.nearest(points, (-0.5, 0, 0))
    pose = bind(BAR, [Anchor(tuple(region.tolist())), *at_vertices([end])], held=[0])
    pivot = np.array([0.1, 0, 0])
    posed = pose([turn_about(pivot, 0.7), np.eye(4)])
    close(posed[region], swung(points[region], pivot, 0.7), EXACT)
    close(posed[end], points[end], EXACT)


def test_a_stretched_bar_gives_where_it_is_soft():
    """Springs in series: of two equal halves, the one that is a hundred times as stiff takes 1/101 of a stretch."""
    points, quads = BAR
    x = points[:, 0]
    ends = [Anchor(tuple(np.flatnonzero(x == side).tolist())) for side in (-0.5, 0.5)]
    stretch = translations([(0, 0, 0), (0.1, 0, 0)])

    def share_of_the_left_half(stiffness):
        moves = bind((points, quads), ends, stiffness=stiffness)(stretch) - points
        return moves[x == 0, 0] / 0.1

    # The basis is smooth, so it rounds off the kink between the halves over about a fiftieth of the length.
    close(share_of_the_left_half(np.zeros(len(x))), 1 / 2, 0.02)
    close(share_of_the_left_half(1.0 * (x <= 0)), 1 / 101, 0.02)


def test_symmetric_handles_give_a_symmetric_pose():
    points, _ = BAR
    twins = shapes.nearest(points, points * [-1, 1, 1])
    pose = bind(BAR, at_vertices(shapes.nearest(points, [(-0.5, 0, 0), (0, 0, 0), (0.5, 0, 0)])), twins=twins)
    bent = pose(translations([(0.15, 0.3, 0), (0, 0, 0), (-0.15, 0.3, 0)]))
    close(bent[twins] * [-1, 1, 1], bent, EXACT)


def test_each_piece_follows_its_own_handles_and_a_button_follows_its_piece():
    points, quads = TUBE
    ball, faces = shapes.sphere(30)
    button = 0.01 * ball + [0.08, 0, 0.5]
    neighbour = points + np.array([0, 1, 0])
    vertices = VERTICES["curved"]
    shape = shapes.joined((points, quads), (neighbour, quads), (button, faces))
    pose = bind(shape, at_vertices([*vertices, *(vertices + len(points))]))
    first = Similarity(seed=1)
    second = Similarity(seed=2)
    posed = pose([first.matrix] * len(vertices) + [second.matrix] * len(vertices))
    close(posed, np.concatenate([first(points), second(neighbour), first(button)]), EXACT)


def test_a_mesh_so_large_that_products_of_indices_pass_32_bits():
    def bent_strain(shape):
        points, quads = shape
        vertices = shapes.nearest(points, [(-0.5, 0, 0), (0, 0, 0), (0.5, 0, 0)])
        goals = points[vertices] + [(0, 0, 0), (0, 0, 0), (-0.15, 0.3, 0)]
        posed = bind(shape, at_vertices(vertices))(translations(goals - points[vertices]))
        close(posed[vertices], goals, EXACT)
        return strain(points, shapes.triangulated(quads), posed)

    large, _ = scrambled(shapes.quad_grid(701, 71, 1, 0.1), seed=0)
    assert len(large[0]) ** 2 > 2**31
    # Both meshes get about the same few dozen maps, so their strains differ by the sampling alone.
    assert bent_strain(large) == pytest.approx(bent_strain(shapes.quad_grid(101, 11, 1, 0.1)), rel=0.1)
