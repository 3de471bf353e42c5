"""Rigs under modifier stacks, overrides, Time Stretching, Join and undo."""

import re

import bpy
import numpy as np
import pytest
import scenes
import shapes
from checks import close, without_the_add_on
from rigs import POINTS, QUADS, TILTED, animate, at_frames, is_stale, make_rig
from scenes import activate, add_handles, empties_of, save_and_reopen, shown

from hessian_tools.operators.common.actions import FINISHES

ops = bpy.ops.object


@pytest.mark.parametrize("operator", ["transform_apply", "origin_set"])
def test_undoing_to_an_applied_transform_changes_nothing(rig, operator, tmp_path):
    animate(rig)
    rig.location, rig.scale, bpy.context.scene.cursor.location = (1, 0, 0), (2, 1, 3), (0, 3, 0)
    expected = at_frames(rig)
    bpy.ops.ed.undo_push()
    getattr(ops, operator)("EXEC_DEFAULT", True, **({"type": "ORIGIN_CURSOR"} if operator == "origin_set" else {}))
    ops.select_all("EXEC_DEFAULT", True, action="DESELECT")
    for step in (
        bpy.ops.ed.undo,
        bpy.ops.ed.undo,
        bpy.ops.ed.redo,
        lambda: save_and_reopen(tmp_path / "a.blend"),
        ops.hessian_bind,
    ):
        step()
        close(at_frames(bpy.data.objects["Mesh"]), expected, 1e-4)
        assert not is_stale(bpy.data.objects["Mesh"])


def test_a_transform_applied_without_the_add_on_is_followed_when_the_file_opens(rig, tmp_path):
    animate(rig)
    with without_the_add_on():
        rig.location, rig.scale, bpy.data.objects["Handle 1"].location.z = (1, 0, 0), (2, 2, 2), 0.3
        expected = at_frames(rig)
        ops.transform_apply()
        bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "rig.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "rig.blend"))
    close(at_frames(bpy.data.objects["Mesh"]), expected, 1e-4)


def test_applying_a_transform_keeps_a_handle_that_was_moved_while_the_modifier_was_off(rig):
    rig.scale, rig.modifiers[0].show_viewport = (2, 2, 2), False
    shown(rig)
    empties_of(rig)[2].location.z = 2
    ops.transform_apply()
    rig.modifiers[0].show_viewport = True
    close(shown(rig), 2 * TILTED * [1, 1, 2])


def stack(obj, kinds):
    """A kind in lower case is pinned last."""
    for kind in kinds.split():
        obj.modifiers.new(kind, kind.upper()).use_pin_to_last = kind.islower()


@pytest.mark.parametrize(
    ("kinds", "place"),
    [
        ("MIRROR weighted_normal", 0),
        ("SUBSURF nodes", 0),
        ("subsurf", 0),
        ("SOFT_BODY", 1),
        ("ARMATURE MULTIRES SUBSURF", 2),
    ],
)
def test_the_handles_modifier_comes_as_early_as_blender_allows(kinds, place):
    obj = scenes.add_mesh(POINTS + np.array([1, 0, 0]), QUADS)
    stack(obj, kinds)
    others, rest = obj.modifiers.keys(), shown(obj)
    add_handles(obj, [(1, 0, 0)])[0].location.z = 1
    assert obj.modifiers.keys() == [*others[:place], "Hessian Handles", *others[place:]]
    close(shown(obj), rest + np.array([0, 0, 1]))
    ops.hessian_apply()
    close(shown(obj), rest + np.array([0, 0, 1]))


def test_handles_pose_a_subdivided_multires_mesh():
    obj = scenes.add_mesh(POINTS, QUADS)
    stack(obj, "ARMATURE MULTIRES")
    ops.multires_subdivide(modifier="MULTIRES", mode="SIMPLE")
    rest = shown(obj)
    add_handles(obj, [(-0.3, -0.3, 0), (0.3, -0.3, 0), (0, 0.3, 0)])[2].location.z = 0.6
    close(shown(obj)[:, 2], rest[:, 1] + 0.3, 0.02)


@pytest.mark.parametrize(
    ("kinds", "place"),
    [
        ("MIRROR SUBSURF nodes", 1),
        ("SUBSURF WEIGHTED_NORMAL", 0),
        ("MIRROR nodes", 1),
        ("SOFT_BODY", 0),
        ("MULTIRES", 0),
    ],
)
def test_the_armature_modifier_comes_after_mirror_and_before_subdivision(kinds, place):
    obj = scenes.add_mesh(POINTS + np.array([1, 0, 0]), QUADS)
    stack(obj, kinds)
    others = obj.modifiers.keys()
    activate(scenes.add_armature({"Bone": ((0.6, 0, 0), (1.4, 0, 0))}), obj)
    ops.hessian_auto_weights()
    assert obj.modifiers.keys() == [*others[:place], "Armature", *others[place:]]


def test_converting_keeps_the_place_in_the_stack(rig):
    stack(rig, "MIRROR weighted_normal")
    ops.hessian_bind(bounded=True)
    expected = shown(rig)
    ops.hessian_to_armature()
    assert rig.modifiers.keys() == ["Armature", "MIRROR", "weighted_normal"]
    close(shown(rig), expected, 1e-4)


