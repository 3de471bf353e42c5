"""Baking a rig to shape keys again and again, beside the user's own animation."""

import bpy
import pytest
import scenes
import shapes
from checks import close, differences, refused, snapshot
from rigs import TILTED, animate, at_frames
from scenes import empties_of

ops = bpy.ops.object


def test_a_second_bake_replaces_the_first_and_freeing_it_leaves_no_trace(rig):
    animate(rig)
    expected = at_frames(rig)
    before = snapshot()
    ops.hessian_bake()
    ops.hessian_bake()
    assert rig.data.shape_keys.key_blocks.keys() == ["Basis", *(f"Frame {frame}" for frame in range(1, 6))]
    close(at_frames(rig), expected)
    for operator in (ops.hessian_apply, ops.hessian_pose_to_shape_key, ops.hessian_handle_add):
        with refused("Free Bake"):
            operator()
    ops.hessian_free_bake()
    assert not differences(before)


def test_a_bake_that_was_pushed_down_outlives_the_next(rig):
    animate(rig)
    expected = at_frames(rig)
    ops.hessian_bake()
    data = rig.data.shape_keys.animation_data
    data.nla_tracks.new().strips.new("Clip", 1, data.action)
    data.action = None
    ops.hessian_bake(frame_start=11, frame_end=12)
    data.action = None
    for key in rig.data.shape_keys.key_blocks[-2:]:
        key.value = 0
    close(at_frames(rig), expected)


@pytest.mark.parametrize("operator", ["bake", "to_armature"])
def test_stepping_through_frames_keeps_changes_that_are_not_keyed_yet(rig, operator):
    animate(rig)
    ops.hessian_bind(bounded=True)
    bone = scenes.add_armature({"Bone": ((0, 0, 0), (0, 1, 0))}).pose.bones[0]
    face = scenes.add_mesh(*shapes.quad_grid(2), name="Face")
    smile = [face.shape_key_add() for _ in range(2)][1]
    lamp = scenes.add_object("Lamp", bpy.data.lights.new("Lamp", "POINT"))
    changes = [(bone, "location", (1, 2, 3)), (smile, "value", 0.25), (lamp.data, "energy", 3)]
    changes.append((lamp, "rotation_axis_angle", (0.5, 1, 0, 0)))
    bone['Grip "L"'], lamp["Tint"] = 0.0, (0.0, 0.0)
    changes += [(bone, r'["Grip \"L\""]', 0.5), (lamp, '["Tint"]', (1.0, 2.0))]
    for owner, name, _ in changes:
        owner.keyframe_insert(name)
    scenes.activate(rig)
    for owner, name, value in changes[:-2]:
        setattr(owner, name, value)
    bone['Grip "L"'], lamp["Tint"][:] = 0.5, (1.0, 2.0)
    getattr(ops, f"hessian_{operator}")()
    for owner, name, value in changes:
        close(owner.path_resolve(name), value)


def test_a_clip_in_the_nla_does_not_add_to_the_next_bake(rig):
    animate(rig)
    ops.hessian_bake()
    data = rig.data.shape_keys.animation_data
    data.nla_tracks.new().strips.new("Clip", 1, data.action)
    data.action = None
    for _ in range(2):
        ops.hessian_bake()
        close(at_frames(rig)[-1], TILTED)
        assert len(rig.data.shape_keys.key_blocks) == 11


def test_freeing_a_bake_spares_the_action_that_it_shared(rig):
    animate(rig)
    rig.keyframe_insert("location")
    rig.animation_data.action.name = "Walk"
    ops.hessian_bake()
    rig.animation_data.action = None
    ops.hessian_free_bake()
    rig.animation_data.action, rig.location.x = bpy.data.actions["Walk"], 3
    close(at_frames(rig)[-1], TILTED)


def test_freeing_a_bake_under_a_new_empty_action(rig):
    animate(rig)
    ops.hessian_bake()
    rig.data.shape_keys.animation_data.action = bpy.data.actions.new("Next")
    ops.hessian_free_bake()
    assert not rig.data.shape_keys
    assert "Next" in bpy.data.actions


@pytest.mark.parametrize("how", ["disabled", "excluded"])
def test_baking_again_with_the_handles_hidden(rig, how):
    animate(rig)
    expected = at_frames(rig)
    ops.hessian_bake()
    controls = bpy.data.collections.new("Controls")
    bpy.context.scene.collection.children.link(controls)
    for empty in empties_of(rig):
        empty.users_collection[0].objects.unlink(empty)
        controls.objects.link(empty)
        empty.hide_viewport = how == "disabled"
    bpy.context.view_layer.layer_collection.children["Controls"].exclude = how == "excluded"
    ops.hessian_bake()
    close(at_frames(rig), expected)


def test_baking_a_mesh_that_grows_from_nothing(rig):
    for frame, size in ((1, 0), (3, 1)):
        rig.scale = (size,) * 3
        rig.keyframe_insert("scale", frame=frame)
    animate(rig)
    expected = at_frames(rig)
    ops.hessian_bake()
    close(at_frames(rig), expected)


@pytest.mark.parametrize(("setting", "cause"), [("show_only_shape_key", "Unpin"), ("hide_viewport", "Show it first")])
def test_a_bake_that_would_be_wrong_is_refused(rig, setting, cause):
    ops.hessian_handle_select(index=0)
    setattr(rig, setting, True)
    with refused(cause):
        ops.hessian_bake()


def test_an_earlier_clip_still_plays_alone_after_later_bakes(rig):
    animate(rig)
    expected = at_frames(rig)
    ops.hessian_bake()
    data = rig.data.shape_keys.animation_data
    clip = data.nla_tracks.new().strips.new("Clip", 1, data.action).action
    data.action, empties_of(rig)[0].location.z = None, 2
    for _ in range(2):
        ops.hessian_bake()
    at_frames(rig)
    data.action = clip
    close(at_frames(rig), expected)
