"""A rigid rig is stored, copied, finished and keyed as a linear one is."""

import subprocess
import sys
from pathlib import Path

import bpy
import numpy as np
import pytest
import scenes
from checks import close, differences, snapshot, undoable
from rigs import POINTS, QUADS, animate, at_frames, is_stale, make_rig, use_from_library
from scenes import activate, add_handles, empties_of, shown

ops = bpy.ops.object


@pytest.fixture
def rigid(rig):
    """It bends, and one handle's depth is keyed."""
    animate(rig)
    ops.hessian_bind(posing="RIGID")
    for frame in (1, 5):
        rig.hessian.handles[0].depth = frame - 1.0
        empties_of(rig)[0].keyframe_insert('["hessian_depth"]', frame=frame)
    return rig


def test_it_plays_in_any_order_and_can_be_posed_without_the_add_on(rigid, tmp_path):
    expected = at_frames(rigid)
    assert np.linalg.norm(expected[-1, 0] - POINTS[0]) == pytest.approx(0.04, rel=0.5)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "rig.blend"))
    empties_of(rigid)[1].location.x = 0.3
    script = (
        "import bpy, numpy as np, scenes, sys; bpy.ops.wm.open_mainfile(filepath=sys.argv[1] + '/rig.blend');"
        "obj = bpy.context.object; assert not hasattr(obj, 'hessian');"
        "frames = [bpy.context.scene.frame_set(f) or scenes.shown(obj) for f in (2, 1, 5)];"
        "bpy.data.objects['Handle 2'].location.x = 0.3;"
        "np.save(sys.argv[1] + '/frames.npy', [*frames, scenes.shown(obj)])"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path], cwd=Path(scenes.__file__).parent, check=True, timeout=120)
    close(np.load(tmp_path / "frames.npy"), [*expected[[1, 0, 2]], shown(rigid)], 1e-6)


@pytest.mark.parametrize("operator", ["apply", "pose_to_shape_key", "bake"])
def test_keeping_the_pose(rigid, operator):
    expected = at_frames(rigid)
    getattr(ops, f"hessian_{operator}")()
    if operator == "pose_to_shape_key":
        ops.hessian_remove_rig()
        rigid.data.shape_keys.key_blocks["Pose"].value = 1
    close(at_frames(rigid), expected if operator == "bake" else expected[[-1] * 3], 2e-5)


def test_bones_play_what_the_handles_did(rigid):
    expected = at_frames(rigid)
    ops.hessian_to_armature()
    close(at_frames(rigid), expected, 0.01 * np.ptp(expected[0], axis=0).max())


@pytest.mark.parametrize("ending", ["remove", "linear first", "one by one"])
def test_it_leaves_no_trace(ending):
    obj = scenes.add_mesh(POINTS, QUADS)
    before = snapshot()
    for place in POINTS[[0, 10, 60]]:
        ops.hessian_handle_add(location=place, interactive=True)
    assert (obj.hessian.posing, len(bpy.data.images), len(bpy.data.objects)) == ("RIGID", 1, 4)
    if ending == "linear first":
        ops.hessian_bind(posing="LINEAR")
        assert not bpy.data.images
    for _ in range(2 * (ending == "one by one")):
        ops.hessian_handle_remove(index=0)
    ops.hessian_remove_rig()
    assert not differences(before)
    assert obj.animation_data is None


def test_a_depths_keys_stay_with_their_handle(rigid):
    add_handles(rigid, [shown(rigid)[60]])
    for frame in (1, 5):
        rigid.hessian.handles[3].depth = 2.0 * frame
        empties_of(rigid)[3].keyframe_insert('["hessian_depth"]', frame=frame)
    ops.hessian_handle_remove(index=0)
    assert np.linalg.norm(at_frames(rigid)[-1, 60] - empties_of(rigid)[2].location) == pytest.approx(0.1, rel=0.45)


def test_undo_and_redo(rigid):
    before = at_frames(rigid)
    undoable(lambda: ops.hessian_handle_remove(index=1))
    after = at_frames(rigid)
    for step, expected in ((bpy.ops.ed.undo, before), (bpy.ops.ed.redo, after)):
        step()
        close(at_frames(bpy.data.objects["Mesh"]), expected)
        assert not is_stale(bpy.data.objects["Mesh"])


