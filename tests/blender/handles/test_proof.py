"""Handlers repair a rig only on proof. Commands that merely look like Apply Transform or Join are left alone."""

import bpy
import numpy as np
import pytest
import scenes
from checks import close, without_the_add_on
from mathutils import Matrix
from rigs import POINTS, QUADS, TILTED, animate, at_frames, is_stale
from scenes import activate, empties_of, save_and_reopen, shown

from hessian_tools.operators.handles.rig.watch import stale_reason

ops = bpy.ops.object
STEP = ("EXEC_DEFAULT", True)


def channels():
    """Every value that a repair could write, for each Empty."""
    bpy.context.view_layer.update()
    empties = [obj for obj in bpy.data.objects if obj.type == "EMPTY"]
    return np.array([[*np.ravel(e.matrix_parent_inverse), *np.ravel(e.matrix_basis), *e.location] for e in empties])


def clear_by_script(obj):
    for empty in obj.children:
        empty.location = (0, 0, 0)
        empty.update_tag()
    obj.data.update()
    obj.update_tag()
    bpy.ops.ed.undo_push()


def scale_the_thin_axis_by_script(obj):
    obj.scale.z = 2
    obj.update_tag()
    bpy.ops.ed.undo_push()


LOOKALIKES = {
    "deltas": lambda _: ops.transforms_to_deltas(*STEP),
    "clear location": lambda _: ops.location_clear(*STEP),
    "clear origin": lambda _: ops.origin_clear(*STEP),
    "parent again": lambda _: ops.parent_set(*STEP, keep_transform=True),
    "parent without inverse": lambda _: ops.parent_no_inverse_set(*STEP),
    "apply parent inverse": lambda _: ops.parent_inverse_apply(*STEP),
    "visual transform": lambda _: ops.visual_transform_apply(*STEP),
    "clear by script": clear_by_script,
    "thin axis": scale_the_thin_axis_by_script,
}


@pytest.mark.parametrize("is_moved", [False, True])
@pytest.mark.parametrize("name", LOOKALIKES)
def test_a_lookalike_does_what_it_does_without_the_add_on(rig, name, is_moved, tmp_path):
    rig.location.x = 2 * is_moved
    activate(rig, *empties_of(rig))
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "rig.blend"))
    with without_the_add_on():
        LOOKALIKES[name](rig)
        expected, pose = channels(), shown(rig)
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "rig.blend"))
    bpy.ops.ed.undo_push()
    LOOKALIKES[name](bpy.context.object)
    for step in (
        lambda: ops.select_all(*STEP, action="DESELECT"),
        bpy.ops.ed.undo,
        lambda: (bpy.ops.ed.undo(), channels(), bpy.ops.ed.redo()),
        lambda: save_and_reopen(tmp_path / "rig.blend"),
    ):
        step()
        close(channels(), expected, 0)
        close(shown(bpy.data.objects["Mesh"]), pose, 0)
        assert not is_stale(bpy.data.objects["Mesh"])


def test_a_repair_is_not_repeated_for_the_command_that_took_its_place(rig):
    activate(rig, *empties_of(rig))
    bpy.ops.ed.undo_push()
    ops.transform_apply(*STEP)
    close(shown(rig), TILTED)
    bpy.ops.ed.undo()
    ops.location_clear(*STEP)
    expected = channels()
    ops.select_all(*STEP, action="DESELECT")
    bpy.ops.ed.undo()
    close(channels(), expected, 0)
    assert not any(bpy.data.objects["Handle 3"].location)


def undo_to_here():
    ops.select_all(*STEP, action="DESELECT")
    bpy.ops.ed.undo()
    return bpy.data.objects["Mesh"]


def test_undo_to_an_apply_that_moved_no_vertex_and_took_a_keyed_handle_along(rig):
    animate(rig)
    expected = at_frames(rig)
    activate(rig, *empties_of(rig))
    bpy.ops.ed.undo_push()
    ops.transform_apply(*STEP)
    at_frames(rig)
    close(at_frames(undo_to_here()), expected)


