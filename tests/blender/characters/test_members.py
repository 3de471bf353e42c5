"""One rig for several objects, against the same mesh joined."""

import json
import subprocess
import sys
from pathlib import Path

import bpy
import numpy as np
import pytest
import scenes
import shapes
from checks import close, differences, refused, snapshot, undoable
from rigs import is_stale, use_from_library
from scenes import activate, add_handles, empties_of, shown

from hessian_tools.operators.handles.rig.ownership import rig_owner
from hessian_tools.operators.scene.animation import HAS_SLOTS

from .character import (
    HAND_MOVE,
    PARTS,
    PINS,
    POSINGS,
    REST,
    TRUNK_AND_ARM,
    add_parts,
    add_rig,
    all_frames,
    all_shown,
    animate_hand,
    is_bare,
    named,
)

ops = bpy.ops.object


@POSINGS
def test_they_pose_as_the_joined_mesh_does(posing):
    joined = scenes.add_mesh(*shapes.joined(*PARTS.values()))
    animate_hand(add_handles(joined, REST[PINS])[-1])
    ops.hessian_bind(posing=posing, hold_together=True)
    expected = all_frames([joined])
    scenes.reset()
    objects = add_rig(posing)
    assert [entry.object for entry in objects[0].hessian.meshes] == objects[1:]
    assert objects[0].hessian.hold_together
    assert not is_stale(objects[0])
    close(all_frames(objects), expected, 0.01)
    close(all_frames(objects)[0], REST)
    close(all_shown(objects)[PINS[-1]], REST[PINS[-1]] + HAND_MOVE, 1e-4)
    assert {rig_owner(obj) for obj in (*objects, *empties_of(objects[0]))} == {objects[0]}


def test_they_play_without_the_add_on_and_add_nothing_to_the_scene(tmp_path):
    expected = all_frames(add_rig())
    assert not [each for each in bpy.context.evaluated_depsgraph_get().object_instances if each.is_instance]
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "rig.blend"))
    script = (
        "import bpy, numpy as np, scenes, sys; bpy.ops.wm.open_mainfile(filepath=sys.argv[1] + '/rig.blend');"
        "shown = lambda: np.concatenate([scenes.shown(bpy.data.objects[n]) for n in ('Trunk', 'Arm', 'Hat')]);"
        "np.save(sys.argv[1] + '/frames.npy', [bpy.context.scene.frame_set(f) or shown() for f in (3, 1, 5)])"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path], cwd=Path(scenes.__file__).parent, check=True, timeout=120)
    close(np.load(tmp_path / "frames.npy"), expected[[1, 0, 2]], 1e-6)


@POSINGS
@pytest.mark.parametrize("operator", ["apply", "pose_to_shape_key", "bake"])
def test_keeping_the_pose_keeps_each_objects_own_data(posing, operator):
    objects = trunk, arm, hat = add_parts()
    hat.parent = trunk
    hat.matrix_parent_inverse = trunk.matrix_world.inverted()
    arm.data.materials.append(bpy.data.materials.new("Sleeve"))
    arm.shape_key_add(name="Basis")
    key = arm.shape_key_add(name="Pose")
    key.data[5].co.x += 0.05
    key.value = 0.5
    expected = all_frames(add_rig(posing, objects))
    matrices = [obj.matrix_world.copy() for obj in objects]
    activate(hat)
    getattr(ops, f"hessian_{operator}")()
    if operator == "pose_to_shape_key":
        ops.hessian_remove_rig()
        for obj in objects:
            obj.data.shape_keys.key_blocks["Pose.001"].value = 1
    close(all_frames(objects), expected if operator == "bake" else expected[[-1] * 3], 2e-5)
    assert [obj.matrix_world for obj in objects] == matrices
    assert (hat.parent, arm.active_material.name) == (trunk, "Sleeve")
    if operator == "bake":
        ops.hessian_bake()
        close(all_frames(objects), expected, 2e-5)
        ops.hessian_free_bake()
        assert (trunk.data.shape_keys, arm.data.shape_keys.key_blocks.keys()) == (None, ["Basis", "Pose"])
        close(all_frames(objects), expected)
    else:
        assert all(map(is_bare, objects))


