"""Hold Together: shells that touch pose as one body, and parts that only brush each other stay free."""

from functools import cache

import igl
import numpy as np
import pytest
import shapes
from hypothesis import given, settings
from hypothesis import strategies as st
from models.figures import swung
from models.shells import Build, assembled, capsule, figure
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation
from variants import SEEDS

from hessian_tools.core import HessianError, Surface
from hessian_tools.core.geometry.proximity import closest_shares
from hessian_tools.core.handles.anchors import Anchor
from hessian_tools.core.handles.deformation import deform
from hessian_tools.core.handles.subspace import Material
from hessian_tools.core.handles.ties import Choice
from hessian_tools.core.linalg.cholesky import Cholesky
from hessian_tools.core.task_solver import TaskSolver
from hessian_tools.core.tasks import run

POSINGS = ["rigid", "linear", "bounded"]
USUAL = "hand.L hand.R foot.L foot.R head hips"
SHOULDER = np.array([0.075, 0, 0.28])


class Rig:
    """A tied mesh with point handles. Every test reaches core through this."""

    def __init__(self, model, pins, choices=(), edges=(), energy="HESSIAN"):
        self.model = model
        self.pins = [model.pins[name] for name in pins.split()] if isinstance(pins, str) else list(pins)
        self.anchors = [Anchor((int(vertex),), (1.0,)) for vertex in self.pins]
        self.solver = TaskSolver(Surface(model.points, model.faces, edges), energy)
        self.ties = run(self.solver.tie(self.anchors, choices))

    def bind_rigid(self, loose_follow=True, twins=None):
        material = Material(np.zeros(len(self.model.points)), twins, loose_follow)
        return run(self.solver.bind_rigid(self.anchors, [False] * len(self.pins), material, None, self.ties))

    def weights(self, bounded=False, loose_follow=True):
        return run(self.solver.bind(self.anchors, bounded, loose_follow, self.ties)).values

    def move(self, posing, motions, loose_follow=False):
        """The pose under the handles' `motions`. Loose parts stay behind, so that only ties can carry them."""
        if posing == "rigid":
            return self.bind_rigid(loose_follow).deform([self.model.points], np.array(motions))[0]
        return deform(self.model.points, self.weights(posing == "bounded", loose_follow), np.array(motions))

    def drag(self, posing, goal, loose_follow=False):
        """The pose with the first handle at `goal`."""
        motions = np.tile(np.eye(4), (len(self.pins), 1, 1))
        motions[0, :3, 3] = goal - self.model.points[self.pins[0]]
        return self.move(posing, motions, loose_follow)

    def pairs(self, is_tied):
        """The names of the shells of the contacts that are tied, or of those that are not."""
        part = self.model.part
        contacts = [each for each in self.ties.contacts if each.is_tied == is_tied]
        return {frozenset([str(part[each.first]), str(part[each.second])]) for each in contacts}

    @property
    def body_count(self):
        return len(np.unique(self.ties.body))


def pairs(*names):
    return {frozenset(name.split("+")) for name in names}


def ball(centre, radius):
    return capsule(centre, centre, radius, radius / 3)


def sheet(width, height, centre, spacing=0.02):
    points, quads = shapes.quad_grid(round(width / spacing) + 1, round(height / spacing) + 1, width, height)
    return points + centre, shapes.triangulated(quads)


def with_parts(model, **parts):
    """The model with more shells. Its vertices keep their numbers."""
    more = assembled({"": (model.points, model.faces), **parts})
    return more._replace(part=np.append(model.part, more.part[len(model.part) :]), pins=model.pins)


def first_of(model, name):
    return int(np.flatnonzero(model.of(name))[0])


def carried(model, pose, host, rider):
    """Where the `rider` would be if it moved as one with the `host`."""
    before, after = model.points[model.of(host)], pose[model.of(host)]
    turn, _ = Rotation.align_vectors(after - after.mean(axis=0), before - before.mean(axis=0))
    return turn.apply(model.points[model.of(rider)] - before.mean(axis=0)) + after.mean(axis=0)


