"""A rig lives through what people do to a scene."""

import subprocess
import sys
from pathlib import Path

import bpy
import numpy as np
import pytest
import scenes
import shapes
from checks import close, differences, refused, snapshot, undoable
from mathutils import Vector
from scenes import activate, add_handles, empties_of, shown

ops = bpy.ops.object
POINTS, QUADS = shapes.quad_grid(11)
PLACES = [(-0.5, -0.5, 0), (0.5, -0.5, 0), (0, 0.5, 0)]
TILTED = POINTS + np.outer(POINTS[:, 1] + 0.5, [0, 0, 1])
"""The mesh with the third handle raised by 1."""


def make_rig(name="Mesh"):
    obj = scenes.add_mesh(POINTS, QUADS, name=name)
    add_handles(obj, PLACES)[2].location.z = 1
    return obj


@pytest.fixture
def rig():
    return make_rig()


def animate(obj):
    empty = empties_of(obj)[2]
    for frame, height in ((1, 0), (5, 1)):
        empty.location.z = height
        empty.keyframe_insert("location", frame=frame)
    bpy.context.scene.frame_end = 5


def at_frames(obj, frames=(1, 2, 5)):
    return np.array([bpy.context.scene.frame_set(frame) or shown(obj) for frame in frames])


def is_stale(obj):
    bpy.context.view_layer.update()
    return obj.hessian.is_stale


def test_undo_and_redo(rig):
    def add_and_move():
        add_handles(rig, [(0, 0, 0.5)])[3].location.z = 2

    undoable(add_and_move)
    moved = shown(rig)
    bpy.ops.ed.undo()
    close(shown(bpy.context.object), TILTED)
    assert (len(bpy.data.objects), is_stale(bpy.context.object)) == (4, False)
    bpy.ops.ed.redo()
    close(shown(bpy.context.object), moved)


def test_save_reopen_and_play_without_the_add_on(rig, tmp_path):
    animate(rig)
    expected = at_frames(rig)
    assert np.ptp(expected[:, -1, 2]) == pytest.approx(1)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "rig.blend"))
    script = (
        "import bpy, numpy as np, scenes, sys; bpy.ops.wm.open_mainfile(filepath=sys.argv[1] + '/rig.blend');"
        "assert not hasattr(bpy.context.object, 'hessian');"
        "frames = [bpy.context.scene.frame_set(f) or scenes.shown(bpy.context.object) for f in (1, 2, 5)];"
        "np.save(sys.argv[1] + '/frames.npy', frames)"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path], cwd=Path(scenes.__file__).parent, check=True, timeout=120)
    close(np.load(tmp_path / "frames.npy"), expected, 0)

    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "rig.blend"))
    assert not is_stale(bpy.context.object)
    ops.hessian_bind()
    close(at_frames(bpy.context.object), expected)


def test_a_rig_of_format_1_opens_plays_and_can_be_edited():
    bpy.ops.wm.open_mainfile(filepath=str(Path(__file__).parent / "rig_format_1.blend"))
    obj = bpy.data.objects["Mesh"]
    assert [handle.kind for handle in obj.hessian.handles] == ["REGION", "POINT"]
    assert not is_stale(obj)
    expected = [scenes.attribute_of(obj, f"frame {frame}") for frame in (1, 2, 5)]
    close(at_frames(obj), expected)
    ops.hessian_bind()
    close(at_frames(obj), expected, 1e-4)
    add_handles(obj, [expected[-1][60]])
    close(shown(obj), expected[-1], 1e-4)


def test_renaming_everything(rig):
    for index, item in enumerate([rig, rig.data, rig.modifiers[0], rig.modifiers[0].node_group, *empties_of(rig)]):
        item.name = f'"é" \\ {index}' + "名" * 18
    assert not is_stale(rig)
    add_handles(rig, [(0, 0, 0.5)])
    close(shown(rig), TILTED)
    assert (len(rig.modifiers), len(bpy.data.node_groups)) == (1, 2)


def test_moving_scaling_and_parenting_the_object(rig):
    rig.parent = scenes.add_object("Parent", None)
    rig.parent.location, rig.location, rig.scale = (1, 0, 0), (0, 2, 0), (2, -1, 3)
    expected = TILTED * [2, -1, 3] + [1, 2, 0]
    close(shown(activate(rig)), expected)
    add_handles(rig, [expected[60]])
    close(shown(rig), expected)
    ops.hessian_reset_pose()
    close(shown(rig), POINTS * [2, -1, 3] + [1, 2, 0])


