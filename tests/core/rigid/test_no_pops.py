"""Limbs that are pushed together: they never pop, they strain about as libigl's do, and they bend as they are told."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
import shapes
from models.figures import LIMBS, PLACES, SHOULDER, arap, club, curved_strain, cut_from_grid, strain, swung
from scipy.spatial.transform import Rotation

from hessian_tools.core import Surface
from hessian_tools.core.handles.anchors import Anchor
from hessian_tools.core.handles.rigid.binding import RigidBinding
from hessian_tools.core.handles.subspace import Material
from hessian_tools.core.task_solver import TaskSolver
from hessian_tools.core.tasks import run

LARGEST_STEP = 6
"""Of any vertex, over the handle's."""
AS_LIBIGL = 1.35
CLEAR_ELBOW = 0.06
"""Of the limb's length, from the line between its ends."""
HIP = np.array([0.05, -0.05, 0])
CLUB_ROOT = np.array([0, 0, 0.4])


class Limb(NamedTuple):
    """A bound mesh, and the limb from `root` to one of its handles."""

    points: np.ndarray
    faces: np.ndarray
    pins: np.ndarray
    binding: RigidBinding
    handle: int
    root: np.ndarray

    @property
    def is_flat(self):
        return self.binding.tables.is_flat

    @property
    def span(self):
        return self.points[self.pins[self.handle]] - self.root

    def place(self, reach, swing, heading=0.0):
        """Where the handle is at a share of its reach, swung by an angle. On the club, `heading` tells which way."""
        axis = np.array([0, 0, 1.0]) if self.is_flat else np.array([-np.sin(heading), np.cos(heading), 0])
        return self.root + reach * Rotation.from_rotvec(swing * axis).apply(self.span)

    def goals(self, place):
        goals = self.points[self.pins]
        goals[self.handle] = place
        return goals

    def pose(self, place, bend=0.0):
        bends = bend * (np.arange(len(self.pins)) == self.handle)
        moves = self.goals(place) - self.points[self.pins]
        return self.binding.deform([self.points], translations(moves), bends=bends)[0]

    def elbow(self, pose):
        """(3,) from the line between the limb's ends to its middle, in lengths of the limb."""
        length = np.linalg.norm(self.span)
        along = (self.points - self.root) @ self.span / length**2
        is_near = np.linalg.norm(self.points - self.root - np.outer(along, self.span), axis=1) < 0.095
        rings = [is_near & (np.abs(along - share) < 0.05) for share in (0.2, 0.55, 0.95)]
        start, middle, end = (pose[ring].mean(axis=0) for ring in rings)
        direction = (end - start) / np.linalg.norm(end - start)
        return np.cross(direction, np.cross(middle - start, direction)) / length


def translations(moves):
    motions = np.tile(np.eye(4), (len(moves), 1, 1))
    motions[:, :3, 3] = moves
    return motions


def bind(points, faces, pins, held=()):
    anchors = [Anchor((int(pin),), (1.0,)) for pin in pins]
    material = Material(np.zeros(len(points)), None, loose_follow=True)
    holds = [index in held for index in range(len(pins))]
    return run(TaskSolver(Surface(points, faces)).bind_rigid(anchors, holds, material, front=None))


@cache
def figure(bow):
    """The flat figure, with the middle of its first arm raised by `bow`."""
    shoulder, hand, radius = LIMBS[3]
    elbow = np.add(shoulder, hand) / 2 + [0, bow]
    points, faces = cut_from_grid([*LIMBS[:3], (shoulder, elbow, radius), (elbow, hand, radius), *LIMBS[4:]])
    pins = shapes.nearest(points, [(*place, 0) for place in PLACES])
    return points, faces.astype(np.int64), pins, bind(points, faces, pins)


