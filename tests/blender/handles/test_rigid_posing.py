"""Rigid posing, as the modifier plays it."""

import bpy
import igl
import numpy as np
import pytest
import scenes
import shapes
from checks import close, refused
from mathutils import Euler, Matrix
from models.figures import FIGURE, PINS, SHOULDER, arap, flipped, strain, swung
from rigs import at_frames, is_stale, rigid_rig
from scenes import activate, add_handles, empties_of, shown

from hessian_tools.operators.handles.rig.deformer import Deformer

ops = bpy.ops.object
POINTS, FACES = FIGURE
TUBE = shapes.tube(0.07, 1, 20, 50)
TUBE_PINS = shapes.nearest(TUBE[0], [(0.07, 0, 0), (0, 0.07, 0.5), (-0.07, 0, 1), (0, -0.07, 0.8)])
SHAPES = {"figure": (POINTS, FACES, PINS), "tube": (*TUBE, TUBE_PINS)}


def raise_hand(empties, angle=1.8):
    empties[0].location = swung(POINTS[PINS[0]], SHOULDER, angle)
    return np.array([empty.location for empty in empties])


def test_a_raised_hand_keeps_its_shape_as_in_libigl():
    obj, empties = rigid_rig(POINTS, FACES, PINS)
    goals = raise_hand(empties)
    pose = shown(obj)
    assert strain(POINTS, FACES, pose) < 1.25 * strain(POINTS, FACES, arap(POINTS, FACES, PINS, goals))
    assert not flipped(pose, FACES)
    close(pose[PINS], goals, 1e-4)
    close(pose[:, 2], 0, 1e-6)


def test_a_bent_tube_keeps_its_area_and_its_sections():
    points, faces = TUBE
    pins = shapes.nearest(points, [(0, 0.07, z) for z in (0, 0.5, 1)])
    obj, empties = rigid_rig(points, faces, pins)
    empties[2].location = (0.47, 0.07, 0.53)
    before, after = (igl.doublearea(p, faces).sum() for p in (points, shown(obj)))
    assert after == pytest.approx(before, rel=0.03)
    rings = shown(obj).reshape(-1, 20, 3)
    sections = np.linalg.norm(np.cross(rings, np.roll(rings, 1, axis=1)).sum(axis=1), axis=1)
    assert sections.min() > 0.85 * sections.max()


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.parametrize("count", [1, 2, 4])
def test_rest_and_rigid_motions_are_exact(name, count):
    points, faces, pins = SHAPES[name]
    obj, empties = rigid_rig(points, faces, pins[:count])
    close(shown(obj), points)
    rests = [empty.matrix_basis.copy() for empty in empties]
    for angles in [(0, 0, np.pi), (np.pi, 0, 0), (0.01, 0, 0), (1, 0.5, 2), (0, 3, 0.2)]:
        motion = Matrix.LocRotScale((1, 2, 3), Euler(angles), None)
        for empty, rest in zip(empties, rests, strict=True):
            empty.matrix_basis = motion @ rest
        close(shown(obj), points @ np.array(motion)[:3, :3].T + [1, 2, 3], 1e-4)


@pytest.mark.parametrize(("name", "angles"), [("figure", (0, 0, np.pi)), ("figure", (2, 1, 0)), ("tube", (1, 3, 2))])
def test_handles_need_not_turn_for_the_mesh_to(name, angles):
    points, faces, pins = SHAPES[name]
    obj, empties = rigid_rig(points, faces, pins)
    turned = points @ np.array(Euler(angles).to_matrix()).T
    for empty, place in zip(empties, turned[pins], strict=True):
        empty.location = place
    close(shown(obj), turned, 1e-4)


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.parametrize("seed", range(3))
def test_the_nodes_agree_with_core_and_meet_every_handle(name, seed):
    points, faces, pins = SHAPES[name]
    obj = scenes.add_mesh(points, faces)
    obj.location, obj.rotation_euler, obj.scale = (1, 2, 0), (seed, 0, 1), (1, 1 - seed * 1.2, 1)
    empties = add_handles(obj, shown(obj)[pins])
    obj.hessian.handles[1].hold_rotation = True
    ops.hessian_bind(posing="RIGID")
    for index, empty in enumerate(empties):
        empty.location = np.add(empty.location, shapes.noise(3, 0.06, 9 * seed + index) * [1, 1, seed > 0])
    empties[1].rotation_euler.z, empties[1].scale = 0.6, (1.2, 1.2, 1.2)
    pose, world = shown(obj), np.array(obj.matrix_world)
    close(pose, Deformer(obj)([scenes.stored(obj)])[0] @ world[:3, :3].T + world[:3, 3], 2e-5)
    close(pose[pins], [empty.matrix_world.translation for empty in empties], 1e-4)