def test_a_bake_goes_through_gltf(tmp_path):
    objects = add_rig()
    expected = all_frames(objects)
    ops.hessian_bake()
    bpy.ops.export_scene.gltf(filepath=str(tmp_path / "rig.gltf"), export_format="GLTF_SEPARATE", export_normals=False)
    animations = json.loads((tmp_path / "rig.gltf").read_text())["animations"]
    morphs = [sum(channel["target"]["path"] == "weights" for channel in each["channels"]) for each in animations]
    assert [count for count in morphs if count] == ([3] if HAS_SLOTS else [1, 1, 1])
    scenes.reset()
    bpy.ops.import_scene.gltf(filepath=str(tmp_path / "rig.gltf"))
    for obj in named():
        played = obj.data.shape_keys.animation_data
        if not played.action:  # The importer makes only the first animation active.
            played.action = played.nla_tracks[0].strips[0].action
    for frame, before in zip(all_frames(named()), expected, strict=True):
        close(np.linalg.norm(frame[:, None] - before, axis=2).min(axis=0), 0, 1e-4)


def test_a_bounded_rig_becomes_one_armature():
    objects = add_rig("LINEAR")
    ops.hessian_bind(bounded=True)
    expected = all_frames(objects)
    ops.hessian_to_armature()
    assert len({obj.find_armature() for obj in objects} - {None}) == 1
    close(all_frames(objects), expected, 3e-4)


@POSINGS
@pytest.mark.parametrize("ending", ["remove rig", "last handle first", "meshes first"])
@pytest.mark.slow
def test_it_leaves_no_trace(posing, ending):
    objects = add_parts()
    before = snapshot()
    for obj in objects:
        obj.property_unset("hessian")
    add_rig(posing, objects)
    if ending == "last handle first":
        for _ in PINS:
            ops.hessian_handle_remove(index=0)
        assert len(objects[0].hessian.meshes) == 2
    if ending == "meshes first":
        ops.hessian_remove_meshes()
    ops.hessian_remove_rig()
    assert all(map(is_bare, objects))
    bpy.context.scene.frame_set(1)
    assert not differences(before)


@POSINGS
@pytest.mark.slow
def test_a_mesh_is_added_to_an_animated_rig_and_taken_out(posing):
    objects = trunk, arm, hat = add_parts()
    activate(trunk, arm)
    add_rig(posing, objects)
    without_hat = all_frames([trunk, arm])
    activate(empties_of(trunk)[0], hat)
    ops.hessian_add_meshes()
    assert rig_owner(hat) == trunk
    close(all_frames(objects)[0], REST)
    close(all_shown(objects)[PINS[-1]], REST[PINS[-1]] + HAND_MOVE, 1e-4)
    activate(hat)
    ops.hessian_remove_meshes()
    assert is_bare(hat)
    close(all_frames([trunk, arm]), without_hat, 1e-4)


@pytest.mark.parametrize("change", ["deleted", "removed", "nudged", "subdivided", "moved", "modifier", "attribute"])
@pytest.mark.slow
def test_a_change_to_one_member_makes_the_bind_stale_and_harms_no_other(change):
    trunk, arm, hat = add_rig()
    expected = all_frames([trunk, arm])
    activate(hat)
    if change == "deleted":
        ops.delete()
    elif change == "removed":
        bpy.data.objects.remove(hat)
    elif change == "nudged":
        hat.data.vertices[3].co.x += 1e-6
    elif change == "subdivided":
        ops.mode_set(mode="EDIT")
        bpy.ops.mesh.select_all(action="SELECT")
        bpy.ops.mesh.subdivide()
        ops.mode_set(mode="OBJECT")
    elif change == "moved":
        hat.location.z += 0.01
    elif change == "modifier":
        hat.modifiers.clear()
    else:
        hat.data.attributes.remove(hat.data.attributes[hat.hessian.basis + "0"])
    assert is_stale(trunk)
    close(all_frames([trunk, arm]), expected)
    activate(arm)
    ops.hessian_bind()
    assert not is_stale(trunk)
    close(all_frames([trunk, arm])[:, PINS], expected[:, PINS], 1e-4)


@pytest.mark.slow
def test_moving_the_whole_character_is_no_change():
    objects = add_rig()
    expected = all_frames(objects)
    for obj in objects:
        obj.location.x += 30
    assert not is_stale(objects[0])
    close(all_frames(objects), expected + np.array([30, 0, 0]), 1e-3)
    for shift in (1000, -1030):
        ops.hessian_bind()
        for obj in objects:
            obj.delta_location.x += shift
        assert not is_stale(objects[0])


@POSINGS
@pytest.mark.parametrize("names", [["Arm"], ["Trunk"], list(PARTS)], ids=["member", "owner", "all"])
def test_applying_transforms(posing, names):
    expected = all_frames(add_rig(posing))
    activate(*named(*names))
    undoable(ops.transform_apply)
    for step in (lambda: None, bpy.ops.ed.undo, bpy.ops.ed.redo):
        step()
        assert not is_stale(bpy.data.objects["Trunk"])
        close(all_frames(named()), expected, 1e-4)


