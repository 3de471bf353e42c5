"""Puppets from layers: their parts, their joints, and Reload Artwork."""

from itertools import pairwise, product

import bpy
import numpy as np
import pytest
import scenes
from checks import close, refused, without_the_add_on
from models import artwork
from models.figures import strain, swung
from PIL import Image

from hessian_tools.operators.handles.rig import ownership, ties

from .puppet import PINS, SHOULDER, all_shown, make_layered, ops, part, place_on, sample, wave


def joints(owner):
    """The place of each joint that holds, by the names of its two parts in order."""
    meshes = ownership.listed_meshes(owner)
    names = np.repeat([mesh.name for mesh in meshes], [len(mesh.data.vertices) for mesh in meshes])
    points = np.concatenate([scenes.shown(mesh) for mesh in meshes])
    pairs = [[contact.first, contact.second] for contact in ties.load_contacts(owner) if contact.is_tied]
    return {"+".join(sorted(names[pair])): points[pair, :2].mean(axis=0) for pair in pairs}


def assert_in_order(names):
    depths = [scenes.shown(part(name))[:, 2] for name in names]
    assert min(front.min() - back.max() for back, front in pairwise(depths)) > 5e-4


def texture(name):
    return scenes.pixels_of(part(name).active_material.node_tree.nodes.active.image)


def rewrite(folder, layers):
    artwork.write_openraster(folder / "figure.ora", layers)


