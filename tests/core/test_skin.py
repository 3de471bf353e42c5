"""Automatic weights, on shapes whose symmetry or construction tells what the weights must be."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pytest
import shapes
from hypothesis import given, settings
from hypothesis import strategies as st
from queries import make_caster
from variants import RIGID_MOTIONS, SEEDS, scrambled

from hessian_tools.core import Surface
from hessian_tools.core.energies import surface_energy
from hessian_tools.core.skin.skeleton import Skeleton
from hessian_tools.core.skin.weights import skin_weights
from hessian_tools.core.tasks import run

ROUNDING = 1e-9
"""For what holds exactly, but for the rounding errors of a solve."""
UNSEEN = 0.01
"""A weight that is off by this moves a vertex by a hundredth of its bone's move, which nobody sees."""


@dataclass(frozen=True)
class Bone:
    head: tuple
    tail: tuple
    parent: int = -1
    deforms: bool = True
    has_helper_name: bool = False


def weigh(shape, bones, **options):
    """(vertices, deform bones) the weights. Every test reaches core through this."""
    skeleton = Skeleton(
        heads=np.array([bone.head for bone in bones], dtype=float),
        tails=np.array([bone.tail for bone in bones], dtype=float),
        parents=np.array([bone.parent for bone in bones]),
        deforms=np.array([bone.deforms for bone in bones]),
        suspects=np.array([bone.has_helper_name for bone in bones]),
    )
    surface = Surface(*shape)
    return run(skin_weights(surface, surface_energy(surface), skeleton, make_caster, **options)).weights


def close(actual, expected, tolerance):
    assert np.size(actual)
    np.testing.assert_allclose(actual, expected, atol=tolerance, rtol=0, equal_nan=False)


def chain(joints):
    return [Bone(head, tail, parent=index - 1) for index, (head, tail) in enumerate(pairwise(joints))]


def ball(centre, radii, count=300):
    points, faces = shapes.sphere(count)
    return points * radii + centre, faces


AROUND = 12
LIMB = shapes.tube(0.2, 3, AROUND, 61)
HEIGHTS = LIMB[0][:, 2]
LIMB_BONES = chain([(0, 0, height) for height in range(4)])


def assert_follows_the_limbs_bones(weights, heights):
    """Each bone has the middle of its own length to itself, and by symmetry shares a joint equally."""
    close(weights.sum(axis=1), 1, ROUNDING)
    for bone in range(3):
        is_middle = np.abs(heights - (bone + 0.5)) < 0.1
        close(weights[is_middle, bone], 1, UNSEEN)
    close(weights[np.isclose(heights, 1)] - [0.5, 0.5, 0], 0, UNSEEN)
    close(weights[np.isclose(heights, 2)] - [0, 0.5, 0.5], 0, UNSEEN)


@pytest.mark.usefixtures("both_solvers")
def test_a_limb_follows_its_bones_and_blends_steadily_at_the_joints():
    weights = weigh(LIMB, LIMB_BONES)
    assert_follows_the_limbs_bones(weights, HEIGHTS)
    steps = np.diff(weights[::AROUND, 0])
    assert steps.max() <= ROUNDING
    # The limb is eight rings wide. A blend over less than half of that would pinch.
    assert steps.min() > -1 / 4
    assert not weights[HEIGHTS > 2, 0].any()


@pytest.mark.parametrize(("radius", "softness"), [(0.2, 1.0), (0.1, 2.0)])
def test_the_width_of_a_blend_is_in_proportion_to_the_girth_and_the_softness(radius, softness):
    def blend_width(radius, softness):
        """∫ w (1 − w) along the limb, which scales with any profile that is stretched."""
        first = weigh(shapes.tube(radius, 3, AROUND, 301), LIMB_BONES, softness=softness)[:, 0]
        return np.mean(first * (1 - first))

    # A blend is some twenty rings wide, so each width is known to about a twentieth.
    assert blend_width(radius, softness) / blend_width(0.1, 1.0) == pytest.approx(2, rel=0.05)


