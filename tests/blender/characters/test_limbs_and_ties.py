"""Hold Together and a user's choices of ties, handles that follow, and the way that a limb bends."""

import bpy
import numpy as np
import pytest
import scenes
import shapes
from checks import close, refused
from models.figures import FIGURE, SHOULDER
from models.figures import PINS as FIGURE_PINS
from rigs import at_frames, is_stale, rigid_rig
from scenes import activate, empties_of, shown

from hessian_tools.operators.handles.rig import ties

from .character import PARTS, PINS, REST, add_rig, all_shown

ops = bpy.ops.object
HAT_TOP = (0, 0, 0.77)
TRUNK_SIDE = (-0.1, 0, 0.3)


def lean(owner):
    """Move the chest, and the hand with it. Only a tie can carry the hat along."""
    bpy.context.scene.frame_set(1)
    for empty in empties_of(owner)[2:]:
        empty.delta_location.y = -0.15


def hat_move(hat):
    return np.linalg.norm(shown(hat).mean(axis=0) - PARTS["Hat"][0].mean(axis=0))


@pytest.mark.parametrize("posing", ["RIGID", "LINEAR"])
def test_scripts_get_loose_shells_and_buttons_get_one_body(posing):
    gaps = {}
    for interactive in (False, True):
        scenes.reset()
        obj = scenes.add_mesh(*shapes.joined(*PARTS.values()))
        for place in REST[PINS]:
            ops.hessian_handle_add(location=place, interactive=interactive)
        ops.hessian_bind(posing=posing)
        assert obj.hessian.hold_together == interactive
        empties_of(obj)[3].location.z += 0.2
        shoulder = shapes.nearest(REST, [(0.11, 0, 0.54)])[0]
        gaps[interactive] = np.linalg.norm(shown(obj)[shoulder] - REST[shoulder])
    assert gaps[False] == pytest.approx(0.2, abs=1e-3)
    assert gaps[True] < 0.06
    obj.hessian.hold_together = False
    assert is_stale(obj)


@pytest.mark.parametrize("edit", ["none", "subdivide", "apply transform", "new owner", "join"])
@pytest.mark.slow
def test_a_cut_survives_binding_again(edit):
    objects = trunk, arm, hat = add_rig()
    ops.hessian_bind(loose_follow=False)
    lean(trunk)
    assert hat_move(hat) > 0.1
    (contact,) = [each for each in ties.load_contacts(trunk) if max(each[:2]) >= len(REST) - len(PARTS["Hat"][0])]
    ops.hessian_tie(action="CUT", contacts=str(ties.load_contacts(trunk).index(contact)))
    assert hat_move(hat) < 1e-5
    if edit == "subdivide":
        activate(*objects)
        ops.mode_set(mode="EDIT")
        bpy.ops.mesh.select_all(action="SELECT")
        bpy.ops.mesh.subdivide()
        ops.mode_set(mode="OBJECT")
    elif edit == "apply transform":
        activate(*objects)
        ops.transform_apply()
    elif edit == "new owner":
        trunk.modifiers.new("Transfer", "DATA_TRANSFER").object = arm
    elif edit == "join":
        activate(arm, trunk)
        ops.join()
    activate(hat)
    ops.hessian_bind()
    assert hat_move(hat) < 5e-3  # Subdividing moves its mean a little.
    ops.hessian_tie(action="RESET")
    assert hat_move(hat) > 0.1


def test_a_prop_is_tied_to_the_part_that_the_user_picks():
    objects = trunk, *_ = add_rig()
    ball, faces = shapes.sphere(30)
    prop = scenes.add_mesh(0.03 * ball + [0.3, 0, 0.1], faces, name="Prop")
    activate(trunk, prop)
    ops.hessian_add_meshes()
    bpy.context.scene.frame_set(1)
    rest = shown(prop)
    empties_of(trunk)[-1].delta_location.y = 0.2
    assert np.linalg.norm(shown(prop) - rest, axis=1).mean() < 0.02
    empties_of(trunk)[-1].delta_location.y = 0
    ops.hessian_tie(action="TIE", start=rest[0], end=REST[PINS[-1]])
    empties_of(trunk)[-1].delta_location.y = 0.2
    hand_to_prop = np.linalg.norm(shown(prop) - all_shown(objects)[PINS[-1]], axis=1)
    close(hand_to_prop, np.linalg.norm(rest - REST[PINS[-1]], axis=1), 0.01)
    assert np.linalg.norm(shown(prop) - rest, axis=1).mean() > 0.04
    with refused("on one shell"):
        ops.hessian_tie(action="TIE", start=TRUNK_SIDE, end=(0.1, 0, 0))
    with refused("no contact"):
        ops.hessian_tie(action="CUT", contacts="99")


