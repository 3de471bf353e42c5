"""From an animated puppet to a render and to a game engine."""

import json
import struct
import sys

import bpy
import numpy as np
import pytest
import scenes
from checks import close, refused
from models import artwork
from PIL import Image
from scipy.spatial import cKDTree

from ..characters import character
from .puppet import all_shown, make_layered, ops, part, wave


def on_frames(names, frames=range(1, 6)):
    scene = bpy.context.scene
    return np.array(
        [scene.frame_set(frame) or np.concatenate([scenes.shown(part(n)) for n in names]) for frame in frames]
    )


def exported(path):
    bpy.ops.export_scene.gltf(filepath=str(path))
    contents = path.read_bytes()
    return json.loads(contents[20 : 20 + struct.unpack_from("<I", contents, 12)[0]])


def test_one_button_renders_the_colours_that_were_drawn(tmp_path):
    bpy.ops.mesh.primitive_cube_add()
    make_layered(tmp_path, upright=True)
    scene = bpy.context.scene
    render = scene.render
    render.resolution_x, render.resolution_y, render.resolution_percentage = 160, 120, 100
    ops.hessian_puppet_stage()
    ops.hessian_puppet_stage()
    assert len(bpy.data.cameras) == 1
    render.engine, render.film_transparent, render.filepath = "CYCLES", True, str(tmp_path / "frame.png")
    scene.cycles.samples, scene.cycles.use_denoising = 4, False
    bpy.ops.render.render(write_still=True)
    frame = np.array(Image.open(render.filepath)).astype(int)
    rows, columns = np.nonzero(frame[:, :, 3])
    assert 0.6 < np.ptp(rows) / 120 < 0.8
    assert np.ptp(columns) < 60
    heights = {
        name: np.nonzero(np.abs(frame - (*artwork.BODY[name][1], 255)).max(axis=2) <= 1)[0]
        for name in ("head", "trunk")
    }
    assert min(map(len, heights.values())) > 100
    assert heights["head"].mean() < heights["trunk"].mean()


def test_a_cube_that_was_worked_on_is_named_and_not_hidden(tmp_path, capfd):
    bpy.ops.mesh.primitive_cube_add(location=(0, 0, 0.5))
    make_layered(tmp_path)
    ops.hessian_puppet_stage()
    assert not part("Cube").hide_render
    assert '"Cube" hide(s) the puppet' in capfd.readouterr().out


def test_bones_play_a_rigid_puppet_here_and_after_a_trip_through_gltf(tmp_path, capfd):
    owner = make_layered(tmp_path)
    wave(owner, 2.0)
    names = list(all_shown())
    before = on_frames(names)
    ops.hessian_to_armature(limit=4)
    after = on_frames(names)
    error = np.linalg.norm(after - before, axis=2).max()
    assert error < 0.01 * np.ptp(before[0], axis=0).max()
    assert float(capfd.readouterr().out.split("by up to ")[1].split(",")[0]) == pytest.approx(error, rel=0.05)
    close(after[:, :, 2], before[:, :, 2], 1e-3)  # Under half the step between two layers.
    assert len(owner.find_armature().data.bones) <= 64
    assert max(len(vertex.groups) for name in names for vertex in part(name).data.vertices) <= 4

    file = exported(tmp_path / "puppet.glb")
    assert len(file["materials"]) == len(names)
    for material in file["materials"]:
        colors = material["pbrMetallicRoughness"]
        assert "baseColorTexture" in colors
        assert colors.get("baseColorFactor", [1] * 4) == [1] * 4
        assert (material["alphaMode"], "KHR_materials_unlit" in material["extensions"]) == ("BLEND", True)
    scenes.reset()
    imported = [obj.name for obj in scenes.import_model(tmp_path / "puppet.glb")]
    for theirs, ours in zip(on_frames(imported), after, strict=True):
        assert max(cKDTree(ours).query(theirs)[0].max(), cKDTree(theirs).query(ours)[0].max()) < 1e-3


def test_bones_play_a_curved_rig_of_several_objects():
    objects = character.add_rig("RIGID")
    before = character.all_frames(objects)
    ops.hessian_to_armature(limit=4)
    assert np.linalg.norm(character.all_frames(objects) - before, axis=2).max() < 0.01 * np.ptp(character.REST[:, 2])


@pytest.mark.slow
def test_a_stale_rigid_rig_is_not_converted():
    objects = character.add_rig("RIGID")
    objects[0].data.vertices[0].co.x += 0.1
    objects[0].data.update()
    with refused("stale"):
        ops.hessian_to_armature()


def test_exporting_an_unbaked_rig_warns(tmp_path, capfd):
    wave(make_layered(tmp_path))
    addon = bpy.context.preferences.addons.new()  # The exporter looks for hooks in the add-ons that are listed here.
    addon.module = "hessian_tools"
    try:
        assert addon.module in sys.modules
        exported(tmp_path / "still.glb")
        assert '"trunk" is exported as a still' in "".join(capfd.readouterr())
        ops.hessian_bake()
        exported(tmp_path / "baked.glb")
        assert "as a still" not in "".join(capfd.readouterr())
    finally:
        bpy.context.preferences.addons.remove(addon)


@pytest.mark.slow
def test_a_handle_added_on_a_later_frame_leaves_the_opening_pose(tmp_path):
    owner = make_layered(tmp_path, use_layers=True)
    fist = wave(owner)
    scene = bpy.context.scene
    scene.frame_start = 5  # The film opens with the raised fist, and on frame 1 the figure is at rest.
    opening = scenes.shown(part("forearm"))
    scene.tool_settings.use_keyframe_insert_auto = True
    scene.frame_set(1)
    scenes.activate(fist)
    ops.hessian_handle_add(location=scenes.shown(part("forearm")).mean(axis=0))
    scene.frame_set(5)
    assert np.abs(scenes.shown(part("forearm")) - opening).max() < 0.03


def test_selected_handles_are_reset_alone_and_the_opening_pose_is_kept(rig):
    first, second, *_ = scenes.empties_of(rig)
    rest = first.location.copy()
    first.location.z += 1
    second.location.z += 1
    posed = (first.location.copy(), second.location.copy())
    scenes.activate(rig)
    with refused("No handle is selected"):
        ops.hessian_reset_pose(only_selected=True)
    scenes.activate(first)
    scene = bpy.context.scene
    scene.tool_settings.use_keyframe_insert_auto = True
    scene.frame_set(10)
    ops.hessian_reset_pose(only_selected=True)
    close([first.location, second.location], [rest, posed[1]])
    scene.frame_set(1)
    close(first.location, posed[0])