def test_a_finer_mesh_gets_the_same_weights():
    coarse = weigh(LIMB, LIMB_BONES)
    points, faces = shapes.tube(0.2, 3, 3 * AROUND, 181)
    fine = weigh((points, faces), LIMB_BONES)
    # Weights change by up to 0.17 from one coarse ring to the next. This is a tenth of that.
    close(fine[shapes.nearest(points, LIMB[0])], coarse, 0.017)


@given(SEEDS, st.integers(1, 6), st.sampled_from(["tube", "ball", "sheet", "pieces"]))
def test_any_skeleton_gives_a_partition_of_unity(seed, count, name):
    """The bones lie anywhere, inside the mesh or not, and form any forest."""
    shape = {
        "tube": shapes.tube(0.3, 1, 8, 10),
        "ball": ball(0, 0.6, 100),
        "sheet": shapes.jittered_square(9, seed),
        "pieces": shapes.joined(ball(0, 0.5, 60), ball(0.4, 0.1, 20), shapes.quad_grid(5)),
    }[name]
    rng = np.random.default_rng(seed)
    ends = rng.normal(scale=0.4, size=(count, 2, 3))
    bones = [Bone(head, tail, parent=rng.integers(-1, index)) for index, (head, tail) in enumerate(ends)]
    weights = weigh(shape, bones)
    assert weights.shape == (len(shape[0]), count)
    assert weights.min() >= 0
    close(weights.sum(axis=1), 1, ROUNDING)


def bent_limb():
    """A tapering limb with no symmetry to hide a fault, and its bones."""
    points, faces = shapes.tube(0.2, 3, AROUND, 31)
    heights = points[:, 2:]
    points = points * np.where([True, True, False], 1.3 - 0.2 * heights, 1)
    points += np.abs(heights - 1.2) * [0.3, 0.1, 0]
    points += shapes.noise(points.shape, 0.004)
    joints = [(0.3 * abs(height - 1.2), 0.1 * abs(height - 1.2), height) for height in (0.1, 1.2, 2.1, 2.9)]
    return (points, faces), chain(joints)


def changes_when_moved(move):
    """(vertices, bones) how far the bent limb's weights change when it and its bones are moved alike."""
    (points, faces), bones = bent_limb()
    moved_bones = [replace(bone, head=move(bone.head), tail=move(bone.tail)) for bone in bones]
    return np.abs(weigh((move(points), faces), moved_bones) - weigh((points, faces), bones))


@pytest.mark.parametrize(("scale", "shift"), [(1e-4, 0), (1e4, 0), (1, 1e3)])
def test_place_and_units_do_not_matter(scale, shift):
    assert changes_when_moved(lambda points: scale * np.asarray(points) + shift).max() < ROUNDING


@settings(max_examples=10)
@given(RIGID_MOTIONS)
def test_a_turn_changes_little(motion):
    changes = changes_when_moved(motion)
    assert changes.mean() < UNSEEN
    # Girths are measured by rays in fixed directions, so a turn can hand the ring at a joint to its other bone.
    # That shifts the blend along the limb. Over every seed, the largest change is 0.18.
    assert changes.max() < 0.2


@settings(max_examples=10)
@given(SEEDS)
def test_the_order_and_winding_of_the_mesh_do_not_matter(seed):
    (points, quads), bones = bent_limb()
    shape = (points, shapes.triangulated(quads))
    other, new_index = scrambled(shape, seed)
    close(weigh(other, bones)[new_index], weigh(shape, bones), ROUNDING)


def test_the_order_of_the_bones_does_not_matter():
    shape, (root, middle, tip) = bent_limb()
    children_first = [replace(tip, parent=1), replace(middle, parent=2), root]
    close(weigh(shape, children_first)[:, ::-1], weigh(shape, [root, middle, tip]), ROUNDING)


def test_split_seams_get_the_weights_of_the_whole_mesh():
    (points, faces), bones = bent_limb()
    close(weigh(shapes.torn(points, faces), bones), weigh((points, faces), bones)[faces.ravel()], ROUNDING)