BAR = shapes.quad_grid(61, 7, 1, 0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("places", "move"),
    [
        ([(-0.5, 0, 0), (0, 0, 0), (0.017, 0, 0)], (0.01, 0.01, 0)),
        ([(-0.5, 0, 0), (0.5, 0, 0), (0, 0, 0)], (0, 0.2, 0)),
        ([(-0.5, 0, 0), (0.5, 0, 0), (0, 0, 0)], (0, 0, 0.2)),
        ([(-0.5, 0, 0), (0.5, 0, 0)], (-0.6, 0, 0)),
        ([(-0.5, 0, 0), (0, 0, 0), (0.4, 0.05, 0)], (0, -0.2, 0)),
    ],
    ids=["close", "row", "lifted row", "buckling", "through its mirror image"],
)
def test_the_pose_changes_continuously(places, move):
    obj, empties = rigid_rig(*BAR, shapes.nearest(BAR[0], places))
    start = np.array(empties[-1].location)

    def steps(shares):
        poses = [setattr(empties[-1], "location", start + share * np.array(move)) or shown(obj) for share in shares]
        assert np.abs(poses).max() < 1
        return np.linalg.norm(np.diff(poses, axis=0), axis=2).max(axis=1)

    coarse = steps(np.linspace(0, 1, 31))
    # A jump would stay as large when its step is divided.
    assert steps((coarse.argmax() + np.linspace(0, 1, 11)) / 30).max() < 0.3 * coarse.max()


def test_a_free_handle_ignores_its_rotation_and_a_held_one_follows_it():
    obj, empties = rigid_rig(POINTS, FACES, PINS)
    empties[0].rotation_euler.z, empties[0].scale = np.pi / 4, (1.5, 1.5, 1.5)
    close(shown(obj), POINTS, 1e-4)
    obj.hessian.handles[0].hold_rotation = True
    assert is_stale(obj)
    ops.hessian_bind()
    ends = shapes.nearest(POINTS, [(0.35, 0.04, 0), (0.39, 0.01, 0)])
    before, after = (complex(*np.diff(p[ends], axis=0)[0, :2]) for p in (POINTS, shown(obj)))
    assert after / before == pytest.approx(1.5 * np.exp(1j * np.pi / 4), abs=0.15)


@pytest.mark.parametrize("name", SHAPES)
def test_holding_a_rotation_and_letting_it_go_keep_the_pose(name):
    obj, empties = rigid_rig(*SHAPES[name])
    raise_hand(empties) if name == "figure" else setattr(empties[0], "location", (0.35, 0, 0.15))
    before = shown(obj)
    for hold in (True, False):
        ops.hessian_hold_rotation(index=0, hold=hold)
        assert (obj.hessian.handles[0].hold_rotation, is_stale(obj)) == (hold, False)
        assert (empties[0].matrix_world.to_quaternion().angle > 0.5) == hold
        close(shown(obj), before, 0.01)


@pytest.mark.parametrize("name", SHAPES)
def test_adding_a_handle_to_a_posed_rig_moves_nothing_by_a_hundredth(name):
    obj, empties = rigid_rig(*SHAPES[name])
    raise_hand(empties) if name == "figure" else setattr(empties[0], "location", (0.35, 0, 0.15))
    for vertex in np.random.default_rng(0).integers(len(obj.data.vertices), size=5):
        before = shown(obj)
        close(add_handles(obj, [before[vertex]])[-1].location, before[vertex], 1e-3)
        assert np.linalg.norm(shown(obj) - before, axis=1).max() < 0.01
    ops.hessian_reset_pose()
    close(shown(obj), scenes.stored(obj), 1e-4)


