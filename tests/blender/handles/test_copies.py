"""Duplicating and separating a rigged mesh."""

import bpy
import numpy as np
import pytest
import scenes
from checks import close
from rigs import POINTS, TILTED, is_stale
from scenes import activate, add_handles, empties_of, shown

ops = bpy.ops.object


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


def copy_alone(rig):
    activate(rig)
    ops.duplicate()
    copy = bpy.context.object
    copy.name, copy.location.x = "A copy that sorts first", 5
    return copy


@pytest.mark.parametrize("parent", ["handle", "prop", "bone", "none"])
def test_a_copy_keeps_the_pose_of_handles_that_have_other_parents(rig, parent):
    first, _, last = empties_of(rig)
    above = {"handle": last, "prop": scenes.add_object("Prop", None), "none": None}
    above["bone"] = scenes.add_armature({"Bone": ((0, 0, 0), (0, 0.2, 0.1))})
    first.parent = above[parent]
    if parent == "bone":
        first.parent_type, first.parent_bone = "BONE", "Bone"
    above["prop"].rotation_euler.x = 0.4
    rig.location.y = 0.3
    expected = shown(rig)
    copy = copy_alone(rig)
    ops.hessian_bind()
    close([shown(rig), shown(copy)], [expected, expected + np.array([5, 0, 0])])
    assert not set(empties_of(copy)) & set(empties_of(rig))
    assert empties_of(copy)[0].parent == {"handle": empties_of(copy)[2], "none": copy}.get(parent, above[parent])


@pytest.mark.parametrize("operator", ["remove_rig", "apply", "handle_remove", "bind"])
def test_a_copy_gets_its_own_handles_when_its_original_changes(rig, operator):
    prop = scenes.add_object("Prop", None)
    prop.parent = empties_of(rig)[0]
    copy = copy_alone(rig)
    activate(rig).hessian.active_index = 0
    getattr(ops, f"hessian_{operator}")()
    assert not is_stale(copy)
    close(shown(copy), TILTED + np.array([5, 0, 0]))
    close(prop.matrix_world.translation, (-0.5, -0.5, 0))


def test_constraints_and_drivers_between_handles_go_with_the_copy(rig):
    first, second, last = empties_of(rig)
    first.constraints.new("COPY_LOCATION").target = last
    driver = second.driver_add("location", 2).driver
    driver.type, target = "SUM", driver.variables.new().targets[0]
    target.id, target.data_path = last, "location[2]"
    expected = shown(rig)
    copy = copy_alone(rig)
    ops.hessian_bind()
    last.location.z = 3
    close(shown(copy), expected + np.array([5, 0, 0]))


def test_binding_one_part_of_a_separated_mesh_leaves_the_other_still(rig):
    ops.hessian_reset_pose()
    scenes.select(rig, POINTS[:, 0] > 0.15)
    ops.mode_set(mode="EDIT")
    bpy.ops.mesh.separate()
    ops.mode_set(mode="OBJECT")
    parts = [bpy.data.objects[name] for name in ("Mesh", "Mesh.001")]
    for part in parts:
        activate(part)
        ops.hessian_bind()
        for each in parts:
            close(shown(each), scenes.stored(each))
