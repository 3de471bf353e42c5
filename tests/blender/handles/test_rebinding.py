"""Which edits make a bind stale, and what binding again keeps."""

import bpy
import numpy as np
import pytest
import scenes
from checks import close, refused
from rigs import POINTS, QUADS, TILTED, animate, at_frames, is_stale
from scenes import activate, add_handles, empties_of, shown

ops = bpy.ops.object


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
