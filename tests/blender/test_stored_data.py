"""Originals and tables survive Unpack Resources and other colour configurations, or else are never used."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import bpy
import interface
import numpy as np
import pytest
import scenes
import shapes
from checks import close, refused, without_the_add_on
from rigs import POINTS, QUADS, at_frames, is_stale, rigid_rig
from scenes import activate, pixels_of, save_and_reopen, shown

from hessian_tools.operators.handles.rig.watch import stale_reason
from hessian_tools.operators.pixels import stored

ops = bpy.ops.object
ACES = "ocio://cg-config-v1.0.0_aces-v1.3_ocio-v2.1"
"""One of the configurations that OpenColorIO has built in."""


def unpack(path):
    bpy.ops.wm.save_as_mainfile(filepath=str(path))
    bpy.ops.file.unpack_all(method="USE_LOCAL")
    save_and_reopen(path)


def file_of(image):
    return Path(bpy.path.abspath(image.filepath))


def reopen():
    bpy.ops.wm.open_mainfile(filepath=bpy.data.filepath)


def smoothed_picture(seed, is_float=False):
    """Returns its original pixels."""
    noise = np.random.default_rng(seed).random((32, 32, 3))
    image = scenes.add_image(np.dstack([noise, np.ones((32, 32))]), f"Picture {seed}", is_float)
    image.use_fake_user = True
    original = pixels_of(image)
    bpy.ops.image.hessian_smooth(image=image.name)
    image.pack()
    return original


def posed_rig(pins=(0, 10, 115)):
    obj, empties = rigid_rig(POINTS, QUADS, list(pins))
    empties[2].location.x += 0.3
    return obj


def as_version_0_1_stored_it(image, name):
    del image[stored.DIGEST]
    image.name = name


@pytest.mark.parametrize("is_float", [False, True])
def test_two_files_unpack_into_one_folder(is_float, tmp_path):
    expected = {}
    for seed in (0, 1):
        scenes.reset()
        expected[seed] = smoothed_picture(seed, is_float), shown(posed_rig((0, 10 - seed, 115)))
        unpack(tmp_path / f"{seed}.blend")
    for seed, (original, pose) in expected.items():
        bpy.ops.wm.open_mainfile(filepath=str(tmp_path / f"{seed}.blend"))
        assert not any(image.packed_file for image in bpy.data.images)
        bpy.ops.image.hessian_restore(image=f"Picture {seed}")
        close(pixels_of(bpy.data.images[f"Picture {seed}"]), original, 0)
        close(shown(bpy.data.objects["Mesh"]), pose, 0)
        assert not is_stale(bpy.data.objects["Mesh"])


def test_one_file_is_unpacked_after_each_bind(tmp_path):
    posed_rig()
    for place in ((0, 0, 0), (0.2, 0.2, 0)):
        scenes.add_handles(bpy.context.object, [place])
        pose = shown(bpy.context.object)
        unpack(tmp_path / "shot.blend")
        close(shown(bpy.context.object), pose, 0)
        assert not is_stale(bpy.context.object)


@pytest.mark.parametrize(("fault", "cause"), [("missing", "Find Missing Files"), ("foreign", "another picture")])
def test_an_original_that_is_not_its_own_is_never_used(fault, cause, tmp_path, capfd):
    originals = [smoothed_picture(seed) for seed in (0, 1)]
    unpack(tmp_path / "shot.blend")
    own, other = (file_of(bpy.data.images[f"Picture {seed}"].hessian.original) for seed in (0, 1))
    contents = own.read_bytes()
    own.unlink() if fault == "missing" else shutil.copy(other, own)
    reopen()
    assert stored.last_state(bpy.data.images["Picture 0"].hessian.original).name == fault.upper()
    with refused(cause):
        bpy.ops.image.hessian_restore(image="Picture 0")
    own.write_bytes(contents)
    bpy.ops.image.hessian_restore(image="Picture 0")
    close(pixels_of(bpy.data.images["Picture 0"]), originals[0], 0)

    own.unlink() if fault == "missing" else shutil.copy(other, own)
    reopen()
    present = pixels_of(bpy.data.images["Picture 0"])
    bpy.ops.image.hessian_smooth(image="Picture 0")
    assert "from before this change replace it" in capfd.readouterr().out
    bpy.ops.image.hessian_restore(image="Picture 0")
    close(pixels_of(bpy.data.images["Picture 0"]), present, 0)


@pytest.mark.parametrize("fault", ["missing", "another rig's"])
@pytest.mark.parametrize("way_out", ["bind", "reopen", "any click"])
def test_tables_that_are_not_a_rigs_own_are_never_used(fault, way_out, tmp_path):
    posed_rig((0, 60, 115)).name = "Other"
    pose = shown(posed_rig())
    unpack(tmp_path / "shot.blend")
    own, other = (file_of(bpy.data.objects[name].hessian.tables) for name in ("Mesh", "Other"))
    contents = own.read_bytes()
    own.unlink() if fault == "missing" else shutil.copy(other, own)
    reopen()
    obj = bpy.data.objects["Mesh"]
    assert fault in stale_reason(obj)
    # With no tables at all, the mesh goes along with the mean of its handles' moves.
    close(shown(obj), POINTS + np.array([0.1 * (fault == "missing"), 0, 0]))
    for operator in (ops.hessian_apply, ops.hessian_bake, ops.hessian_pose_to_shape_key):
        with refused("Bind Again"):
            operator()
    assert not is_stale(bpy.data.objects["Other"])

    if way_out == "bind":
        ops.hessian_bind()
    else:
        own.write_bytes(contents)
        if way_out == "reopen":
            save_and_reopen(tmp_path / "shot.blend")
        else:
            ops.select_all(action="DESELECT")
    assert not is_stale(bpy.data.objects["Mesh"])
    close(shown(bpy.data.objects["Mesh"]), pose, 1e-4)


def open_released(version):
    bpy.ops.wm.open_mainfile(filepath=str(interface.RELEASED.with_name(f"format_{version}.blend")))


def rigid_rigs_play_as_recorded():
    for obj in (bpy.data.objects[name] for name in ("Flat", "Curved", "Puppet")):
        assert not is_stale(obj)
        close(at_frames(obj), [scenes.attribute_of(obj, f"frame {frame}") for frame in (1, 2, 5)], 2e-5)


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("when", ["after opening", "in its own release"])
def test_a_released_file_can_be_unpacked(version, when, tmp_path):
    if when == "after opening":
        (tmp_path / "textures").mkdir()
        for name in (".Hessian Original.exr", ".Hessian Tables.exr"):
            (tmp_path / "textures" / name).write_bytes(b"Another file's")
        open_released(version)
        unpack(tmp_path / "shot.blend")
    else:
        with without_the_add_on():
            open_released(version)
            for index, image in enumerate([each for each in bpy.data.images if each.name.startswith(".Hessian")]):
                image.name = f".Hessian {index}"  # Blender cuts ".001" off, so these would collide with each other.
            unpack(tmp_path / "shot.blend")
        reopen()
    bpy.ops.image.hessian_restore(image="Height")
    close(pixels_of(bpy.data.images["Height"])[:, :, :3], shapes.noise((16, 16, 3), 1))
    if version == 2:
        rigid_rigs_play_as_recorded()


@pytest.mark.skipif(bpy.app.version < (4, 3), reason="Blender 4.3 is the first to announce an append")
def test_an_original_that_is_appended_from_a_released_file_can_be_unpacked(tmp_path):
    (tmp_path / "textures").mkdir()
    (tmp_path / "textures/.Hessian Original.exr").write_bytes(b"Another file's")
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    bpy.ops.wm.append(directory=str(interface.RELEASED.with_name("format_2.blend") / "Image"), filename="Height")
    bpy.ops.file.unpack_all(method="USE_LOCAL")
    bpy.ops.image.hessian_restore(image="Height")
    close(pixels_of(bpy.data.images["Height"])[:, :, :3], shapes.noise((16, 16, 3), 1))


@pytest.mark.parametrize("is_float", [False, True])
@pytest.mark.parametrize("packs_again", [False, True])
def test_originals_that_collided_in_version_0_1_are_told_apart(is_float, packs_again, tmp_path):
    originals = []
    for seed in (0, 1):
        scenes.reset()
        originals.append(smoothed_picture(seed, is_float))
        as_version_0_1_stored_it(bpy.data.images[f"Picture {seed}"].hessian.original, ".Hessian Original")
        with without_the_add_on():
            unpack(tmp_path / f"{seed}.blend")
            if packs_again:
                bpy.ops.file.pack_all()
                bpy.ops.wm.save_mainfile()
    reopen()
    with refused("another picture"):
        bpy.ops.image.hessian_restore(image="Picture 1")
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "0.blend"))
    bpy.ops.image.hessian_restore(image="Picture 0")
    close(pixels_of(bpy.data.images["Picture 0"]), originals[0], 0)


@pytest.mark.parametrize("change", ["another handle", "other places", "held rotation", "another mesh"])
def test_tables_that_collided_in_version_0_1_are_told_apart(change, tmp_path):
    for name, own_change in (("first", change), ("second", "")):
        scenes.reset()
        points = POINTS.copy()
        if own_change == "another mesh":
            points[12:21, 1] += 0.06
        obj, empties = rigid_rig(points, QUADS, [0, 9 if own_change == "other places" else 10, 115])
        empties[2].location.x += 0.3
        if own_change == "another handle":
            scenes.add_handles(obj, [(0, 0, 0)])
        if own_change == "held rotation":
            ops.hessian_hold_rotation(index=0)
        pose = shown(obj)
        with without_the_add_on():
            tables = next(image for image in bpy.data.images if stored.DIGEST in image)
            as_version_0_1_stored_it(tables, ".Hessian Tables")
            unpack(tmp_path / f"{name}.blend")
    reopen()
    obj = activate(bpy.data.objects["Mesh"])
    assert "another rig's" in stale_reason(obj)
    close(shown(obj), POINTS)
    ops.hessian_bind()
    close(shown(obj), pose, 1e-3)
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "first.blend"))
    assert not is_stale(bpy.data.objects["Mesh"])


UNDER_ACES = """
import contextlib, sys, bpy, numpy as np, scenes
folder, has_add_on = sys.argv[1], sys.argv[2] == "True"
with scenes.session() if has_add_on else contextlib.nullcontext():
    assert "ACEScct" in bpy.types.ColorManagedInputColorspaceSettings.bl_rna.properties["name"].enum_items
    bpy.ops.wm.open_mainfile(filepath=folder + "/shot.blend")
    if has_add_on:
        np.save(folder + "/opened.npy", scenes.shown(bpy.context.object))
        bpy.ops.object.hessian_bind()
    np.save(folder + "/shown.npy", scenes.shown(bpy.context.object))
    bpy.ops.wm.save_mainfile()
"""


@pytest.mark.parametrize("has_add_on", [False, True])
def test_a_file_goes_through_an_aces_configuration_and_back(has_add_on, tmp_path):
    original = smoothed_picture(0, is_float=True)
    pose = shown(posed_rig())
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    command = [sys.executable, "-c", UNDER_ACES, tmp_path, str(has_add_on)]
    subprocess.run(command, cwd=Path(scenes.__file__).parent, env=os.environ | {"OCIO": ACES}, check=True, timeout=120)
    for path in [tmp_path / "shown.npy", *tmp_path.glob("opened.npy")]:
        close(np.load(path), pose, 1e-4)
    reopen()
    close(shown(bpy.context.object), pose, 1e-4)
    assert not is_stale(bpy.context.object)
    bpy.ops.image.hessian_restore(image="Picture 0")
    close(pixels_of(bpy.data.images["Picture 0"]), original, 0)
