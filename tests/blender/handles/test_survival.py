"""A rig lives through what people do to a scene."""

import subprocess
import sys
from pathlib import Path

import bpy
import numpy as np
import pytest
import scenes
from checks import close, undoable
from mathutils import Vector
from rigs import POINTS, QUADS, TILTED, animate, at_frames, is_stale, make_rig
from scenes import activate, add_handles, empties_of, shown

ops = bpy.ops.object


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


def test_a_library_override_can_be_reset(rig, tmp_path):
    character = bpy.data.collections.new("Character")
    for obj in (rig, *empties_of(rig)):
        character.objects.link(obj)
    bpy.data.libraries.write(str(tmp_path / "rig.blend"), {character})
    scenes.reset()
    with bpy.data.libraries.load(str(tmp_path / "rig.blend"), link=True) as (_, linked):
        linked.collections = ["Character"]
    scene, layer, character = bpy.context.scene, bpy.context.view_layer, linked.collections[0]
    scene.collection.children.link(character)
    obj = activate(character.override_hierarchy_create(scene, layer, do_fully_editable=True).objects["Mesh"])
    close(shown(obj), TILTED)
    ops.hessian_reset_pose()
    close(shown(obj), POINTS)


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