@pytest.mark.parametrize("with_empties", [False, True])
@pytest.mark.parametrize("linked", [False, True])
@pytest.mark.slow
def test_duplicating_the_character(with_empties, linked):
    objects = add_rig()
    expected = all_frames(objects)
    activate(*objects, *(empties_of(objects[0]) if with_empties else ()))
    ops.duplicate(linked=linked)
    copies = named("Trunk.001", "Arm.001", "Hat.001")
    for copy in copies:
        copy.location.x += 5
    assert is_stale(copies[0]) != with_empties
    if not with_empties:
        ops.hessian_bind()
    close(all_frames(copies), expected + np.array([5, 0, 0]), 1e-3 if with_empties else 0.01)  # That is a new bind.
    ops.hessian_handle_remove(index=3)
    ops.hessian_remove_rig()
    close(all_frames(objects), expected)
    assert not is_stale(objects[0])


@pytest.mark.slow
def test_a_copy_of_a_member_is_taken_in_though_it_shares_its_data():
    objects = trunk, arm, _ = add_rig()
    activate(arm)
    ops.duplicate(linked=True)
    other_arm = bpy.context.object
    other_arm.location.z -= 0.3
    assert is_stale(trunk)
    ops.hessian_bind()
    assert not is_stale(trunk)
    frames = all_frames([other_arm])
    assert np.abs(frames[-1] - frames[0]).max() < 0.1
    close(all_shown(objects)[PINS[-1]], REST[PINS[-1]] + HAND_MOVE, 1e-4)
    with refused("single-user"):
        ops.hessian_pose_to_shape_key()


@pytest.mark.parametrize("how", ["append", "override"])
def test_using_it_from_another_file(how, tmp_path):
    objects = add_rig()
    expected = all_frames(objects)
    use_from_library([*objects, *empties_of(objects[0])], how, tmp_path / "rig.blend")
    close(all_frames(named()), expected)
    for empty in empties_of(bpy.data.objects["Trunk", None]):
        empty.delta_location.y = 1
    scenes.save_and_reopen(tmp_path / "shot.blend")
    close(all_frames(named()), expected + np.array([0, 1, 0]), 1e-3)
    assert rig_owner(bpy.data.objects["Hat", None]) == bpy.data.objects["Trunk", None]
    assert not is_stale(bpy.data.objects["Trunk", None])


def test_undo_takes_back_adding_a_mesh():
    objects = trunk, arm, hat = add_parts()
    activate(trunk, arm)
    before = all_frames(add_rig("RIGID", objects))
    activate(trunk, hat)
    undoable(ops.hessian_add_meshes)
    after = all_frames(objects)
    assert np.abs(after - before).max() > 1e-3
    for step, expected in ((bpy.ops.ed.undo, before), (bpy.ops.ed.redo, after)):
        step()
        close(all_frames(named()), expected)
        assert not is_stale(bpy.data.objects["Trunk"])


@pytest.mark.slow
def test_a_region_and_a_stiffness_group_on_a_member():
    objects = trunk, arm, hat = add_rig()
    scenes.select(trunk, np.ones(len(trunk.data.vertices), bool))
    scenes.select(activate(hat), np.ones(len(hat.data.vertices), bool))
    ops.hessian_handles_from_selection(kind="REGIONS")
    group = scenes.set_group(arm, "Stiff", np.ones(len(arm.data.vertices)))
    ops.hessian_bind(stiffness_group="Stiff")
    before = all_shown(objects)
    empties_of(trunk)[-1].location.y += 0.1
    close(shown(hat), before[TRUNK_AND_ARM.stop :] + np.array([0, 0.1, 0]), 1e-4)
    assert np.abs(all_shown(objects) - before)[PINS].max() < 1e-4
    group.add([0], 0.5, "REPLACE")
    arm.data.update()
    assert is_stale(trunk)


def test_a_mesh_that_wraps_onto_another_does_not_own_the_rig(capfd):
    trunk, arm, hat = add_parts()
    hat.modifiers.new("Wrap", "SHRINKWRAP").target = trunk
    activate(hat, trunk, arm)
    ops.hessian_add_meshes()
    add_handles(rig_owner(hat), REST[PINS])
    assert rig_owner(hat) != hat
    assert "cycle" not in capfd.readouterr().out