def raised_hand(model):
    return Rotation.from_rotvec([0, -0.9, 0]).apply(model.points[model.pins["hand.L"]] - SHOULDER) + SHOULDER


def similarity(seed):
    random = np.random.default_rng(seed)
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.random(random_state=seed).as_matrix()
    matrix[:3, 3] = random.normal(size=3)
    return matrix, 10 ** random.uniform(-2, 2)


@cache
def mannequin(**build):
    return figure(Build(**{"spacing": 0.025, **build}))


# Finding contacts


@given(seed=SEEDS)
def test_closest_points_are_libigls(seed):
    random = np.random.default_rng(seed)
    corners = random.normal(size=(5, 3, 3))
    targets = random.normal(size=(5, 3))
    ours = np.einsum("kc,kci->ki", closest_shares(corners, targets), corners)
    for triangle, target, closest in zip(corners, targets, ours, strict=True):
        _, _, theirs = igl.point_mesh_squared_distance(target[None], triangle, np.array([[0, 1, 2]]))
        np.testing.assert_allclose(closest, theirs[0], atol=1e-9)


def test_the_contacts_are_the_joints_and_are_shown_there():
    model = mannequin()
    rig = Rig(model, USUAL)
    joints = ["chest+upper arm.?", "upper arm.?+forearm.?", "forearm.?+hand.?", "hips+thigh.?", "thigh.?+shin.?"]
    limbs = [joint.replace("?", side) for joint in [*joints, "shin.?+shoe.?"] for side in "LR"]
    assert rig.pairs(True) == pairs("head+neck", "neck+chest", "chest+hips", *limbs)
    assert len(rig.ties.contacts) == 15
    assert rig.body_count == 1
    for contact in rig.ties.contacts:
        assert np.linalg.norm(model.points[contact.first] - model.points[contact.second]) < 0.04
        assert not contact.is_chosen


def test_coarse_shells_touch_where_they_cross_far_from_any_vertex():
    plank, faces = sheet(1, 1, 0, spacing=1)
    model = assembled({"a": (plank * [1, 0.2, 1], faces), "b": (plank[:, [2, 0, 1]] * [1, 0.9, 0.3], faces)})
    assert Rig(model, [0, 1, 2, 4, 5, 6]).body_count == 1


def test_a_mesh_of_one_shell_binds_exactly_as_without_ties():
    points, faces = capsule((0, 0, 0), (0, 0, 1), 0.1, 0.05)
    model = assembled({"rod": (np.vstack([points, [1, 1, 1]]), faces)})
    rig = Rig(model, shapes.far_apart(points, 4))
    assert rig.ties.contacts == []
    plain = run(TaskSolver(Surface(model.points, faces)).bind(rig.anchors, False, True)).values
    np.testing.assert_array_equal(rig.weights(), plain)


# Posing


@pytest.mark.parametrize("energy", ["HESSIAN", "CROUZEIX_RAVIART"])
@pytest.mark.parametrize("posing", POSINGS)
def test_shells_stay_together(posing, energy):
    model = with_parts(mannequin(), eye=ball((0.02, -0.05, 0.43), 0.012), teeth=ball((0, 0, 0.42), 0.01))
    goal = raised_hand(model)
    pose = Rig(model, USUAL, energy=energy).drag(posing, goal)
    np.testing.assert_allclose(pose[model.pins["hand.L"]], goal, atol=1e-4)
    first, second = cKDTree(model.points).query_pairs(0.012, output_type="ndarray").T
    is_across = model.part[first] != model.part[second]
    before, after = (np.linalg.norm(each[first] - each[second], axis=1) for each in (model.points, pose))
    assert (after - before)[is_across].max() < 0.01
    if posing == "rigid":
        for detail in ("eye", "teeth"):
            np.testing.assert_allclose(pose[model.of(detail)], carried(model, pose, "head", detail), atol=0.003)