@cache
def limb_of(name, bow=0.0):
    if name == "arm":
        return Limb(*figure(bow), handle=0, root=SHOULDER)
    if name == "leg":
        return Limb(*figure(bow), handle=5, root=HIP)
    points, faces = club(bow)
    pins = shapes.nearest(points, [(0, 0.04, 1), (0, 0.13, 0), (0.13, 0, 0.25), (-0.13, 0, 0.25)])
    return Limb(points, faces.astype(np.int64), pins, bind(points, faces, pins), handle=0, root=CLUB_ROOT)


LIMB_CASES = pytest.mark.parametrize(
    ("name", "bow"), [("arm", 0.0), ("arm", -0.04), ("leg", 0.0), ("club", 0.0), ("club", 0.04)]
)


def random_places(limb, count):
    rng = np.random.default_rng(count)
    return [limb.place(rng.uniform(0.55, 1), rng.uniform(-0.55, 1.5), rng.uniform(0, 2 * np.pi)) for _ in range(count)]


def largest_step(poses):
    return np.linalg.norm(np.diff(poses, axis=0), axis=2).max()


@LIMB_CASES
def test_a_straight_move_of_a_handle_makes_no_pop(name, bow):
    limb = limb_of(name, bow)
    paths = np.reshape(random_places(limb, 8), (-1, 2, 3)).tolist()
    # A limb changes sides somewhere along these, since it bows one way at their start and the other at their end.
    paths += [[limb.place(0.8, -0.9, heading), limb.place(0.8, 0.9, heading)] for heading in (0, np.pi / 2)]
    for start, end in paths:
        places = np.linspace(start, end, 31)
        step = np.linalg.norm(places[1] - places[0])
        assert largest_step([limb.pose(place) for place in places]) < LARGEST_STEP * step


@LIMB_CASES
def test_a_pushed_limb_is_strained_little_more_than_by_libigl(name, bow):
    limb = limb_of(name, bow)
    measure = strain if limb.is_flat else curved_strain
    places = [limb.place(reach, swing, swing) for reach, swing in [(0.8, -0.4), (0.6, 0.2), (0.9, 0.8), (0.7, 1.4)]]
    ours = [limb.pose(place) for place in places]
    theirs = [arap(limb.points, limb.faces, limb.pins, limb.goals(place)) for place in places]
    our_strain, their_strain = (sum(measure(limb.points, limb.faces, pose) for pose in each) for each in (ours, theirs))
    assert our_strain < AS_LIBIGL * their_strain


@LIMB_CASES
@pytest.mark.parametrize("reach", [0.6, 0.75])
def test_a_half_and_a_whole_turn_of_bend_give_opposite_elbows_wherever_the_limb_is_swung(name, bow, reach):
    limb = limb_of(name, bow)
    for swing in np.linspace(-1.25, 1.25, 11):
        usual, opposite = (limb.elbow(limb.pose(limb.place(reach, swing), bend)) for bend in (2 * np.pi, np.pi))
        size = np.linalg.norm(usual)
        assert size > CLEAR_ELBOW, swing
        assert opposite @ usual < -CLEAR_ELBOW * size, swing


@pytest.mark.parametrize("bend", [-2.0, np.pi / 2, 4.0])
def test_on_a_curved_mesh_the_bend_swivels_the_elbow_about_the_limb(bend):
    limb = limb_of("club")
    place = limb.place(0.7, 0)
    usual, swivelled = (complex(*limb.elbow(limb.pose(place, each))[:2]) for each in (2 * np.pi, bend))
    # The handle is on the side of the arm, which draws each elbow a little toward its own side.
    assert np.angle(swivelled / usual / complex(np.cos(bend), np.sin(bend))) == pytest.approx(0, abs=0.5)


