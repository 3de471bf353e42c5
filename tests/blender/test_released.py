"""The two promises: scripts and files made with a release keep working."""

import copy
import json

import bpy
import interface
import numpy as np
import pytest
import scenes
import shapes
from checks import close, refused
from rigs import POINTS, at_frames, is_stale
from scenes import add_handles, shown

ops = bpy.ops.object
RELEASED = json.loads(interface.RELEASED.read_text())


def test_the_released_interface_stands():
    assert not interface.breaks(RELEASED, interface.describe())


@pytest.mark.parametrize(
    ("name", "facts", "is_break"),
    [
        ("object.hessian_fair", None, True),
        ("object.hessian_fair(steps)", None, True),
        ("object.hessian_fair(steps)", {"default": 5}, True),
        ("object.hessian_fair(steps)", {"min": 2}, True),
        ("object.hessian_fair(steps)", {"min": 0}, False),
        ("image.hessian_smooth(norm)", {"choices": {"L2": 0}}, True),
        ("image.hessian_smooth(norm)", {"choices": {"L2": 0, "L1": 1, "L0": 2}}, False),
        ("object.hessian_fair(more)", {"default": 1}, False),
        ("object.hessian_more", {}, False),
        ("core.Solver.smooth(radius)", {"position": 3}, True),
        ("core.Solver.smooth(more)", {"default": "None"}, False),
        ("core.Solver.smooth(more)", {"default": interface.REQUIRED}, True),
    ],
)
def test_a_loss_or_a_change_is_a_break_and_an_addition_is_not(name, facts, is_break):
    changed = copy.deepcopy(RELEASED)
    changed.pop(name) if facts is None else changed.setdefault(name, {}).update(facts)
    assert bool(interface.breaks(RELEASED, changed)) == is_break


def from_format(version, name=None):
    bpy.ops.wm.open_mainfile(filepath=str(interface.RELEASED.with_name(f"format_{version}.blend")))
    return name and scenes.activate(bpy.data.objects[name])


def recorded(obj):
    return np.array([scenes.attribute_of(obj, f"frame {frame}") for frame in (1, 2, 5)])


def test_a_rig_of_format_1_opens_plays_and_can_be_edited():
    obj = from_format(1, "Mesh")
    assert [handle.kind for handle in obj.hessian.handles] == ["REGION", "POINT"]
    assert not is_stale(obj)
    expected = recorded(obj)
    close(at_frames(obj), expected)
    ops.hessian_bind()
    close(at_frames(obj), expected, 1e-4)
    add_handles(obj, [expected[-1][60]])
    close(shown(obj), expected[-1], 1e-4)


@pytest.mark.parametrize("name", ["Bounded", "Baked", "Puppet"])
def test_every_kind_of_rig_in_format_1_plays_and_binds_again(name):
    obj = from_format(1, name)
    assert np.ptp(recorded(obj), axis=0).max() > 0.9
    assert not is_stale(obj)
    close(at_frames(obj), recorded(obj))
    ops.hessian_bind()
    close(at_frames(obj), recorded(obj), 1e-3 if name == "Bounded" else 1e-4)


def test_a_bounded_rig_of_format_1_converts_to_an_armature():
    obj = from_format(1, "Bounded")
    ops.hessian_to_armature()
    close(at_frames(obj), recorded(obj), 3e-4)


def test_a_bake_of_format_1_can_be_freed():
    obj = from_format(1, "Baked")
    with refused("Free Bake"):
        ops.hessian_apply()
    ops.hessian_free_bake()
    assert not obj.data.shape_keys
    close(scenes.stored(obj), POINTS)
    close(at_frames(obj), recorded(obj))


def test_a_puppet_of_format_1_keeps_its_picture():
    image = from_format(1, "Puppet").active_material.node_tree.nodes.active.image
    close(scenes.pixels_of(image)[[0, 20], [0, 20]], [(0, 0, 0, 0), (1, 1, 0, 1)])


def test_an_original_stored_in_format_1_comes_back():
    from_format(1)
    image = bpy.data.images["Height"]
    assert scenes.pixels_of(image)[:, :, :3].std() < 0.5
    bpy.ops.image.hessian_restore(image="Height")
    close(scenes.pixels_of(image)[:, :, :3], shapes.noise((16, 16, 3), 1))


@pytest.mark.parametrize("name", ["Mesh", "Puppet"])
def test_a_rig_of_format_1_switches_to_rigid_and_back_with_its_keys(name):
    obj = from_format(1, name)
    assert (obj.hessian.version, obj.hessian.posing) == (1, "LINEAR")
    ops.hessian_bind(posing="RIGID")
    assert obj.hessian.version == 2
    assert all(handle.hold_rotation for handle in obj.hessian.handles if handle.kind == "REGION")
    assert np.ptp(at_frames(obj), axis=0).max() > 0.2
    for handle in (handle for handle in obj.hessian.handles if handle.kind == "POINT"):
        close(np.dot(handle.shares, shown(obj)[list(handle.vertices)]), handle.object.matrix_world.translation, 1e-4)
    ops.hessian_bind(posing="LINEAR")
    close(at_frames(obj), recorded(obj), 1e-4)


@pytest.mark.parametrize("name", ["Flat", "Curved", "Linear"])
def test_a_rig_of_format_2_plays_bakes_and_binds_again(name):
    obj = from_format(2, name)
    assert np.ptp(recorded(obj), axis=0).max() > 0.1
    assert not is_stale(obj)
    close(at_frames(obj), recorded(obj), 2e-5)
    ops.hessian_bake()
    close(at_frames(obj), recorded(obj), 2e-5)
    ops.hessian_free_bake()
    ops.hessian_bind()
    close(at_frames(obj), recorded(obj), 0.01)