@pytest.mark.parametrize("posing", POSINGS)
def test_a_rigid_motion_of_the_handles_is_one_of_every_shell(posing):
    model = with_parts(mannequin(joints="end to end"), halo=ball((0, 0, 0.7), 0.03))
    motion, _ = similarity(1)
    pose = Rig(model, USUAL).move(posing, [motion] * 6)
    np.testing.assert_allclose(pose, model.points @ motion[:3, :3].T + motion[:3, 3], atol=1e-5)


def test_weights_on_flat_shells_reproduce_affine_maps_across_gaps():
    parts = {"a": sheet(0.4, 0.3, (0, 0, 0)), "overlapping": sheet(0.3, 0.1, (0.3, 0.03, 0), 0.03)}
    parts |= {"beside": sheet(0.2, 0.2, (-0.306, 0, 0)), "floating": sheet(0.1, 0.1, (0, 0.3, 0))}
    model = assembled(parts)
    rig = Rig(model, shapes.nearest(model.points, [(-0.4, 0.1, 0), (0.45, 0, 0), (0, -0.15, 0), (0.1, 0.1, 0)]))
    np.testing.assert_allclose(rig.weights() @ model.points[rig.pins], model.points, atol=1e-4)


@pytest.mark.parametrize("depth", [0.001, 0.06])
def test_the_layers_of_a_cut_out_bend_as_one_and_stay_flat(depth):
    model = assembled({"upper": sheet(0.55, 0.1, (-0.225, 0, 0)), "lower": sheet(0.55, 0.08, (0.225, 0, depth))})
    rig = Rig(model, shapes.nearest(model.points, [(0.5, 0, depth), (-0.5, 0, 0), (-0.3, 0, 0)]))
    pose = rig.drag("rigid", swung(model.points[rig.pins[0]], np.array([-0.2, 0, 0]), 0.6))
    np.testing.assert_allclose(pose[:, 2], model.points[:, 2], atol=0.02 * depth)
    upper, lower = shapes.nearest(model.points, [(0, 0, 0), (0, 0, depth)])
    assert np.linalg.norm(pose[upper] - model.points[upper]) > 0.03
    assert np.linalg.norm((pose - model.points)[upper] - (pose - model.points)[lower]) < 0.01


@pytest.mark.parametrize("posing", ["rigid", "linear"])
def test_a_symmetric_figure_poses_symmetrically(posing):
    mirror = np.array([-1, 1, 1])
    points, faces = capsule((0.05, 0, 0), (0.05, 0, 0.3), 0.06, 0.02)
    left = {"trunk": (points, faces), "leg": capsule((0.06, 0, 0), (0.04, 0, -0.6), 0.038, 0.02)}
    left |= {"arm": capsule((0.1, 0, 0.3), (0.45, 0.02, 0.2), 0.025, 0.02), "stud": ball((0.3, 0, 0.27), 0.01)}
    right = {f"{name}.R": (points * mirror, faces[:, ::-1]) for name, (points, faces) in left.items()}
    model = assembled(left | right)
    half = len(model.points) // 2
    twins = np.roll(np.arange(2 * half), half)
    pins = shapes.nearest(model.points[:half], [(0.48, 0, 0.2), (0.08, 0, -0.6), (0.08, -0.06, 0.2)])
    rig = Rig(model, [*pins, *twins[pins]])
    motions = np.tile(np.eye(4), (6, 1, 1))
    motions[[0, 1], :3, 3] = [[-0.05, -0.05, 0.2], [0.2, 0, 0.03]]
    motions[[3, 4], :3, 3] = motions[[0, 1], :3, 3] * mirror
    if posing == "rigid":
        pose = rig.bind_rigid(twins=twins).deform([model.points], motions)[0]
    else:
        pose = rig.move(posing, motions)
    np.testing.assert_allclose(pose[twins] * mirror, pose, atol=1e-3)