@pytest.mark.parametrize("is_moved", [False, True])
@pytest.mark.parametrize("selected", [1, 3])
def test_apply_transform_keeps_deltas_and_what_hangs_on_a_handle(rig, selected, is_moved):
    hand = empties_of(rig)[2]
    activate(hand)
    ops.transforms_to_deltas()
    prop = scenes.add_mesh(POINTS, QUADS, name="Prop")
    prop.parent = hand
    rig.location.x = 2 * is_moved
    pose, held = shown(rig), shown(prop)
    activate(rig, *empties_of(rig)[-selected:])
    bpy.ops.ed.undo_push()
    ops.transform_apply(*STEP)
    for _ in range(2):
        close(shown(rig), pose)
        close(shown(bpy.data.objects["Prop"]), held)
        close(bpy.data.objects["Handle 3"].delta_location, (0, 0.5, 1))
        assert not is_stale(rig)
        rig = undo_to_here()


@pytest.mark.parametrize("parent", ["a handle", "another object", "a vertex", "a bone", "a constraint"])
def test_apply_transform_on_everything_keeps_a_handle_that_follows_something(rig, parent):
    other = scenes.add_mesh(POINTS, QUADS, name="Other")
    other.location = (0.1, 0.2, 0.3)
    follower = empties_of(rig)[1]
    if parent == "a constraint":
        follower.constraints.new("LIMIT_LOCATION").use_min_x = True
        follower.constraints[0].min_x = 3
    elif parent == "a vertex":
        follower.parent = other
        follower.parent_type = "VERTEX"
    elif parent == "a bone":
        follower.parent = scenes.add_armature({"Bone": ((0, 0, 0), (0, 0, 1))})
        follower.parent.scale = (2, 2, 2)
        follower.parent_type = "BONE"
        follower.parent_bone = "Bone"
    else:
        activate(other if parent == "another object" else empties_of(rig)[0], follower)
        ops.parent_set(keep_transform=True)
    rig.location.x = 2
    pose = shown(rig)
    activate(rig, *(() if parent == "a constraint" else bpy.data.objects))
    ops.transform_apply()
    close(shown(rig), pose)
    assert not is_stale(rig)


def test_apply_transform_on_a_mesh_that_has_deltas(rig):
    rig.delta_location = (2, 0, 0)
    rig.delta_scale = (1, 2, 3)
    rig.rotation_euler.x = 1
    pose = shown(rig)
    ops.transform_apply()
    close(shown(rig), pose)
    assert not is_stale(rig)


def apply_by_script(obj):
    obj.data.transform(obj.matrix_world)
    obj.matrix_world = Matrix()


def test_a_script_that_applies_a_transform_itself_is_followed(rig):
    animate(rig)
    rig.location.x = 2
    expected = at_frames(rig)
    apply_by_script(rig)
    close(shown(rig), expected[-1])
    close(at_frames(rig), expected)
    assert not is_stale(rig)


def test_a_handle_that_such_a_script_moves_stays_moved_and_the_bind_is_stale(rig):
    rig.location.x = 2
    shown(rig)
    apply_by_script(rig)
    empties_of(rig)[2].location = (5, 6, 7)
    shown(rig)
    close(empties_of(rig)[2].matrix_world.translation, (5, 6, 7))
    assert "may have been applied" in stale_reason(rig)
    ops.hessian_bind()
    assert not is_stale(rig)


def test_handles_that_were_parented_again_without_the_add_on_stay_so_and_the_bind_is_stale(rig, tmp_path):
    rig.location.x = 2
    activate(rig, *empties_of(rig))
    with without_the_add_on():
        ops.parent_set(keep_transform=True)
        expected = channels()
        bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "rig.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "rig.blend"))
    close(channels(), expected, 0)
    assert is_stale(bpy.context.object)


def test_apply_transform_does_not_bring_back_a_removed_modifier(rig):
    rig.modifiers.clear()
    rig.location.x = 2
    shown(rig)
    ops.transform_apply()
    shown(rig)
    assert not rig.modifiers
    ops.hessian_bind()
    close(shown(rig), TILTED + np.array([2, 0, 0]))


def test_a_copy_whose_vertices_are_doubled_does_not_take_a_deleted_rigs_handles(rig):
    activate(rig, *empties_of(rig))
    ops.duplicate()
    copy = bpy.context.object
    activate(rig)
    ops.delete()
    activate(copy)
    ops.mode_set(mode="EDIT")
    bpy.ops.mesh.select_all(action="SELECT")
    bpy.ops.mesh.duplicate()
    ops.mode_set(mode="OBJECT")
    assert is_stale(copy)
    assert len(copy.hessian.handles) == 3