def test_a_reopened_override_poses_keys_and_resets(rig, tmp_path):
    character = bpy.data.collections.new("Character")
    for obj in (rig, *empties_of(rig)):
        character.objects.link(obj)
    bpy.data.libraries.write(str(tmp_path / "rig.blend"), {character})
    scenes.reset()
    with bpy.data.libraries.load(str(tmp_path / "rig.blend"), link=True) as (_, linked):
        linked.collections = ["Character"]
    bpy.context.scene.collection.children.link(linked.collections[0])
    linked.collections[0].override_hierarchy_create(bpy.context.scene, bpy.context.view_layer, do_fully_editable=True)
    save_and_reopen(tmp_path / "shot.blend")
    obj = activate(bpy.data.objects["Mesh", None])
    assert not is_stale(obj)
    ops.hessian_handle_select(index=2)
    assert bpy.context.object == bpy.data.objects["Handle 3", None]
    animate(obj)
    save_and_reopen(tmp_path / "shot.blend")
    obj = bpy.data.objects["Mesh", None]
    close(at_frames(obj, (1, 5)), [POINTS, TILTED])
    ops.hessian_reset_pose()
    close(shown(obj), POINTS)


@pytest.mark.parametrize("operator", ["bake", "to_armature"])
@pytest.mark.parametrize("new", [50, 300])
def test_time_stretching_counts_once(rig, operator, new):
    animate(rig)
    ops.hessian_bind(bounded=True)
    bpy.context.scene.render.frame_map_new, bpy.context.scene.frame_end = new, 15
    expected = at_frames(rig, range(1, 16))
    getattr(ops, f"hessian_{operator}")()
    close(at_frames(rig, range(1, 16)), expected, 1e-4)


def test_other_objects_and_images_gain_no_property(rig):
    image, other = scenes.add_image(np.ones((4, 4, 4))), scenes.add_mesh(POINTS, QUADS, name="Other")
    scenes.set_group(other, "Group", POINTS[:, 0])
    ops.hessian_smooth_weights()
    with pytest.raises(RuntimeError, match="no handles"):
        ops.hessian_bind()
    with pytest.raises(RuntimeError, match="NaN"):
        ops.hessian_handle_add(location=(np.nan, 0, 0))
    with pytest.raises(RuntimeError, match="no stored original"):
        bpy.ops.image.hessian_restore(image=image.name)
    activate(rig)
    ops.hessian_bind()
    empties = empties_of(rig)
    assert not any(each.is_property_set("hessian") for each in (image, other, *empties))
    ops.hessian_remove_rig()
    shown(rig)
    assert not rig.is_property_set("hessian")


def test_empty_settings_in_older_files_go_and_chosen_ones_stay(tmp_path):
    assert not scenes.add_mesh(POINTS, QUADS, name="Plain").hessian.handles
    scenes.add_mesh(POINTS, QUADS, name="Chosen").hessian.bounded = True
    save_and_reopen(tmp_path / "old.blend")
    assert [bpy.data.objects[name].is_property_set("hessian") for name in ("Plain", "Chosen")] == [False, True]


def test_the_convert_button_keeps_four_bones_and_reports_the_error(capfd):
    obj = scenes.add_mesh(POINTS, QUADS)
    for index, empty in enumerate(add_handles(obj, POINTS[shapes.far_apart(POINTS, 9)])):
        empty.location.z = 0.2 * np.cos(index)
    ops.hessian_bind(bounded=True, energy="LAPLACIAN_NEUMANN")
    before = shown(obj)
    ops.hessian_to_armature(**FINISHES[-1].properties)
    assert (scenes.weights_of(obj) > 0).sum(axis=1).max() == 4
    error = np.linalg.norm(shown(obj) - before, axis=1).max()
    assert error > 1e-4
    assert float(re.findall(r"by up to (.*?),", capfd.readouterr().out)[0]) == pytest.approx(error, rel=0.02)


@pytest.mark.parametrize("active_is_rigged", [True, False])
def test_joining_keeps_every_handle_with_its_animation(active_is_rigged):
    first = make_rig("First") if active_is_rigged else scenes.add_mesh(POINTS, QUADS, name="First")
    second = make_rig("Second")
    scenes.select(second, POINTS[:, 0] > 0.35)
    ops.hessian_handle_remove(index=1)
    ops.hessian_handles_from_selection(kind="REGIONS")
    empties_of(second)[1].keyframe_insert("location", frame=5)
    empties_of(second)[1].location.z = 0
    empties_of(second)[1].keyframe_insert("location", frame=1)
    first.rotation_euler.x, second.location.x, second.scale = 1, 3, (2, 2, 2)
    expected = np.concatenate([at_frames(first), at_frames(second)], axis=1)
    activate(first, second)
    bpy.ops.ed.undo_push()
    ops.join("EXEC_DEFAULT", True)
    close(at_frames(first), expected, 1e-4)
    assert is_stale(first)
    assert set(empties_of(first)) == set(bpy.data.objects) - {first}
    bpy.ops.ed.undo()
    close(np.concatenate([at_frames(bpy.data.objects[name]) for name in ("First", "Second")], axis=1), expected, 1e-4)
    bpy.ops.ed.redo()
    ops.hessian_bind()
    close(at_frames(bpy.context.object)[:, 121:], expected[:, 121:], 1e-3)


def test_the_empties_of_a_deleted_rig_are_not_taken_by_its_copy(rig):
    activate(rig, *empties_of(rig))
    ops.duplicate()
    copy = bpy.context.object
    bpy.data.objects.remove(rig)
    ops.mode_set(mode="EDIT")
    bpy.ops.mesh.primitive_cube_add()
    ops.mode_set(mode="OBJECT")
    assert is_stale(copy)
    assert len(copy.hessian.handles) == 3


@pytest.mark.parametrize("with_empties", [False, True])
def test_applying_a_transform_that_moves_no_vertex_keeps_the_animation(rig, with_empties):
    animate(rig)
    rig.location.x = 0 if with_empties else 2
    expected = at_frames(rig)
    activate(rig, *(empties_of(rig) if with_empties else ()))
    ops.transform_apply(location=with_empties)
    close(at_frames(rig), expected)