# Parts that float


@pytest.mark.parametrize("gap", [0, 0.02, 0.1])
def test_a_prop_without_a_handle_is_carried_and_turned_by_the_nearest_part(gap):
    tip = mannequin().points[:, 0].max() + 0.01 + gap
    model = with_parts(mannequin(), wand=capsule((tip, 0, 0.06), (tip + 0.2, 0, 0.06), 0.01, 0.02))
    pose = Rig(model, USUAL).drag("rigid", raised_hand(model))
    np.testing.assert_allclose(pose[model.of("wand")], carried(model, pose, "hand.L", "wand"), atol=0.03)


def test_distant_parts_with_handles_of_their_own_are_not_chained():
    model = with_parts(mannequin(), lamp=ball((0.6, 0, 0), 0.05), moth=ball((0.7, 0, 0), 0.01))
    rig = Rig(model, [first_of(model, "lamp"), *model.pins.values()])
    assert rig.body_count == 2
    pose = rig.drag("rigid", model.points[rig.pins[0]] + [0, 0, 0.3])
    moves = np.where(model.of("lamp", "moth")[:, None], [0, 0, 0.3], 0)
    np.testing.assert_allclose(pose - model.points, moves, atol=1e-4)


def test_a_roomy_helmet_stays_on_though_it_has_a_handle():
    points, faces = shapes.hemisphere(0.2)
    model = with_parts(mannequin(), helmet=(0.11 * points + [0, 0, 0.43], faces))
    assert Rig(model, [first_of(model, "helmet"), model.pins["foot.L"], model.pins["foot.R"]]).body_count == 1


def test_other_figures_and_strays_do_not_change_what_touches():
    model = mannequin()
    others = {f"other {x}": capsule((x, 0, -0.3), (x, 0, 0.3), 0.15, 0.05) for x in (1, 2, 3, 4)}
    rig = Rig(with_parts(model, stray=ball((300, 0, 0), 0.02), **others), "head")
    assert {pair for pair in rig.pairs(True) if pair <= set(model.part)} == Rig(model, "head").pairs(True)
    assert rig.body_count == 2


# Parts that brush


@settings(max_examples=8)
@given(
    joints=st.sampled_from(["overlapping", "end to end"]),
    gaps=st.tuples(st.floats(-0.008, 0.008), st.floats(-0.008, 0.008)),
    has_soles=st.booleans(),
    seed=SEEDS,
)
def test_shoes_and_hands_that_brush_are_freed_and_nothing_else(joints, gaps, has_soles, seed):
    model = figure(Build(joints, *gaps, has_soles, spacing=0.02))
    motion, scale = similarity(seed)
    rig = Rig(model._replace(points=scale * (model.points @ motion[:3, :3].T + motion[:3, 3])), USUAL)

    def is_brush(pair):
        return {name[:6] for name in pair} in ({"shoe.L", "shoe.R"}, {"hips", "hand.L"}, {"hips", "hand.R"})

    assert rig.pairs(False) >= pairs("shoe.L+shoe.R", "hips+hand.L", "hips+hand.R")
    assert all(map(is_brush, rig.pairs(False)))
    assert not any(map(is_brush, rig.pairs(True)))
    assert rig.body_count == 1


@pytest.mark.parametrize("has_skirt", [False, True])
@pytest.mark.parametrize("pins", ["hand.L head hand.R", USUAL])
def test_a_hand_leaves_the_hip_of_the_body_that_it_joins_at_the_wrist(pins, has_skirt):
    model = mannequin(joints="one piece", hand_gap=-0.005, has_skirt=has_skirt, spacing=0.015)
    rig = Rig(model, pins)
    assert pairs("body+hand.L") <= rig.pairs(True)
    weights = rig.weights(bounded=True)
    hip, wrist = shapes.nearest(np.where(model.of("body")[:, None], model.points, 9), [(0.075, 0, 0), (0.12, 0, 0.07)])
    assert weights[hip, 0] < 0.55
    assert weights[wrist, 0] > 0.85


