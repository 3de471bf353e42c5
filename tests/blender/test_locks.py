"""What a user has locked stays as it is. Locked vertex groups are tested beside each operator that writes them."""

import bpy
import numpy as np
import pytest
import scenes
import shapes
from checks import close, refused
from rigs import POINTS, QUADS, animate, rigid_rig
from scenes import empties_of, shown

from hessian_tools.operators.handles.rig.keying import key_opening_pose, opening_pose

from .skin import clothes

ops = bpy.ops.object
UP = np.array([0, 0, 1])


def positions(key):
    return np.array([point.co for point in key.data])


@pytest.mark.parametrize("replace", [False, True])
def test_transfer_keeps_and_lists_a_locked_key(replace, capfd):
    body = clothes.add_body()
    sock = scenes.add_mesh(*clothes.sock(), name="Sock")
    for name in ("Locked", "Open"):
        clothes.add_key(body, name, scenes.stored(body) + UP)
        clothes.add_key(sock, name, 2 * scenes.stored(sock))
    keys = sock.data.shape_keys.key_blocks
    keys["Locked"].lock_shape = True
    ops.hessian_transfer_shape_keys(source=body.name, replace=replace, drive=True)
    assert "locked Locked. Unlock" in capfd.readouterr().out
    close(positions(keys["Locked"]), 2 * scenes.stored(sock), 0)
    close(positions(keys["Open"]), scenes.stored(sock) + UP if replace else 2 * scenes.stored(sock))
    drivers = getattr(sock.data.shape_keys.animation_data, "drivers", ())
    assert [curve.data_path for curve in drivers] == (['key_blocks["Open"].value'] if replace else [])


def test_smoothing_the_basis_keeps_what_a_locked_key_adds():
    obj = scenes.add_mesh(POINTS + shapes.noise(POINTS.shape, 0.02), QUADS)
    before = scenes.stored(obj)
    clothes.add_key(obj, "Up", before + UP)
    basis, key = obj.data.shape_keys.key_blocks
    key.lock_shape = True
    obj.active_shape_key_index = 0
    ops.hessian_smooth_shape()
    assert np.abs(positions(basis) - before).max() > 0.01
    close(positions(key) - positions(basis) - UP, 0)


@pytest.mark.parametrize("name", ["Basis", "Up"])
def test_apply_pose_refuses_a_locked_key(rig, name):
    clothes.add_key(rig, "Up", POINTS + UP)
    rig.data.shape_keys.key_blocks[name].lock_shape = True
    with refused(f"locked shape key.*{name}"):
        ops.hessian_apply()


@pytest.mark.parametrize("operator", [ops.hessian_bake, ops.hessian_free_bake], ids=["bake", "free"])
def test_a_locked_key_of_a_bake_is_not_removed(rig, operator):
    animate(rig)
    ops.hessian_bake()
    rig.data.shape_keys.key_blocks["Frame 2"].lock_shape = True
    with refused("locked shape key.*Frame 2"):
        operator()


@pytest.mark.parametrize("rotation_mode", ["XYZ", "QUATERNION"])
def test_reset_pose_keeps_locked_channels(rig, rotation_mode, capfd):
    empty = empties_of(rig)[2]
    empty.location.x = 0.2
    empty.rotation_euler.z = 0.5
    empty.rotation_mode = rotation_mode
    empty.scale = (2, 2, 2)
    empty.lock_location[2] = True
    empty.lock_rotation = (True, True, True)
    empty.lock_rotation_w = True
    ops.hessian_reset_pose()
    close(empty.location, (0, 0.5, 1))
    close(empty.matrix_basis.to_euler(), (0, 0, 0.5))
    close(empty.scale, 1)
    assert "locked channels of Handle 3" in capfd.readouterr().out


def test_hold_rotation_does_not_turn_a_locked_handle(capfd):
    obj, empties = rigid_rig(POINTS, QUADS, [0, 10, 115])
    empties[2].location.x = 0.4
    shown(obj)
    empties[2].lock_rotation = (True, True, True)
    for index in (1, 2):
        ops.hessian_hold_rotation(index=index)
    assert abs(empties[1].rotation_euler.z) > 0.02
    close(empties[2].rotation_euler, 0, 0)
    assert "locked channels of Handle 3" in capfd.readouterr().out


def test_the_first_auto_key_keeps_the_opening_pose(rig):
    scene, empty = bpy.context.scene, empties_of(rig)[2]
    scene.tool_settings.use_keyframe_insert_auto = True
    scene.frame_set(5)
    opening = opening_pose(empty, scene)
    posed = empty.location[:]
    empty.location.x = 0.2
    key_opening_pose(empty, opening, scene)
    close(empty.location.x, 0.2)
    scene.frame_set(1)
    close(empty.location, posed)


def test_sculpt_modes_locked_axes_hold():
    obj = scenes.add_mesh(POINTS + shapes.noise(POINTS.shape, 0.02), QUADS)
    before = scenes.stored(obj)
    ops.mode_set(mode="SCULPT")
    bpy.context.scene.tool_settings.sculpt.lock_x = True
    ops.hessian_smooth_shape()
    ops.mode_set(mode="OBJECT")
    moves = np.abs(scenes.stored(obj) - before).max(axis=0)
    assert moves[0] == 0
    assert moves[2] > 0.01