def test_parts_keep_their_names_places_scale_and_order(tmp_path):
    owner = make_layered(tmp_path)
    assert {mesh.name for mesh in ownership.listed_meshes(owner)} == set(artwork.BODY) == set(all_shown())
    assert_in_order(artwork.BODY)
    for name, ((start, end, radius), color) in artwork.BODY.items():
        corners = [
            artwork.on_canvas(*pick(start, end) + sign * radius) for pick, sign in ((np.minimum, -1), (np.maximum, 1))
        ]
        points = scenes.shown(part(name))
        close([points.min(axis=0)[:2], points.max(axis=0)[:2]], np.sort(corners, axis=0)[:, :2], 0.02)
        pixels = texture(name)
        close(255 * pixels[len(pixels) // 2, pixels.shape[1] // 2], (*color, 255), 1)


@pytest.mark.slow
def test_a_swung_arm_bends_only_at_its_elbow_and_keeps_that_side(tmp_path):
    """The truth is two stiff bones, whose elbow the law of cosines places."""
    owner = make_layered(tmp_path)
    fist = scenes.add_handles(owner, [place_on(*pin) for pin in PINS])[-1]
    rest = np.array(fist.location)
    forearm = scenes.shown(part("forearm"))
    elbow = np.linalg.norm(forearm - place_on("forearm", 194, 195), axis=1).argmin()
    upper, lower = (np.linalg.norm((forearm[elbow] - end)[:2]) for end in (SHOULDER, rest))
    for angle, reach in product((0.5, 1.1, 1.7, 2.1), (0.9, 0.75, 0.6)):
        chord = reach * (swung(rest, SHOULDER, angle) - SHOULDER) * [1, 1, 0]
        fist.location[:2] = (SHOULDER + chord)[:2]
        span = np.linalg.norm(chord)
        at_shoulder = np.arccos((upper**2 + span**2 - lower**2) / (2 * upper * span))
        expected = swung(SHOULDER + chord * upper / span, SHOULDER, at_shoulder)
        close(scenes.shown(part("forearm"))[elbow, :2], expected[:2], 0.08)


def test_several_pngs_make_one_puppet(tmp_path):
    names = ["trunk", "arm"]
    for name in names:
        Image.fromarray(artwork.painted(*artwork.BODY[name])).save(tmp_path / f"{name}.png")
    ops.hessian_puppet_from_image(directory=str(tmp_path), files=[{"name": f"{name}.png"} for name in names])
    assert_in_order(names)
    assert list(joints(bpy.context.object)) == ["arm+trunk"]


def test_a_damaged_file_leaves_nothing_behind(tmp_path):
    path = artwork.write_openraster(tmp_path / "figure.ora", artwork.figure_layers())
    path.write_bytes(path.read_bytes()[:3000])
    with refused("damaged"):
        ops.hessian_puppet_from_image(filepath=str(path))


@pytest.mark.slow
def test_a_raised_fist_leaves_the_thigh_still_and_the_arm_whole(tmp_path):
    owner = make_layered(tmp_path)
    rest = all_shown()
    wave(owner)
    pose = all_shown()
    close(pose["thigh"], rest["thigh"], 0.03)
    for name in ("arm", "forearm"):
        assert strain(rest[name], scenes.triangles_of(part(name)), pose[name]) < 0.05
    assert_in_order(artwork.BODY)
    with without_the_add_on():
        scenes.save_and_reopen(tmp_path / "puppet.blend")
        close(scenes.shown(part("forearm")), pose["forearm"])
        assert texture("forearm")[:, :, 3].max() == 1


@pytest.mark.parametrize("has_handles", [False, True])
def test_joints_are_moved_cut_added_and_found_again(tmp_path, has_handles):
    owner = make_layered(tmp_path)
    if has_handles:
        scenes.add_handles(owner, [place_on("trunk", 130, 200)])
    found = joints(owner)
    assert len(found) == len(artwork.BODY) - 1

    lower = place_on("arm", 180, 160)
    ops.hessian_tie(action="MOVE", start=(*found["arm+trunk"], 0), end=lower)
    assert set(joints(owner)) == set(found)
    close(joints(owner)["arm+trunk"], lower[:2], 0.06)
    ops.hessian_tie(action="TIE", start=place_on("forearm", 174, 268), end=place_on("thigh", 165, 275))
    assert set(joints(owner)) == {*found, "forearm+thigh"}
    ops.hessian_tie(action="CUT", start=place_on("arm", 194, 195), end=place_on("forearm", 194, 195))
    assert set(joints(owner)) == {*found, "forearm+thigh"} - {"arm+forearm"}
    ops.hessian_tie(action="RESET")
    close(np.array([joints(owner)[name] for name in found]), np.array(list(found.values())))


@pytest.mark.slow
def test_new_colours_are_reloaded_without_touching_the_meshes(tmp_path):
    owner = make_layered(tmp_path)
    wave(owner)
    pose = all_shown()
    counts = [len(each) for each in (bpy.data.images, bpy.data.materials, bpy.data.meshes)]
    layers = artwork.figure_layers()
    layers[4].pixels[:, :, :3] = (255, 0, 0)
    rewrite(tmp_path, layers)
    ops.hessian_puppet_reload()
    close(texture("trunk")[50, 30], (1, 0, 0, 1))
    assert [len(each) for each in (bpy.data.images, bpy.data.materials, bpy.data.meshes)] == counts
    assert part("trunk").active_material.name == "trunk"
    close(np.concatenate(list(all_shown().values())), np.concatenate(list(pose.values())), 0)


@pytest.mark.slow
def test_reloading_takes_up_new_shapes_layers_and_order_and_keeps_handles_keys_and_joints(tmp_path):
    owner = make_layered(tmp_path)
    ops.hessian_tie(action="TIE", start=place_on("far arm", 80, 235), end=place_on("far leg", 125, 300))
    fist = wave(owner)
    raised = np.array(fist.matrix_world.translation)
    bpy.data.objects.remove(part("shin"))

    layers = {layer.name: layer for layer in artwork.figure_layers()}
    layers["forearm"].pixels = artwork.painted(((194, 195), (174, 270), 16), (0, 0, 255))
    layers["hat"] = artwork.Layer("hat", artwork.painted(((125, 30), (175, 30), 12), (255, 0, 0)))
    layers["thigh"].name = "renamed"
    order = ["far leg", "thigh", "shin", "trunk", "far arm", "head", "hat", "arm", "forearm"]
    rewrite(tmp_path, [layers[name] for name in order])
    ops.hessian_puppet_reload()

    order.remove("shin")
    assert set(all_shown()) == set(order)
    assert_in_order(order)
    assert {"hat+head", "far arm+far leg", "arm+forearm", "thigh+trunk"} <= set(joints(owner))
    assert (len(owner.hessian.handles), owner.hessian.is_stale) == (4, False)
    close(np.array(fist.matrix_world.translation)[:2], raised[:2])
    assert np.linalg.norm(scenes.shown(part("forearm")) - raised, axis=1).min() < 0.06
    bpy.context.scene.frame_set(1)
    assert np.ptp(scenes.shown(part("forearm"))[:, 0]) > 52 / 200
    for name in order:
        close(scenes.shown(part(name))[:, :2], scenes.stored(part(name))[:, :2], 1e-3)


def test_a_reload_that_cannot_be_done_changes_nothing(tmp_path):
    make_layered(tmp_path)
    layers = artwork.figure_layers()
    rewrite(tmp_path, [layer for layer in layers if layer.name != "trunk"])
    with refused("is gone"):
        ops.hessian_puppet_reload()
    (tmp_path / "figure.ora").rename(tmp_path / "moved.ora")
    with refused("no file"):
        ops.hessian_puppet_reload()
    artwork.write_openraster(tmp_path / "moved.ora", layers)
    assert ops.hessian_puppet_reload(filepath=str(tmp_path / "moved.ora")) == {"FINISHED"}


def test_a_single_picture_is_reloaded_with_its_cuts(tmp_path):
    path = tmp_path / "trunk.png"
    Image.fromarray(artwork.painted(((150, 100), (150, 300), 40), (0, 0, 0))).save(path)
    ops.hessian_puppet_from_image(filepath=str(path), resolution=15)
    obj = bpy.context.object
    ops.hessian_puppet_cut(stroke=[{"name": "", "location": (x, 0, 0)} for x in (-1, 1)])
    top, _ = scenes.add_handles(obj, [(0, 0.5, 0), (0, -0.5, 0)])
    top.location.y += 1
    Image.fromarray(artwork.painted(((150, 100), (150, 300), 80), (0, 0, 0))).save(path)
    ops.hessian_puppet_reload()
    assert np.ptp(scenes.stored(obj)[:, 0]) > 0.8
    assert set(np.round(scenes.shown(obj) - scenes.stored(obj), 3)[:, 1]) == {0, 1}


@pytest.mark.slow
def test_a_real_psd_has_the_joints_of_its_skeleton():
    ops.hessian_puppet_from_image(filepath=str(sample("skellina.psd")), use_layers=True)
    assert not {"Bigtie", "Dress", "Background", "Paint Layer 1"} & set(all_shown())
    found = set(joints(bpy.context.object))
    dress = '$"Princess Skella Dress"'
    for side in ("Left", "Right"):
        for chain in (["Shoulder Pad", "Shoulder", "Forearm", "Hand"], ["Leg", "Knee", "Shoe"]):
            names = [dress, *(f"{side} {name}" for name in chain)]
            assert {"+".join(sorted(pair)) for pair in pairwise(names)} <= found
