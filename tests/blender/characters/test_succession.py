"""A rig of several objects whose owner is taken out, deleted or joined."""

import bpy
import numpy as np
import pytest
import scenes
from checks import close, undoable
from rigs import is_stale
from scenes import activate, add_handles, empties_of, shown

from hessian_tools.operators.handles.rig.ownership import rig_owner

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
    is_bare,
    named,
)

ops = bpy.ops.object


@POSINGS
@pytest.mark.parametrize("how", ["taken out", "deleted", "removed"])
def test_the_rig_outlives_its_owner(posing, how):
    trunk, arm, hat = add_parts()
    activate(hat, trunk, arm)
    add_rig(posing, [hat, trunk, arm])
    expected = all_frames([trunk, arm])
    activate(hat)
    if how == "taken out":
        ops.hessian_remove_meshes()
        assert is_bare(hat)
    else:
        undoable(ops.delete if how == "deleted" else lambda: bpy.data.objects.remove(hat))
        for step in (lambda: None, bpy.ops.ed.undo, bpy.ops.ed.redo):
            step()
            bpy.context.view_layer.update()
            trunk, arm = named("Trunk", "Arm")
            close(all_frames([trunk, arm]), expected, 1e-4)
        assert is_stale(rig_owner(arm))
        activate(arm)
        ops.hessian_bind()
    owner = rig_owner(arm)
    assert owner in (trunk, arm)
    assert not is_stale(owner)
    assert {empty.parent for empty in empties_of(owner)} == {owner}
    close(all_frames([trunk, arm])[:, PINS], expected[:, PINS], 1e-4)
    close(all_frames([trunk, arm])[0], REST[TRUNK_AND_ARM], 1e-4)
    activate(arm)
    ops.hessian_remove_rig()
    assert all(map(is_bare, [trunk, arm]))
    assert not bpy.data.images


@pytest.mark.parametrize("how", ["deleted", "removed, with no update"])
@pytest.mark.slow
def test_a_character_can_be_moved_and_saved_after_it_has_lost_its_owner(how, tmp_path):
    trunk, arm, hat = add_parts()
    if how == "deleted":
        arm.parent = hat
        arm.matrix_parent_inverse = hat.matrix_world.inverted()
    activate(hat, trunk, arm)
    add_rig("RIGID", [hat, trunk, arm])
    expected = all_frames([trunk, arm])
    activate(hat)
    ops.delete() if how == "deleted" else bpy.data.objects.remove(hat)
    close(all_frames([trunk, arm]), expected, 1e-4)
    for obj in (trunk, arm):
        obj.location.x += 1
    close(all_frames([trunk, arm]), expected + np.array([1, 0, 0]), 1e-4)
    activate(arm)
    ops.hessian_bind()
    scenes.save_and_reopen(tmp_path / "rig.blend")
    close(all_frames(named("Trunk", "Arm"))[:, PINS], expected[:, PINS] + np.array([1, 0, 0]), 1e-4)


@pytest.mark.parametrize("target", ["Trunk", "Arm"])
@pytest.mark.slow
def test_joining_the_meshes_keeps_the_pose_and_the_handles(target):
    objects = add_rig()
    expected = all_shown(objects)
    (joined,) = named(target)
    activate(joined, *objects)
    ops.join()
    for step in (lambda: None, ops.hessian_bind):
        step()
        close(np.linalg.norm(shown(joined)[:, None] - expected[PINS], axis=2).min(axis=0), 0, 1e-4)
    assert (len(joined.hessian.handles), len(joined.hessian.meshes), is_stale(joined)) == (4, 0, False)


def test_joining_a_whole_character_into_another_mesh_hands_over_its_handles():
    objects = add_rig()
    target = scenes.add_mesh(PARTS["Hat"][0] + np.array([0, 0, 0.2]), PARTS["Hat"][1], name="Plume")
    activate(target, *objects)
    ops.join()
    assert is_stale(target)
    ops.hessian_bind()
    close(np.linalg.norm(shown(target) - REST[PINS[-1]] - HAND_MOVE, axis=1).min(), 0, 1e-4)
    ops.hessian_remove_rig()
    assert is_bare(target)
    assert bpy.context.scene.objects[:] == [target]


@pytest.mark.slow
def test_a_rig_that_is_joined_into_a_member_hands_its_handles_to_the_owner():
    objects = trunk, _, hat = add_rig()
    plume = scenes.add_mesh(PARTS["Hat"][0] + np.array([0, 0, 0.2]), PARTS["Hat"][1], name="Plume")
    (tip,) = add_handles(plume, [(0, 0, 1)])
    activate(hat, plume)
    ops.join()
    assert is_stale(trunk)
    ops.hessian_bind()
    assert (empties_of(trunk)[4], len(hat.hessian.handles)) == (tip, 0)
    tip.location.y += 0.1
    close(np.linalg.norm(shown(hat) - tip.matrix_world.translation, axis=1).min(), 0, 0.02)
    ops.hessian_remove_rig()
    assert all(map(is_bare, objects))


@pytest.mark.slow
def test_a_deleted_character_is_not_saved(tmp_path):
    add_rig()
    ops.select_all(action="SELECT")
    ops.delete()
    for _ in range(3):  # Blender drops one layer of unused data at each save.
        scenes.save_and_reopen(tmp_path / "empty.blend")
    assert not bpy.data.objects