def test_a_choice_goes_with_its_mesh():
    trunk, _, hat = add_rig()
    ops.hessian_tie(action="CUT", start=HAT_TOP, end=TRUNK_SIDE)
    activate(hat)
    ops.hessian_remove_meshes()
    assert not trunk.hessian.ties
    assert all(contact.is_tied for contact in ties.load_contacts(trunk))


def test_a_follower_moves_and_turns_with_its_leader_and_rests_where_it_did():
    objects = add_rig()
    trunk = objects[0]
    left, _, chest, hand = empties_of(trunk)
    before = at_frames(objects[1])
    activate(chest, hand, left)
    ops.hessian_handle_follow()
    assert (hand.parent, left.parent) == (chest, chest)
    close(at_frames(objects[1]), before, 1e-4)
    bpy.context.scene.frame_set(1)
    chest.location.y += 0.1
    chest.rotation_euler.z = np.pi / 2
    x, y, z = REST[PINS[3]] - REST[PINS[2]]
    close(all_shown(objects)[PINS[3]], REST[PINS[2]] + np.array([-y, x + 0.1, z]), 1e-4)
    with refused("already follows"):
        ops.hessian_handle_follow(index=2, leader=3)
    posed = all_shown(objects)
    ops.hessian_handle_follow(index=0, follow=False)
    assert left.parent == trunk
    close(all_shown(objects)[PINS], posed[PINS], 1e-4)
    ops.hessian_reset_pose()
    close(all_shown(objects), REST, 1e-4)
    assert not is_stale(trunk)


def test_followers_stay_at_rest_when_the_mesh_is_edited_or_their_leader_goes():
    obj, empties = rigid_rig(*FIGURE, FIGURE_PINS)
    ops.hessian_handle_follow(index=0, leader=3)
    for vertex in obj.data.vertices:
        vertex.co.y *= 1.5
    ops.hessian_bind()
    close(shown(obj), scenes.stored(obj), 1e-4)
    close(empties[0].matrix_world.translation, scenes.stored(obj)[FIGURE_PINS[0]])
    ops.hessian_handle_remove(index=3)
    close(shown(obj), scenes.stored(obj), 1e-4)


@pytest.mark.parametrize("how", ["operator", "deleted", "removed"])
@pytest.mark.slow
def test_a_followers_keys_outlive_its_posed_leader(how):
    objects = add_rig()
    *_, chest, hand = empties_of(objects[0])
    ops.hessian_handle_follow(index=3, leader=2)
    for frame in (1, 5):
        chest.keyframe_insert("location", frame=frame)
        chest.location.y += 0.2
    activate(chest)
    if how == "operator":
        ops.hessian_handle_remove(index=2)
    else:
        ops.delete() if how == "deleted" else bpy.data.objects.remove(chest)
        activate(objects[0])
        ops.hessian_bind()
    assert hand.parent == objects[0]
    bpy.context.scene.frame_set(1)
    close(all_shown(objects), REST, 1e-4)


def test_flip_bend_puts_the_elbow_on_the_other_side_and_can_be_keyed_and_baked():
    points, _ = FIGURE
    obj, empties = rigid_rig(*FIGURE, FIGURE_PINS)
    elbow = shapes.nearest(points, (0.23, 0.11, 0))
    reach = points[FIGURE_PINS[0]] - SHOULDER
    empties[0].location = SHOULDER + 0.7 * reach

    def side(pose):
        return np.cross(reach / np.linalg.norm(reach), pose[elbow] - SHOULDER)[2]

    bpy.context.scene.tool_settings.use_keyframe_insert_auto = True
    for frame in (5, 1):
        bpy.context.scene.frame_set(frame)
        ops.hessian_flip_bend(index=0)
    first, last = at_frames(obj, (1, 5))
    assert obj.hessian.handles[0].bend == pytest.approx(np.pi)
    assert side(first) * side(last) < -(0.04**2)
    ops.hessian_bake(frame_start=1, frame_end=5)
    close(at_frames(obj, (1, 5)), [first, last], 2e-5)


def test_a_linear_rig_has_no_bend(rig):
    with refused("Switch Posing to Rigid"):
        ops.hessian_flip_bend(index=0)