def test_applying_the_transform_and_setting_the_origin(rig):
    rig.location, rig.scale, rig.rotation_euler = (1, 2, 3), (2, 2, 2), (0.5, 0, 1)
    rest = np.array([(shown(rig), rig.matrix_world @ Vector(p))[1] for p in POINTS])
    posed = shown(rig)
    ops.transform_apply()
    close(shown(rig), posed)
    ops.origin_set(type="ORIGIN_GEOMETRY")
    close(shown(rig), posed)
    assert not is_stale(rig)
    ops.hessian_reset_pose()
    close(shown(rig), rest)


@pytest.mark.parametrize("with_empties", [False, True])
@pytest.mark.parametrize("linked", [False, True])
def test_duplicating(rig, with_empties, linked):
    activate(rig, *(empties_of(rig) if with_empties else ()))
    ops.duplicate(linked=linked)
    copy = bpy.context.object
    copy.location.x = 5
    assert is_stale(copy) != with_empties
    ops.hessian_bind()
    close(shown(copy), TILTED + np.array([5, 0, 0]))
    assert not set(empties_of(copy)) & set(empties_of(rig))
    add_handles(copy, [(5, 0, 0.5)])[3].location.z = 3
    close(shown(rig), TILTED)
    ops.hessian_remove_rig()
    close(shown(rig), TILTED)
    assert not is_stale(rig)


def test_appending_to_another_file(rig, tmp_path):
    path = tmp_path / "rig.blend"
    bpy.ops.wm.save_as_mainfile(filepath=str(path))
    scenes.reset()
    make_rig("Other")
    bpy.ops.wm.append(directory=str(path / "Object"), filename="Mesh")
    obj = activate(bpy.data.objects["Mesh"])
    close(shown(obj), TILTED)
    assert not is_stale(obj)
    add_handles(obj, [(0, 0, 0.5)])
    close(shown(obj), TILTED)
    assert len(obj.hessian.handles) == 4


@pytest.mark.parametrize("how", ["operator", "data"])
def test_deleting_an_empty_by_hand(rig, how):
    empty = empties_of(rig)[0]
    if how == "operator":
        activate(empty)
        ops.delete()
    else:
        bpy.data.objects.remove(empty)
    close(shown(activate(rig)), TILTED)
    assert is_stale(rig)
    ops.hessian_bind()
    assert (len(rig.hessian.handles), len(bpy.data.objects), is_stale(rig)) == (2, 3, False)


def test_operators_work_with_a_handle_active(rig):
    ops.hessian_handle_select(index=2)
    assert bpy.context.selected_objects == [bpy.context.object] == empties_of(rig)[2:]
    ops.hessian_handle_remove()
    assert bpy.context.object == rig
    close(shown(rig), POINTS)


def test_shape_keys_go_in_before_the_handles(rig):
    rig.shape_key_add(name="Basis")
    key = rig.shape_key_add(name="Lift")
    key.data.foreach_set("co", (POINTS + np.array([0.1, 0, 0.4])).ravel())
    key.value = 0.5
    expected = TILTED + np.array([0.05, 0, 0.2])
    close(shown(rig), expected)
    close(add_handles(rig, [expected[60]])[3].location, expected[60])
    close(shown(rig), expected)
    ops.hessian_apply()
    close(shown(rig), expected)
    key.value = 0
    close(shown(rig), TILTED)


@pytest.mark.parametrize("kind", ["MIRROR", "SUBSURF", "ARMATURE"])
def test_other_modifiers_in_the_stack(kind):
    obj = scenes.add_mesh(POINTS + np.array([1, 0, 0]), QUADS)
    modifier = obj.modifiers.new("Other", kind)
    if kind == "ARMATURE":
        modifier.object = scenes.add_armature({"Bone": ((0, 0, 0), (0, 1, 0))})
        modifier.object.pose.bones[0].location = (0, 0.2, 5)
        scenes.set_group(obj, "Bone", np.ones(len(POINTS)))
    rest = shown(activate(obj))
    clicks = np.array([(0.7, -0.3, 0), (1.3, -0.3, 0), (1, 0.3, 0)])
    seen = clicks * [-1, 1, 1] if kind == "MIRROR" else clicks + np.array([0, 0.2, 5]) * (kind == "ARMATURE")
    empties = add_handles(obj, seen)
    close([empty.location for empty in empties], clicks, 2e-3)
    empties[2].location.z = 0.6
    y = rest[:, 1] - 0.2 * (kind == "ARMATURE")
    close(shown(obj), rest + np.outer(y + 0.3, [0, 0, 1]), 5e-3)
    assert not is_stale(obj)
    assert "hessian_tracer" not in obj.data.attributes


def test_two_rigs_in_one_scene(rig):
    other = make_rig("Other")
    ops.hessian_reset_pose()
    ops.hessian_handle_remove(index=0)
    close([shown(rig), shown(other)], [TILTED, POINTS])


