"""Turning a rig into something else: a shape, shape keys, bones, or nothing."""

import bpy
import numpy as np
import pytest
import scenes
import shapes
from checks import close, differences, refused, snapshot
from rigs import POINTS, QUADS, TILTED, animate, at_frames, make_rig
from scenes import activate, add_handles, empties_of, shown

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


def test_converting_spares_the_empties_that_other_things_follow(rig, capfd):
    animate(rig)
    ops.hessian_bind(bounded=True)
    first, _, last = empties_of(rig)
    first.parent = last
    prop, lamp = scenes.add_mesh(POINTS, QUADS, name="Prop"), scenes.add_object("Lamp", None)
    prop.parent = first
    driver = lamp.driver_add("location", 0).driver
    driver.type, target = "SUM", driver.variables.new().targets[0]
    target.id, target.data_path = last, "location[2]"
    expected = at_frames(activate(rig)), at_frames(prop)
    ops.hessian_to_armature()
    close([at_frames(rig), at_frames(prop)], expected, 3e-4)
    assert lamp.location.x == 1
    assert "Handle 2" not in bpy.data.objects
    assert "Kept Handle 1, Handle 3" in capfd.readouterr().out


def test_converting_a_mesh_that_moves_under_still_handles(rig):
    ops.hessian_bind(bounded=True)
    for empty in empties_of(rig):
        empty.parent = None
    for frame in (1, 5):
        rig.rotation_euler.x = frame / 5
        rig.keyframe_insert("rotation_euler", frame=frame)
    bpy.context.scene.frame_end = 5
    expected = at_frames(rig)
    ops.hessian_to_armature()
    close(at_frames(rig), expected, 3e-4)


def test_a_handle_scaled_to_zero_gathers_the_mesh_and_is_applied_so(rig):
    for empty in empties_of(rig):
        empty.location, empty.scale = (0, 0, 0), (0, 0, 0)
    close(shown(rig), 0)
    ops.hessian_apply()
    close(shown(rig), 0)


def test_applying_warns_of_a_modifier_above_the_handles(rig, capfd):
    rig.modifiers.new("Twist", "SIMPLE_DEFORM")
    rig.modifiers.move(1, 0)
    ops.hessian_apply()
    assert '"Twist" stood above' in capfd.readouterr().out