@LIMB_CASES
def test_the_pose_is_continuous_in_the_bend(name, bow):
    limb = limb_of(name, bow)
    bends = np.linspace(0, 2 * np.pi, 41)
    poses = [limb.pose(limb.place(0.7, 0.2), bend) for bend in bends]
    # A jump would stay as large when its step is divided.
    worst = np.linalg.norm(np.diff(poses, axis=0), axis=2).max(axis=1).argmax()
    finer = [limb.pose(limb.place(0.7, 0.2), bend) for bend in np.linspace(bends[worst], bends[worst + 1], 11)]
    assert largest_step(finer) < 0.15 * largest_step(poses)
    if limb.is_flat:
        np.testing.assert_allclose(np.array(poses)[:, :, 2], 0, atol=1e-9)


@LIMB_CASES
@pytest.mark.parametrize(("reach", "swing"), [(1, 0), (1.1, 0), (1.2, 0.8)])
def test_the_bend_does_nothing_at_rest_or_to_a_stretched_limb(name, bow, reach, swing):
    limb = limb_of(name, bow)
    place = limb.place(reach, swing)
    np.testing.assert_allclose(limb.pose(place, 2.0), limb.pose(place), atol=1e-6)


@pytest.mark.parametrize(("name", "axis"), [("arm", 1), ("club", 0)])
@pytest.mark.parametrize("bow", [-0.04, 0.04])
def test_a_limb_bends_further_the_way_that_it_is_bent_at_rest(name, axis, bow):
    limb = limb_of(name, bow)
    before, after = (limb.elbow(pose)[axis] for pose in (limb.points, limb.pose(limb.place(0.7, 0))))
    assert after / before > 1.5


def test_both_knees_go_out_in_a_crouch_and_neither_pops():
    points, _, _, binding = figure(0.0)
    is_lowered = np.arange(len(PLACES)) < 5
    drops = np.linspace(0, 0.16, 17)
    poses = [binding.deform([points], translations(np.outer(is_lowered, [0, -drop, 0])))[0] for drop in drops]
    assert largest_step(poses) < LARGEST_STEP * drops[1]
    right, left = (poses[-1] - points)[shapes.nearest(points, [(0.085, -0.28, 0), (-0.085, -0.28, 0)]), 0]
    assert right > 0.06
    assert left == pytest.approx(-right, abs=0.01)


@pytest.mark.parametrize("angle", [0.5, 1.2, -1.8])
def test_a_long_free_tail_follows_the_turn_of_its_root(angle):
    """Nothing loads the tail, so it stays straight."""
    points, quads = shapes.quad_grid(61, 5, 1, 0.06)
    pins = shapes.nearest(points, [(-0.5, 0, 0), (-0.15, 0, 0)])
    motions = translations(np.zeros((2, 3)))
    motions[1, :3, :3] = Rotation.from_rotvec([0, 0, angle]).as_matrix()
    motions[1, :3, 3] = swung(np.zeros(3), points[pins[1]], angle)
    pose = bind(points, quads, pins, held=[0, 1]).deform([points], motions)[0]
    start, middle, end = pose[shapes.nearest(points, [(0, 0, 0), (0.25, 0, 0), (0.5, 0, 0)])]
    np.testing.assert_allclose(middle, (start + end) / 2, atol=2e-3)
    assert np.linalg.norm(end - start) == pytest.approx(0.5, rel=0.01)


@pytest.mark.parametrize(
    ("handle", "place", "is_overlapping"),
    [
        (0, (0.37, 0.03), False),
        (0, (0.25, 0.48), False),
        (0, (0.28, 0.05), False),
        (0, (0.06, -0.02), True),
        (0, (0.06, 0.42), True),
        (5, (-0.17, -0.38), True),
    ],
    ids=["rest", "raised", "bent", "hand on the trunk", "hand on the head", "crossed legs"],
)
def test_depths_are_spread_only_while_parts_overlap(handle, place, is_overlapping):
    points, _, pins, binding = figure(0.0)
    moves = np.zeros((len(pins), 3))
    moves[handle, :2] = place - points[pins[handle], :2]
    pose = binding.deform([points], translations(moves), gap=1)[0]
    assert (np.ptp(pose[:, 2]) > 1e-3) == is_overlapping