def test_shoes_part_once_a_foot_has_a_handle_and_stay_parted():
    model = mannequin(shoe_gap=0.002)
    order = ["head", "hips", "foot.L", "hand.L", "foot.R", "chest", "knee.L", "hand.R", "knee.R", "elbow.L"]
    freed = [Rig(model, " ".join(order[:count])).pairs(False) for count in range(1, 11)]
    assert freed == [set()] * 2 + [pairs("shoe.L+shoe.R")] * 8


@pytest.mark.parametrize(("length", "pins"), [(0.11, "foot.L head hips"), (0.16, "foot.L foot.R hips")])
def test_the_feet_of_a_cut_out_part_though_they_overlap(length, pins):
    def layer(left, right, bottom, top, depth):
        return sheet(right - left, top - bottom, ((left + right) / 2, (bottom + top) / 2, depth), 0.01)

    parts = {"trunk": layer(-0.12, 0.12, 0, 0.45, 0)}
    parts |= {"leg.L": layer(0.04, 0.1, -0.5, 0.06, 0.002), "leg.R": layer(-0.1, -0.04, -0.5, 0.06, 0.002)}
    parts |= {
        "foot.L": layer(-0.004, length, -0.54, -0.46, 0.004),
        "foot.R": layer(-length, 0.004, -0.54, -0.46, 0.006),
    }
    places = {"head": (0, 0.45, 0), "hips": (0, 0.1, 0), "foot.L": (length, -0.5, 0), "foot.R": (-length, -0.5, 0)}
    assert Rig(assembled(parts, places), pins).pairs(False) == pairs("foot.L+foot.R")


def test_a_ring_of_shells_stays_closed():
    corners = [(0.4 * np.cos(angle), 0, 0.4 * np.sin(angle)) for angle in np.linspace(0.1, 2 * np.pi + 0.1, 8)]
    radii = [0.03, 0.036, 0.028, 0.034, 0.03, 0.038, 0.033]
    model = assembled({str(i): capsule(corners[i], corners[i + 1], radii[i], 0.025) for i in range(7)})
    assert not Rig(model, shapes.far_apart(model.points, 5)).pairs(False)


# Choices


def test_a_hand_is_cut_from_the_hip_and_stays_on_the_wrist_of_the_same_shell():
    model = figure(Build(joints="one piece", hand_gap=-0.004))
    contacts = Rig(model, "head").ties.contacts
    of_hand = [each for each in contacts if "hand.L" in model.part[[each.first, each.second]]]
    hip, wrist = sorted(of_hand, key=lambda each: model.points[each.first, 2])
    assert hip.is_tied
    assert wrist.is_tied
    cut = Rig(model, "head", [Choice(hip.first, hip.second, False)]).ties
    assert [each[:2] for each in cut.contacts if not each.is_tied] == [hip[:2]]
    assert len(np.unique(cut.body)) == 1


def test_a_cut_part_is_loose_and_is_not_linked_again():
    model = mannequin()
    cut = Choice(first_of(model, "head"), first_of(model, "neck"), False)
    rig = Rig(model, "chest hips hand.L", [cut])
    assert rig.pairs(False) == pairs("head+neck")
    assert [contact.is_chosen for contact in rig.ties.contacts] == [not each.is_tied for each in rig.ties.contacts]
    lift = np.eye(4)
    lift[2, 3] = 1
    head = model.of("head")
    np.testing.assert_array_equal(rig.move("linear", [lift] * 3)[head], model.points[head])
    np.testing.assert_allclose(rig.move("linear", [lift] * 3, loose_follow=True), model.points + lift[:3, 3], atol=1e-6)


