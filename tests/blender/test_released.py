"""The two promises: scripts and files made with a release keep working."""

import copy
import json
from contextlib import suppress

import bpy
import interface
import numpy as np
import pytest
import scenes
import shapes
import tomllib
from checks import close, refused
from rigs import POINTS, at_frames, is_stale
from scenes import add_handles, shown

from hessian_tools.operators.handles.rig.ownership import FORMAT_VERSION

ops = bpy.ops.object
RELEASED = json.loads(interface.RELEASED.read_text())
MANIFEST = tomllib.loads((interface.RELEASED.parents[2] / "blender_manifest.toml").read_text())
FIRST_VERSION_TO_WRITE = {2: (0, 1, 0), 3: (0, 3, 0)}
"""By format. Format 1 is left out, since its builds were numbered 0.1.0 too."""


def test_the_version_rises_with_the_format():
    """Blender tells builds apart by their version alone."""
    assert list(FIRST_VERSION_TO_WRITE) == list(range(2, FORMAT_VERSION + 1))
    versions = list(FIRST_VERSION_TO_WRITE.values())
    assert versions == sorted(set(versions))
    assert tuple(map(int, MANIFEST["version"].split("."))) >= versions[-1]


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_every_format_has_a_file(version):
    from_format(version)
    assert {obj.hessian.version for obj in bpy.data.objects if obj.type == "MESH"} == {version}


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


@pytest.mark.parametrize("version", [1, 2])
def test_a_puppet_keeps_its_picture(version):
    image = from_format(version, "Puppet").active_material.node_tree.nodes.active.image
    close(scenes.pixels_of(image)[[0, 20], [0, 20]], [(0, 0, 0, 0), (1, 1, 0, 1)])


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_original_of_floats_comes_back(version):
    from_format(version)
    image = bpy.data.images["Height"]
    assert scenes.pixels_of(image)[:, :, :3].std() < 0.5
    bpy.ops.image.hessian_restore(image="Height")
    close(scenes.pixels_of(image)[:, :, :3], shapes.noise((16, 16, 3), 1))


def test_a_stored_original_of_bytes_comes_back():
    from_format(2)
    image, original = bpy.data.images["Paint"], np.arange(768).reshape(16, 16, 3) * 37 % 256 / 255
    assert np.abs(scenes.pixels_of(image)[:, :, :3] - original).max() > 0.3
    bpy.ops.image.hessian_restore(image="Paint")
    close(scenes.pixels_of(image)[:, :, :3], original)


@pytest.mark.parametrize("name", ["Mesh", "Puppet"])
def test_a_rig_of_format_1_switches_to_rigid_and_back_with_its_keys(name):
    obj = from_format(1, name)
    assert (obj.hessian.version, obj.hessian.posing) == (1, "LINEAR")
    ops.hessian_bind(posing="RIGID")
    assert obj.hessian.version == FORMAT_VERSION
    assert all(handle.hold_rotation for handle in obj.hessian.handles if handle.kind == "REGION")
    assert np.ptp(at_frames(obj), axis=0).max() > 0.2
    for handle in (handle for handle in obj.hessian.handles if handle.kind == "POINT"):
        close(np.dot(handle.shares, shown(obj)[list(handle.vertices)]), handle.object.matrix_world.translation, 1e-4)
    ops.hessian_bind(posing="LINEAR")
    close(at_frames(obj), recorded(obj), 1e-4)


@pytest.mark.parametrize("name", ["Flat", "Curved", "Linear", "Puppet"])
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


def test_a_rigid_rig_of_format_2_keeps_its_held_rotation_stiffness_and_keyed_depth():
    rig = from_format(2, "Flat").hessian
    assert (rig.posing, rig.stiffness_group) == ("RIGID", "Stiff")
    assert [handle.hold_rotation for handle in rig.handles] == [True, True, False]
    assert [bpy.context.scene.frame_set(frame) or rig.handles[1].depth for frame in (1, 5)] == [0, 3]


@pytest.mark.skipif(bpy.app.version < (4, 5), reason="Blender 4.5 is the first to read the files of Blender 5")
@pytest.mark.parametrize("way_in", ["open", "append", "link"])
def test_the_depths_of_a_rig_from_blender_5_play_in_any_version(way_in):
    path = str(interface.RELEASED.with_name("format_2_blender_5.blend"))
    if way_in == "open":
        with suppress(RuntimeError):  # Blender 4.5 reports that it lacks the render engine, and opens the file.
            bpy.ops.wm.open_mainfile(filepath=path)
    else:
        with bpy.data.libraries.load(path, link=way_in == "link") as (source, wanted):
            wanted.objects = source.objects
        for each in wanted.objects:
            bpy.context.scene.collection.objects.link(each)
    obj = bpy.data.objects["Puppet"]
    assert not is_stale(obj)
    assert np.ptp(recorded(obj)[-1, :, 2]) > 0.02
    close(at_frames(obj), recorded(obj), 2e-5)


@pytest.mark.parametrize("name", ["Flat", "Curved"])
def test_a_rigid_rig_of_format_2_keeps_its_solver_until_it_is_bound(name):
    obj = from_format(2, name)
    obj.location.x = 2
    obj.rotation_euler.y = 1
    expected = at_frames(obj)
    ops.transform_apply()
    close(at_frames(obj), expected, 1e-4)
    assert (obj.hessian.version, is_stale(obj)) == (2, False)
    old_prefix = obj.hessian.basis
    ops.hessian_bind()
    assert (obj.hessian.version, obj.hessian.hold_together) == (FORMAT_VERSION, False)
    assert not [layer for layer in obj.data.attributes if layer.name.startswith(old_prefix)]
    close(at_frames(obj), expected, 0.03)


@pytest.mark.parametrize("name", ["Flat", "Rigid Trunk", "Linear Trunk"])
def test_a_rig_of_format_3_plays_bakes_and_binds_again(name):
    owner = from_format(3, name)
    meshes = [owner, *(entry.object for entry in owner.hessian.meshes)]
    expected = np.hstack([recorded(obj) for obj in meshes])
    assert np.ptp(expected, axis=0).max() > 0.1
    assert not is_stale(owner)
    for step, tolerance in (
        (bool, 1e-4),
        (ops.hessian_bake, 1e-4),
        (ops.hessian_free_bake, 1e-4),
        (ops.hessian_bind, 0.02),
    ):
        step()
        close(np.hstack([at_frames(obj) for obj in meshes]), expected, tolerance)
    assert [tie.is_tied for tie in owner.hessian.ties] == ([] if name == "Flat" else [False])