@pytest.mark.parametrize("chosen", ["empty", "collection", "all"])
@pytest.mark.slow
def test_an_imported_character_is_gathered_and_put_to_rest(chosen):
    objects = add_parts()
    armature = scenes.add_armature({"Bone": ((0, 0, 0), (0, 0, 1))})
    root = armature.parent = scenes.add_object("Root", None)
    hidden = scenes.add_mesh(*PARTS["Hat"], name="Bone Shape")
    collection = bpy.data.collections.new("Imported")
    bpy.context.scene.collection.children.link(collection)
    for obj in (*objects, hidden):
        collection.objects.link(obj)
        obj.parent = armature
        scenes.set_group(obj, "Bone", np.ones(len(obj.data.vertices)))
        obj.modifiers.new("Armature", "ARMATURE").object = armature
    hidden.hide_set(True)
    armature.pose.bones[0].location.x = 1
    activate(root, *([armature, *objects] if chosen == "all" else []))
    if chosen == "collection":
        root.select_set(False)
        bpy.context.view_layer.active_layer_collection = bpy.context.view_layer.layer_collection.children[0]
    ops.hessian_add_meshes(interactive=True)
    owner = bpy.context.object
    assert {owner, *(entry.object for entry in owner.hessian.meshes)} == set(objects)
    close(all_shown(objects), REST)
    add_handles(owner, REST[PINS])[-1].location.z += 0.1
    close(all_shown(objects)[PINS[-1]], REST[PINS[-1]] + np.array([0, 0, 0.1]), 1e-4)


@pytest.mark.parametrize("name", ["Trunk", "Arm"])
@pytest.mark.slow
def test_a_part_that_is_separated_stays_in_the_rig(name):
    objects = add_rig()
    expected = all_shown(objects)
    (whole,) = named(name)
    scenes.select(activate(whole), np.arange(len(whole.data.vertices)) < 40)
    ops.mode_set(mode="EDIT")
    bpy.ops.mesh.separate()
    ops.mode_set(mode="OBJECT")
    objects += named(f"{name}.001")
    assert is_stale(objects[0])
    close(np.linalg.norm(all_shown(objects)[:, None] - expected, axis=2).min(axis=1), 0, 1e-4)
    ops.hessian_bind()
    assert [entry.object for entry in objects[0].hessian.meshes] == objects[1:]
    assert len(bpy.context.scene.objects) == len(objects) + len(PINS)
    close(np.linalg.norm(all_shown(objects)[:, None] - expected, axis=2).min(axis=1), 0, 0.01)


@pytest.mark.slow
def test_a_modifier_that_was_applied_on_one_mesh_does_not_count_twice():
    objects = trunk, arm, _ = add_rig()
    ops.modifier_apply(modifier=activate(arm).modifiers[0].name)
    with refused("would count twice"):
        ops.hessian_bind()
    bpy.context.scene.frame_set(1)
    expected = all_shown(objects)
    ops.hessian_bind()
    assert not is_stale(trunk)
    close(all_shown(objects), expected, 1e-4)


@pytest.mark.slow
def test_a_member_without_vertices_and_one_that_takes_the_stiffness_along():
    _, arm, hat = add_rig()
    scenes.set_group(hat, "Stiff", np.ones(len(hat.data.vertices)))
    ops.hessian_bind(stiffness_group="Stiff")
    expected = shown(arm)
    hat.data.clear_geometry()
    ops.hessian_pose_to_shape_key()
    activate(hat)
    ops.hessian_remove_meshes()
    close(shown(arm), expected, 0.05)


@pytest.mark.slow
def test_refusals():
    trunk, arm, hat = add_parts()
    add_handles(activate(hat), REST[-3:])
    activate(trunk, arm, hat)
    with refused('"Hat" has handles of its own'):
        ops.hessian_add_meshes()
    activate(trunk)
    with refused("No other mesh is selected"):
        ops.hessian_add_meshes()
    activate(trunk, arm)
    arm.parent = trunk
    arm.parent_type = "VERTEX"
    with refused("follows already"):
        ops.hessian_add_meshes()
    arm.parent = None
    add_rig("LINEAR", [trunk, arm])
    activate(hat, arm)
    with refused('"Arm" is in the rig of "Trunk"'):
        ops.hessian_add_meshes()
    activate(empties_of(trunk)[0], trunk, arm)
    with refused("without a mesh"):
        ops.hessian_remove_meshes()
    arm.scale.x = 0
    with refused('"Arm" is scaled to zero'):
        ops.hessian_bind()