def test_a_stiff_head_stays_rigid_while_its_neck_bends():
    obj, empties = rigid_rig(POINTS, FACES, shapes.nearest(POINTS, [(0, 0.44, 0), (0, 0.1, 0), (0, -0.05, 0)]))
    empties[0].location = (0.2, 0.45, 0)
    head = FACES[(POINTS[FACES, 1] > 0.3).all(axis=1)]
    soft = strain(POINTS, head, shown(obj))
    group = scenes.set_group(obj, "Stiff", 1.0 * (POINTS[:, 1] > 0.29))
    ops.hessian_bind(stiffness_group="Stiff")
    assert strain(POINTS, head, shown(obj)) < min(0.01, soft / 10)
    group.add([0], 1, "REPLACE")
    obj.data.update()
    assert is_stale(obj)
    obj.vertex_groups.clear()
    with refused('no vertex group named "Stiff"'):
        ops.hessian_bind()


@pytest.mark.parametrize("hold", [True, False])
def test_a_region_is_rigid(hold):
    obj, _ = rigid_rig(POINTS, FACES, [PINS[0], *PINS[3:5]])
    head = POINTS[:, 1] > 0.3
    scenes.select(obj, head)
    ops.hessian_handles_from_selection(kind="REGIONS")
    assert obj.hessian.handles[3].hold_rotation
    ops.hessian_hold_rotation(index=3, hold=hold)
    region = empties_of(obj)[3]
    region.location.x, region.rotation_euler.z = region.location.x + 0.1, 0.5
    close(shown(obj)[head].mean(axis=0), region.location, 1e-4)
    assert strain(POINTS, FACES[head[FACES].all(axis=1)], shown(obj)) < (1e-4 if hold else 0.01)
    expected = swung(POINTS[head], POINTS[head].mean(axis=0), 0.5) + np.array([0.1, 0, 0])
    assert (np.abs(shown(obj)[head] - expected).max() < 1e-4) == hold


def test_loose_parts_follow_stay_or_turn_by_their_own_handles():
    button = 0.03 * BAR[0] * [1, 10, 1] + [0.4, 0, 0.001]
    points, faces = shapes.joined(BAR, (button, BAR[1]), (BAR[0] + np.array([0, 2, 0]), BAR[1]))
    first, second, third = np.split(np.arange(len(points)), 3)
    obj, empties = rigid_rig(points, faces, [first[183], first[243], third[183], third[243]])
    empties[1].location = swung(points[first[243]], points[first[183]], 2.5)
    close(shown(obj)[[first, second]], swung(points, points[first[183]], 2.5)[[first, second]], 1e-4)
    close(shown(obj)[third], points[third], 1e-4)
    ops.hessian_bind(loose_follow=False)
    close(shown(obj)[second], points[second])


def test_symmetric_handles_give_a_symmetric_pose():
    points, quads = shapes.quad_grid(41, 11, 1, 0.2)
    obj = scenes.add_mesh(points, quads)
    obj.data.use_mirror_x = True
    for empty, side in zip(add_handles(obj, [(0.5, 0, 0), (0, 0, 0)]), (1, -1), strict=False):
        empty.location = (0.35 * side, 0.3, 0)
    ops.hessian_bind(posing="RIGID")
    pose = shown(obj).reshape(11, 41, 3)
    close(pose, pose[:, ::-1] * [-1, 1, 1], 1e-4)


def test_a_wire_bends_without_stretching():
    points = np.linspace((0, 0, 0), (2, 0, 0), 81)
    obj = scenes.add_mesh(points, [], np.arange(80)[:, None] + [0, 1])
    add_handles(obj, points[[0, 40, 80]])[2].location = (1.6, 0, 0.7)
    ops.hessian_bind(posing="RIGID")
    close(np.linalg.norm(np.diff(shown(obj), axis=0), axis=1) * 40, 1, 0.08)


def test_depth_puts_a_hand_in_front_or_behind_and_overlaps_never_share_a_plane():
    obj, empties = rigid_rig(POINTS, FACES, PINS)
    obj.hessian.overlap_gap = 0.5
    ops.hessian_bind()
    close(shown(obj), POINTS)
    empties[0].location = (-0.03, 0.05, 0)
    hand = np.linalg.norm(POINTS - POINTS[PINS[0]], axis=1) < 0.06
    trunk = np.linalg.norm(shown(obj) - empties[0].location, axis=1) < 0.06
    trunk &= POINTS[:, 0] < 0.1
    assert shown(obj)[hand, 2].min() > shown(obj)[trunk, 2].max() + 5e-4
    flat = shown(obj)[:, :2]
    obj.hessian.handles[0].depth = -1
    assert shown(obj)[hand, 2].max() < shown(obj)[trunk, 2].min() - 5e-3
    close(shown(obj)[:, :2], flat)