def test_the_last_choice_overrules_the_automatic_one():
    model = mannequin(shoe_gap=0.002)
    (shoes,) = [contact for contact in Rig(model, USUAL).ties.contacts if not contact.is_tied]
    keep = Choice(shoes.first, shoes.second, True)
    cut = Choice(shoes.second, shoes.first, False)
    assert not Rig(model, USUAL, [cut, keep]).pairs(False)
    assert Rig(model, "head hips", [keep, cut]).pairs(False) == pairs("shoe.L+shoe.R")


def test_tying_one_contact_frees_no_other():
    model = mannequin(joints="end to end", hand_gap=0.002)
    freed = [contact for contact in Rig(model, USUAL).ties.contacts if not contact.is_tied]
    assert len(freed) == 2
    assert not Rig(model, USUAL, [Choice(each.first, each.second, True) for each in freed]).pairs(False)


def test_a_chosen_link_carries_a_prop_past_a_nearer_part():
    model = with_parts(mannequin(), kite=capsule((0.2, 0, 0.45), (0.4, 0, 0.45), 0.015, 0.02))
    rig = Rig(model, USUAL, [Choice(model.pins["hand.L"], first_of(model, "kite"), True)])
    assert [pair for pair in rig.pairs(True) if "kite" in pair] == [{"kite", "hand.L"}]
    pose = rig.drag("rigid", raised_hand(model))
    np.testing.assert_allclose(pose[model.of("kite")], carried(model, pose, "hand.L", "kite"), atol=0.04)


def test_choices_on_one_shell_are_ignored_and_unknown_vertices_refused():
    model = mannequin()
    assert Rig(model, USUAL, [Choice(0, 1, False), Choice(2, 2, True)]).ties.contacts == Rig(model, USUAL).ties.contacts
    with pytest.raises(HessianError, match="does not have"):
        Rig(model, USUAL, [Choice(0, len(model.points), True)])


# Binding again, and messy meshes


def test_the_factorisation_is_kept_until_the_ties_change(monkeypatch):
    factored = []
    factor = Cholesky.factor
    monkeypatch.setattr(Cholesky, "factor", lambda self, shift: factored.append(factor(self, shift)))
    model = mannequin(shoe_gap=0.002)
    rig = Rig(model, "head hips hand.L hand.R")
    counts = []
    for name in ("chest", "elbow.L", "foot.L"):
        rig.anchors.append(Anchor((model.pins[name],), (1.0,)))
        rig.ties = run(rig.solver.tie(rig.anchors, []))
        rig.weights()
        counts.append(len(factored))
    assert counts == [1, 1, 2]


@pytest.mark.parametrize("posing", POSINGS)
def test_copies_wires_slivers_and_loose_vertices_all_follow(posing):
    triangle = np.array([[0, 1, 2]])
    no_faces = triangle[:0]
    parts = {
        "copy": capsule((0, 0, 0.41), (0, 0, 0.44), 0.06, 0.025),
        "line": (np.array([[0, 0, 0.5], [0, 0, 0.55], [0, 0, 0.6]]), triangle),
        "point": (np.full((3, 3), 0.05), triangle),
        "speck": (1e-5 * np.eye(3) + [0, -0.07, 0.2], triangle),
        "loose": (np.array([[0.3, 0.3, 0.3]]), no_faces),
        "wire": (np.linspace([0.06, 0, 0.42], [0.3, 0, 0.42], 5), no_faces),
    }
    model = with_parts(mannequin(), **parts)
    wire = np.flatnonzero(model.of("wire"))
    rig = Rig(model, USUAL, edges=np.column_stack([wire[:-1], wire[1:]]))
    assert len(np.unique(rig.ties.body[~model.of("loose", "point")])) == 1
    motion, _ = similarity(2)
    moved = model.points @ motion[:3, :3].T + motion[:3, 3]
    np.testing.assert_allclose(rig.move(posing, [motion] * 6, loose_follow=True), moved, atol=1e-5)
    moves = rig.drag(posing, raised_hand(model), loose_follow=True) - model.points
    assert np.abs(moves[model.of("copy", "line", "speck", "wire")]).max() < 0.15
