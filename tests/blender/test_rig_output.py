"""Turning a rig into something else: a shape, shape keys, bones, or nothing."""

import bpy
import numpy as np
import pytest
import scenes
import shapes
from checks import close, differences, refused, snapshot
from rigs import POINTS, QUADS, TILTED, animate, at_frames, make_rig
from scenes import activate, add_handles, shown

ops = bpy.ops.object


def test_removing_the_rig_leaves_no_trace():
    obj = scenes.add_mesh(POINTS, QUADS)
    before = snapshot()
    scenes.select(obj, POINTS[:, 0] > 0.3)
    before[obj.name, "selection"] = snapshot()[obj.name, "selection"]
    ops.hessian_handles_from_selection(kind="REGIONS")
    add_handles(obj, [(-0.5, 0, 0)])[1].keyframe_insert("location")
    ops.hessian_remove_rig()
    assert not differences(before)


def test_apply_and_save_as_shape_key(rig):
    ops.hessian_pose_to_shape_key(name="Tilt")
    close(shown(rig), TILTED)
    ops.hessian_remove_rig()
    rig.data.shape_keys.key_blocks["Tilt"].value = 1
    close(shown(rig), TILTED)

    other = make_rig("Other")
    twin = scenes.add_object("Twin", other.data)
    activate(other)
    with refused("single-user"):
        ops.hessian_apply()
    bpy.data.objects.remove(twin)
    ops.hessian_apply()
    close(scenes.stored(other), TILTED)
    assert not other.modifiers


def through_gltf(path, frames):
    """The heights at each frame, sorted, after export and import."""
    bpy.ops.export_scene.gltf(filepath=str(path))
    scenes.reset()
    return np.sort(at_frames(scenes.import_model(path)[0], frames)[:, :, 2])


def test_baked_shape_keys_survive_gltf(rig, tmp_path):
    animate(rig)
    rig.data.shade_smooth()
    expected = at_frames(rig, range(1, 6))
    bpy.context.scene.frame_set(2)
    ops.hessian_bake()
    assert bpy.context.scene.frame_current == 2
    close(shown(rig), expected[1])
    close(at_frames(rig, range(1, 6)), expected)
    close(through_gltf(tmp_path / "baked.glb", range(1, 6)), np.sort(expected[:, :, 2]), 1e-4)


@pytest.mark.parametrize("scale", [(1, 1, 1), (2, 1, 0.5)])
def test_convert_to_armature_keeps_the_animation(scale, tmp_path):
    obj = scenes.add_mesh(*shapes.joined((POINTS, QUADS), (POINTS + np.array([0, 0, 3]), QUADS)))
    obj.scale, obj.location, obj.rotation_euler = scale, (1, 2, 0), (0, 0, 0.5)
    obj.data.shade_smooth()
    first = add_handles(obj, shown(obj)[[0, 10, 115]])[0]
    with refused("Bounded"):
        ops.hessian_to_armature()
    ops.hessian_bind(bounded=True, loose_follow=False)
    animate(obj)
    for frame, turn in ((1, 0), (5, 1)):
        first.rotation_euler, first.scale = (turn, 0, turn), (1 + turn, 1, 1)
        first.keyframe_insert("rotation_euler", frame=frame)
        first.keyframe_insert("scale", frame=frame)
    expected = at_frames(obj)
    ops.hessian_to_armature()
    assert bpy.context.object == obj
    assert [m.type for m in obj.modifiers] == ["ARMATURE"]
    assert sorted(o.type for o in bpy.data.objects) == ["ARMATURE", "MESH"]
    close(at_frames(obj), expected, 3e-4)
    close(through_gltf(tmp_path / "bones.glb", (1, 2, 5)), np.sort(expected[:, :, 2]), 1e-3)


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