@settings(max_examples=10)
@given(SEEDS)
def test_a_nudge_of_the_joints_changes_little(seed):
    """A twist bone lies along the middle one, so that any hard choice between the two would flip."""
    shape, bones = bent_limb()
    bones.append(replace(bones[1], parent=1))
    rng = np.random.default_rng(seed)
    nudges = rng.uniform(-0.002, 0.002, (len(bones), 2, 3))
    nudged = [replace(b, head=b.head + n[0], tail=b.tail + n[1]) for b, n in zip(bones, nudges, strict=True)]
    # A hundredth of the limb's radius moves a blend by about that share of its width, and a tie by a few times more.
    close(weigh(shape, nudged), weigh(shape, bones), 0.05)


@settings(max_examples=10)
@given(SEEDS)
def test_a_symmetric_character_gets_symmetric_weights_without_any_averaging(seed):
    rng = np.random.default_rng(seed)
    points, quads = shapes.tube(0.3, 2, AROUND, 21)
    left = [Bone(*ends, parent=0) for ends in rng.uniform([0.02, -0.2, 0], [0.2, 0.2, 2], (2, 2, 3))]
    flip = np.array([-1, 1, 1])
    right = [replace(bone, head=bone.head * flip, tail=bone.tail * flip) for bone in left]
    weights = weigh((points, quads), [Bone((0, 0, 0.1), (0, 0, 1.9)), *left, *right])
    close(weights[shapes.nearest(points, points * flip)][:, [0, 3, 4, 1, 2]], weights, UNSEEN)


def test_a_small_bone_under_the_skin_takes_only_the_skin_near_it():
    points, faces = ball(0, 0.1, 1500)
    chin = Bone((0, -0.075, -0.055), (0, -0.077, -0.045), parent=0)
    weights = weigh((points, faces), [Bone((0, 0, -0.09), (0, 0, 0.09)), chin])[:, 1]
    assert weights[shapes.nearest(points, np.array(chin.head))] > 0.5
    close(weights[points[:, 2] > 0.04], 0, UNSEEN)


def test_an_iris_takes_the_bone_that_points_at_it_but_a_claw_does_not():
    def on_body_and_disc(body, bones, place):
        points, quads = shapes.quad_grid(4, 4, 0.02, 0.02)
        return np.split(weigh(shapes.joined(body, (points + place, quads)), bones)[:, -1], [len(body[0])])

    eye = Bone((0, 0, 0.02), (0, 0, 0.09), parent=0)
    on_head, on_iris = on_body_and_disc(ball(0, 0.1), [Bone((0, -0.09, 0), (0, 0.09, 0)), eye], (0, 0, 0.102))
    close(on_head, 0, UNSEEN)
    close(on_iris, 1, UNSEEN)
    on_toe, on_claw = on_body_and_disc(LIMB, LIMB_BONES, (0, 0, 3.01))
    close(on_toe[HEIGHTS > 2.5], 1, UNSEEN)
    close(on_claw, 1, UNSEEN)


@pytest.mark.parametrize("covered", [0.5, 0.35, 0.2])
def test_a_boot_alone_keeps_the_bone_that_enters_its_cuff(covered):
    points, faces = shapes.tube(0.1, 1 + covered, AROUND, 31)
    weights = weigh((points, faces), chain([(0, 0, 2), (0, 0, 1), (0, 0, 0)]))
    assert weights[points[:, 2] > 0.99 + covered, 0].min() > 0.9


def mitten(is_solid):
    """A palm with a finger 7 wide and another 2.5 wide, which a slit parts from x = 7 to 7.5 above y = 4."""
    points, quads = shapes.quad_grid(21, 41, 10, 20)
    points += [5, 10, 0]
    x, y, _ = points[quads].mean(axis=1).T
    in_slit = (x > 7) & (x < 7.5) & (y > 4)
    quads = quads[~in_slit]
    if not is_solid:
        return points, quads
    # Two sides, which meet along the outline.
    is_inner = np.bincount(quads.ravel()) == 4
    lift = np.outer(is_inner, [0, 0, 1])
    return shapes.joined((points + lift, quads), (points - lift, quads[:, ::-1]))


@pytest.mark.parametrize("is_solid", [False, True], ids=["cut-out", "solid"])
def test_weight_does_not_cross_the_gap_between_two_fingers(is_solid):
    """The wide finger's inner side is nearer to the narrow finger's bone than to its own."""
    points, faces = mitten(is_solid)
    weights = weigh((points, faces), [Bone((2, 4, 0), (2, 19, 0)), Bone((8.5, 4, 0), (8.5, 19, 0))])
    x, y, _ = points.T
    close(weights[y > 12, 0], x[y > 12] < 7.25, UNSEEN)