@pytest.mark.parametrize("with_empties", [False, True])
@pytest.mark.parametrize("linked", [False, True])
def test_duplicating(rigid, with_empties, linked):
    expected = at_frames(rigid)
    activate(rigid, *(empties_of(rigid) if with_empties else ()))
    ops.duplicate(linked=linked)
    copy = bpy.context.object
    copy.location.x = 5
    ops.hessian_bind()
    close(at_frames(copy), expected + np.array([5, 0, 0]), 1e-4)
    ops.hessian_handle_remove(index=0)
    ops.hessian_remove_rig()
    close(at_frames(rigid), expected)
    assert not is_stale(rigid)


def test_applying_a_transform(rigid):
    rigid.location, rigid.scale, rigid.rotation_euler.x = (1, 2, 3), (2, -1, 3), 1
    expected = at_frames(rigid)
    ops.transform_apply()
    close(at_frames(rigid), expected, 1e-4)
    assert not is_stale(rigid)


def test_joining_two_rigid_rigs_keeps_both_after_binding(rigid):
    other = make_rig("Other")
    ops.hessian_bind(posing="RIGID")
    other.location.x = 3
    first = at_frames(rigid)
    activate(rigid, other)
    ops.join()
    close(at_frames(rigid)[:, :121], first, 1e-4)
    assert is_stale(rigid)
    ops.hessian_bind()
    close(shown(rigid)[[121, 131, 236]], [empty.matrix_world.translation for empty in empties_of(rigid)[3:]], 1e-3)


@pytest.mark.parametrize("how", ["append", "override"])
def test_using_it_from_another_file(rigid, how, tmp_path):
    expected = at_frames(rigid)
    use_from_library([rigid, *empties_of(rigid)], how, tmp_path / "rig.blend")
    bpy.data.objects["Handle 2", None]["hessian_depth"] = 10.0
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
    obj = bpy.data.objects["Mesh", None]
    moved = np.linalg.norm(at_frames(obj) - expected, axis=2)
    close(moved[:, [0, 115]], 0, 1e-4)
    assert moved[:, 10].min() > 0.09
    assert not is_stale(obj)


@pytest.mark.parametrize("loss", ["tables", "attribute", "vertices", "empty"])
def test_a_lost_part_makes_it_stale_and_one_bind_mends_it(rigid, loss):
    at_frames(rigid)
    if loss == "tables":
        bpy.data.images.remove(rigid.hessian.tables)
        rigid.data.update()
    elif loss == "attribute":
        rigid.data.attributes.remove(rigid.data.attributes[rigid.hessian.basis + "3"])
    elif loss == "empty":
        bpy.data.objects.remove(empties_of(rigid)[1])
    else:
        scenes.select(rigid, np.abs(POINTS).max(axis=1) < 0.15)
        ops.mode_set(mode="EDIT")
        bpy.ops.mesh.delete(type="VERT")
        ops.mode_set(mode="OBJECT")
    assert is_stale(rigid)
    assert np.abs(shown(rigid)).max() < 2
    ops.hessian_bind()
    assert not is_stale(rigid)
    close(shown(rigid)[-6], (0, 0.5, 1), 1e-3)


def test_with_auto_keying_reset_pose_sets_keys(rig):
    animate(rig)
    bpy.context.scene.frame_set(9)
    bpy.context.scene.tool_settings.use_keyframe_insert_auto = True
    ops.hessian_reset_pose()
    close(at_frames(rig, (5, 9))[:, 115, 2], [1, 0])


def test_switching_to_rigid_holds_the_handles_whose_keys_turn_them(rig):
    for frame in (1, 5):
        empties_of(rig)[1].rotation_euler.z = frame / 9
        for empty in empties_of(rig):
            empty.keyframe_insert("rotation_euler", frame=frame)
    ops.hessian_bind(posing="RIGID")
    assert [handle.hold_rotation for handle in rig.hessian.handles] == [False, True, False]
    assert not is_stale(rig)


def test_switching_to_rigid_also_holds_turned_handles_and_those_that_a_clip_turns(rig):
    first, second, _ = empties_of(rig)
    for frame in (5, 1):
        second.rotation_euler.z = frame - 1
        second.keyframe_insert("rotation_euler", frame=frame)
    data = second.animation_data
    data.nla_tracks.new().strips.new("Clip", 1, data.action)
    data.action, first.scale.x = None, 2
    ops.hessian_bind(posing="RIGID")
    assert [handle.hold_rotation for handle in rig.hessian.handles] == [True, True, False]


def test_with_auto_keying_a_handle_added_to_a_pose_rests_on_the_first_frame(rig):
    animate(rig)
    ops.hessian_bind(posing="RIGID")
    bpy.context.scene.tool_settings.use_keyframe_insert_auto = True
    add_handles(rig, [at_frames(rig)[-1, 80]])
    close(at_frames(rig)[0], POINTS, 1e-4)