@pytest.mark.parametrize("edit", ["move", "subdivide", "delete", "add", "extrude"])
def test_editing_the_mesh_makes_the_bind_stale_and_one_bind_mends_it(rig, edit):
    scenes.select(rig, np.abs(POINTS).max(axis=1) < 0.25)
    ops.mode_set(mode="EDIT")
    {
        "move": lambda: bpy.ops.transform.translate(value=(0.02, 0.03, 0)),
        "subdivide": bpy.ops.mesh.subdivide,
        "delete": lambda: bpy.ops.mesh.delete(type="VERT"),
        "add": lambda: bpy.ops.mesh.primitive_plane_add(size=0.01, location=(0.5, 0, 0)),
        "extrude": bpy.ops.mesh.extrude_region,
    }[edit]()
    ops.mode_set(mode="OBJECT")
    assert is_stale(rig)
    assert np.abs(shown(rig)).max() < 1.001
    ops.hessian_bind()
    assert not is_stale(rig)
    close(shown(rig)[:, 2], scenes.stored(rig)[:, 1] + 0.5, 0.01 if edit == "add" else 1e-4)


def test_painting_and_posing_do_not_make_the_bind_stale(rig):
    scenes.set_group(rig, "Group", POINTS[:, 0])
    ops.hessian_smooth_weights()
    ops.mode_set(mode="EDIT")
    ops.mode_set(mode="OBJECT")
    empties_of(rig)[0].location.x += 1
    assert not is_stale(rig)


def test_handles_move_with_their_points_and_keep_their_keys(rig):
    animate(rig)
    before = at_frames(rig)
    rig.data.vertices.foreach_set("co", (POINTS + 1).ravel())
    rig.data.update()
    ops.hessian_bind()
    close(at_frames(rig), before + 1)
    close(empties_of(rig)[2].matrix_world.translation, (1, 1.5, 2))


@pytest.mark.parametrize("part", ["modifier", "attribute"])
def test_bind_restores_a_part_that_was_removed(rig, part):
    if part == "modifier":
        rig.modifiers.clear()
    else:
        rig.data.attributes.remove(rig.data.attributes[rig.hessian.handles[2].attribute])
    assert is_stale(rig)
    ops.hessian_bind()
    close(shown(rig), TILTED)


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


@pytest.mark.parametrize("with_empties", [False, True])
@pytest.mark.parametrize("scale", [(2, 1, 3), (-1, 1, 1)])
def test_applying_the_transform_of_an_animated_and_turned_rig(rig, scale, with_empties):
    animate(rig)
    empties_of(rig)[0].rotation_euler.y = 0.5
    rig.scale, rig.rotation_euler.x, rig.location.y = scale, 1, 2
    expected = at_frames(rig)
    activate(rig, *(empties_of(rig) if with_empties else ()))
    ops.transform_apply()
    close(shown(rig), expected[-1])
    close(at_frames(rig), expected)


def test_the_children_of_a_removed_handle_stay_in_the_rig(rig):
    elbow, hand = add_handles(rig, [(0, 0, 0.5)])[2:]
    activate(elbow, hand)
    ops.parent_set()
    hand.keyframe_insert("location")
    elbow.location.x += 0.2
    activate(rig)
    place = np.array(hand.matrix_world)
    ops.hessian_handle_remove(index=2)
    bpy.context.scene.frame_set(2)
    assert hand.parent == rig
    close(hand.matrix_world, place)


def test_binding_after_the_modifier_was_applied_by_hand_does_not_deform_twice(rig):
    ops.modifier_apply(modifier=rig.modifiers[0].name)
    with refused("modifier is gone"):
        ops.hessian_apply()
    ops.hessian_bind()
    close(shown(rig), TILTED)


def test_handles_that_an_edit_piles_up_are_reported(capfd):
    obj = scenes.add_mesh(POINTS, QUADS)
    add_handles(obj, [(0, 0, 0), (0.5, 0, 0), (-0.5, 0.5, 0)])
    scenes.select(obj, POINTS[:, 0] > 0.05)
    ops.mode_set(mode="EDIT")
    bpy.ops.mesh.delete(type="VERT")
    ops.hessian_bind()
    assert "1 handle(s) now hold the same place" in capfd.readouterr().out


def test_binding_after_the_modifier_was_deleted_and_the_mesh_edited_keeps_the_animation(rig):
    animate(rig)
    expected = at_frames(rig)
    rig.modifiers.clear()
    rig.data.vertices[60].co.z = 1e-3
    ops.hessian_bind()
    close(at_frames(rig), expected, 2e-3)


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