@pytest.mark.parametrize("depth", [0.3, -50])
def test_the_depth_of_a_cut_outs_bones_does_not_matter(depth):
    def weights_at(z):
        return weigh(mitten(is_solid=False), [Bone((2, 4, z), (2, 19, z)), Bone((8.5, 4, 0), (8.5, 19, 0))])

    close(weights_at(depth), weights_at(0), ROUNDING)


def test_overlapping_shells_each_follow_their_own_bone_rigidly():
    """The arm's end is sunk into the trunk, so some of the trunk's skin is nearest to the arm's bone."""
    trunk = ball((0, 0, 0), (0.3, 0.3, 0.6))
    arm = ball((0.7, 0, 0.2), (0.5, 0.08, 0.08))
    bones = [Bone((0, 0, -0.5), (0, 0, 0.5)), Bone((0.3, 0, 0.2), (1.1, 0, 0.2), parent=0)]
    on_trunk, on_arm = np.split(weigh(shapes.joined(trunk, arm), bones), 2)
    close(on_trunk[:, 0], 1, ROUNDING)
    close(on_arm[:, 1], 1, ROUNDING)


def test_a_button_moves_as_one_with_the_skin_beneath_it():
    place = np.array([0.2, 0, 1.05])
    weights = weigh(shapes.joined(LIMB, ball(place + np.array([0.012, 0, 0]), 0.01, 30)), LIMB_BONES)
    on_limb, on_button = np.split(weights, [len(HEIGHTS)])
    beneath = on_limb[shapes.nearest(LIMB[0], place)]
    assert 0.1 < beneath[0] < 0.9
    close(np.ptp(on_button, axis=0), 0, ROUNDING)
    # The skin's weights change by 0.03 across the button's radius.
    close(on_button[0], beneath, 0.03)


@pytest.mark.parametrize(
    "idle",
    [Bone((0, 0, -1), (0, 1, -1)), Bone((0.1, 0, 1), (0.1, 0, 2), parent=0, has_helper_name=True)],
    ids=["in the air", "named as a helper"],
)
def test_a_helper_bone_gets_no_weight_and_changes_no_other(idle):
    weights = weigh(LIMB, [*LIMB_BONES, idle])
    close(weights[:, :3], weigh(LIMB, LIMB_BONES), ROUNDING)
    assert not weights[:, 3].any()


def test_a_bone_that_does_not_deform_has_no_column():
    inside = Bone((0.1, 0, 1), (0.1, 0, 2), deforms=False)
    children = [replace(bone, parent=bone.parent + 1) for bone in LIMB_BONES]
    close(weigh(LIMB, [inside, *children]), weigh(LIMB, LIMB_BONES), ROUNDING)


def test_kept_weights_stay_and_the_rest_blend_into_them():
    is_kept = HEIGHTS < 0.5
    painted = np.tile([0.3, 0, 0.7], (len(HEIGHTS), 1))
    weights = weigh(LIMB, LIMB_BONES, kept=(is_kept, painted))
    close(weights[is_kept], painted[is_kept], ROUNDING)
    # Without a blend there would be a step of 0.7.
    assert np.abs(np.diff(weights[::AROUND], axis=0)).max() < 0.25
    close(weights[HEIGHTS > 1.5], weigh(LIMB, LIMB_BONES)[HEIGHTS > 1.5], UNSEEN)


def test_a_limb_so_large_that_products_of_indices_pass_32_bits():
    """It is cut in two beside a joint, where the halves agree only if the cut is welded."""
    points, quads = shapes.tube(0.2, 3, 110, 451)
    assert len(points) ** 2 > 2**31
    is_low = points[quads, 2].mean(axis=1) < 1.1
    quads[is_low] += len(points)  # The cut then has the highest indices of all.
    points, quads = shapes.compact(np.tile(points, (2, 1)), quads)
    weights = weigh((points, quads), LIMB_BONES)
    assert_follows_the_limbs_bones(weights, points[:, 2])
    close(weights, weights[shapes.nearest(points, points)], ROUNDING)