def test_shape_keys_turn_with_their_part():
    obj, empties = rigid_rig(POINTS, FACES, PINS)
    raise_hand(empties)
    plain = shown(activate(obj))
    obj.shape_key_add(name="Basis")
    key = obj.shape_key_add(name="Point")
    key.data[PINS[0]].co.x, key.value = POINTS[PINS[0], 0] + 0.01, 1
    ends = shapes.nearest(POINTS, POINTS[PINS[0]] + [(-0.01, 0, 0), (0.01, 0, 0)])
    close((shown(obj) - plain)[PINS[0]], np.diff(plain[ends], axis=0)[0] / 2, 2e-3)


@pytest.mark.parametrize("channels", [("location",), ("location", "rotation_euler", "scale")])
@pytest.mark.parametrize("is_parent", [False, True])
def test_holding_a_keyed_handle_keeps_its_animation_and_its_children(channels, is_parent):
    elbow = shapes.nearest(POINTS, (0.23, 0.11, 0))
    obj, empties = rigid_rig(POINTS, FACES, [elbow, *PINS])
    if is_parent:
        activate(empties[0], empties[1])
        ops.parent_set()
    for frame, angle in ((1, 0), (10, 1.2), (20, 0.5)):
        for empty, vertex in zip(empties, (elbow, PINS[0]), strict=False):
            bpy.context.view_layer.update()
            empty.matrix_world = Matrix.Translation(swung(POINTS[vertex], SHOULDER, angle))
            for channel in channels:
                empty.keyframe_insert(channel, frame=frame)
    before = at_frames(activate(obj), (1, 20, 10))
    ops.hessian_hold_rotation(index=0)
    close(shown(obj), before[-1], 0.01)
    close(at_frames(obj, (1, 20, 10)), before, 0.01)
    close(at_frames(obj, (1,))[0], POINTS, 1e-4)


def test_adding_a_handle_after_the_object_was_stretched_keeps_the_pose():
    obj, empties = rigid_rig(POINTS, FACES, PINS)
    raise_hand(empties)
    obj.scale.y = 2
    before = shown(obj)
    add_handles(obj, [before[500]])
    close(shown(obj), before, 0.01)


def test_a_handle_added_after_a_stretch_is_drawn_about_as_large_as_the_others():
    obj, empties = rigid_rig(10 * POINTS, FACES, PINS)
    obj.scale.y = 1.1
    add_handles(obj, [shown(obj)[500]])
    assert obj.hessian.handles[-1].object.empty_display_size == pytest.approx(empties[0].empty_display_size, rel=0.1)


def test_a_jump_of_a_buckled_pose_is_reported(capfd):
    obj, empties = rigid_rig(*BAR, shapes.nearest(BAR[0], [(-0.5, 0, 0), (0.5, 0, 0)]))
    empties[1].location = (-0.2, 0.1, 0)
    # A new handle splits the limb that the bend has turned over.
    for handle in obj.hessian.handles:
        handle.bend = np.pi
    jumps = []
    for vertex in (200, 230, 25):
        before = shown(obj)
        add_handles(obj, [before[vertex]])
        jumps.append(np.linalg.norm(shown(obj) - before, axis=1).max() > 0.01)
        assert ("The pose moved" in capfd.readouterr().out) == jumps[-1]
    assert set(jumps) == {True, False}, "The bar must jump once and stay once, or the report is not put to the test"


def test_the_front_stays_when_normals_flip_and_layers_stay_flat():
    points, faces = shapes.joined(BAR, (BAR[0] + np.array([0, 0.3, 0.08]), BAR[1]))
    obj, _ = rigid_rig(points, faces, [183, 243])
    obj.hessian.handles[0].depth = 5
    before = shown(obj)
    obj.data.flip_normals()
    ops.hessian_bind()
    close(shown(obj), before, 1e-4)
    add_handles(obj, [before[-1]])
    close(shown(obj)[:427], before[:427], 1e-3)
