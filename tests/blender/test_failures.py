"""Whatever goes wrong, and whenever, the scene stays as it was."""

import sys
from pathlib import Path

import bpy
import numpy as np
import pytest
import scenes
import shapes
from checks import differences, refused, snapshot
from models import artwork, scans

import hessian_tools
from hessian_tools.core import HessianError, tasks
from hessian_tools.core.linalg import cholesky
from hessian_tools.operators.common import cache, runner

ops, image_ops = bpy.ops.object, bpy.ops.image
OPERATORS = Path(hessian_tools.__file__).parent / "operators"
SCENE_CODE = tuple(
    str(next(OPERATORS.glob(pattern)))
    for pattern in (
        "scene",
        "*/rig",
        "*/*/bones.py",
        "*/display.py",
        "pixels",
        "*/pixel_io.py",
        "*/originals.py",
        "*/packing.py",
        "*/saving.py",
        "*/pictures.py",
        "*/pixel_history.py",
        "*/objects.py",
        "*/skeletons.py",
        "*/rays.py",
        "*/growing.py",
        "*/sources.py",
    )
)

STROKE = [{"name": "", "location": (x, 0, 0)} for x in (-0.1, 0.1)]
SOLVES = {
    "smooth_weights": lambda: ops.hessian_smooth_weights(groups="ALL", norm="L1"),
    "interpolate_weights": lambda: ops.hessian_interpolate_weights(groups="ALL", bounds="KNOWN"),
    "smooth_attribute": lambda: ops.hessian_smooth_attribute(attribute="Data"),
    "interpolate_attribute": lambda: ops.hessian_interpolate_attribute(attribute="Data"),
    "smooth_shape": lambda: ops.hessian_smooth_shape(steps=2),
    "fair": lambda: ops.hessian_fair(steps=1),
    "fill_holes": lambda: ops.hessian_fill_holes(only_selected=False),
    "denoise": lambda: ops.hessian_denoise(only_selected=False),
    "auto_weights": lambda: ops.hessian_auto_weights(),
    "transfer_weights": lambda: ops.hessian_transfer_weights(source="Body", select_unmatched=True),
    "transfer_shape_keys": lambda: ops.hessian_transfer_shape_keys(source="Body", drive=True, replace=True),
    "modes": lambda: ops.hessian_modes(count=2),
    "energy_density": lambda: ops.hessian_energy_density(name="Data"),
    "handle_add": lambda: ops.hessian_handle_add(location=(0, 0, 0)),
    "handles_from_selection": lambda: ops.hessian_handles_from_selection(kind="REGIONS"),
    "handle_remove": lambda: ops.hessian_handle_remove(index=0),
    "bind": lambda: ops.hessian_bind(bounded=False),
    "bind rigid": lambda: ops.hessian_bind(posing="RIGID"),
    "handle_add rigid": lambda: ops.hessian_handle_add(location=(0, 0, 0)),
    "hold_rotation": lambda: ops.hessian_hold_rotation(index=0),
    "add_meshes": lambda: ops.hessian_add_meshes(),
    "remove_meshes": lambda: ops.hessian_remove_meshes(),
    "tie": lambda: ops.hessian_tie(action="CUT", start=(-0.5, 0, 0), end=(1.4, 0, 0)),
    "smooth": lambda: image_ops.hessian_smooth(image="Image"),
    "fill": lambda: image_ops.hessian_fill(image="Image"),
}
OTHERS = {
    "smooth_stroke": lambda: ops.hessian_smooth_stroke(stroke=STROKE, size=0.6, groups="ACTIVE"),
    "smooth_stroke color": lambda: ops.hessian_smooth_stroke(stroke=STROKE, size=0.6, groups="COLOR"),
    "confine_bones": lambda: ops.hessian_confine_bones(bones=[{"name": "A"}, {"name": "B"}]),
    "mark_pieces": lambda: ops.hessian_mark_pieces(kind="BENDING"),
    "reset_pose": lambda: ops.hessian_reset_pose(),
    "handle_follow": lambda: ops.hessian_handle_follow(index=1, leader=0),
    "flip_bend": lambda: ops.hessian_flip_bend(index=0),
    "apply members": lambda: ops.hessian_apply(),
    "apply": lambda: ops.hessian_apply(),
    "apply rigid": lambda: ops.hessian_apply(),
    "pose_to_shape_key": lambda: ops.hessian_pose_to_shape_key(),
    "bake": lambda: ops.hessian_bake(frame_start=1, frame_end=2),
    "free_bake": lambda: ops.hessian_free_bake(),
    "to_armature": lambda: ops.hessian_to_armature(),
    "remove_rig": lambda: ops.hessian_remove_rig(),
    "puppet_from_image": lambda: ops.hessian_puppet_from_image(image="Image", resolution=4),
    "puppet_from_image layers": lambda: ops.hessian_puppet_from_image(filepath=layers_file(), resolution=4),
    "puppet_reload": lambda: ops.hessian_puppet_reload(filepath=layers_file(radius=9)),
    "puppet_cut": lambda: ops.hessian_puppet_cut(stroke=STROKE),
    "puppet_stage": lambda: ops.hessian_puppet_stage(),
    "to_armature rigid": lambda: ops.hessian_to_armature(limit=4),
    "terrain": lambda: ops.hessian_terrain(resolution=6),
    "pad": lambda: image_ops.hessian_pad(image="Image"),
    "restore": lambda: image_ops.hessian_restore(image="Image"),
}
ALL = SOLVES | OTHERS
RIGID = ("handle_add rigid", "hold_rotation", "apply rigid", "flip_bend", "to_armature rigid")
WITH_MEMBER = ("remove_meshes", "tie", "apply members")
"""The first of these takes the owner out, so that the rig passes to the member."""
WITH_A_BIND = ("puppet_from_image layers", "puppet_reload", "puppet_cut", "to_armature rigid")
"""These fail at each place in puppets/, and at a sample of the rig's, which other operators try in full."""
SLOW = (*RIGID, *WITH_MEMBER, "bind rigid", "add_meshes", *WITH_A_BIND)


def layers_file(radius=6):
    """The path of two layers that overlap, in Blender's own temporary folder."""
    limbs = [((8, 20), (20, 20), radius), ((20, 20), (32, 20), 5)]
    layers = [artwork.Layer(f"Limb {k}", artwork.painted(limb, (9, 9, 9), (40, 40))) for k, limb in enumerate(limbs)]
    return str(artwork.write_openraster(Path(bpy.app.tempdir, f"{radius}.ora"), layers, (40, 40)))


def build_scan(mode):
    """A noisy sheet with a hole, and data to continue over that."""
    points, faces = scans.punched(*shapes.quad_grid(11), np.zeros((1, 3)), 0.2)
    obj = scenes.add_mesh(points + shapes.noise(points.shape, 0.01), faces)
    scenes.set_group(obj, "A", 0.5 + points[:, 0])
    scenes.set_attribute(obj, "Data", points[:, 1])
    obj.shape_key_add()
    ops.mode_set(mode=mode)
    return obj


def build_scene(name, mode="OBJECT"):
    """Something for every operator to change."""
    scenes.reset()
    bpy.context.scene.frame_end = 2
    pixels = np.abs(shapes.noise((6, 6, 4), 0.3))
    pixels[:, :, 3] = np.arange(36).reshape(6, 6) != 15
    scenes.add_image(pixels)
    if name in ("puppet_reload", "puppet_cut"):
        source = {"filepath": layers_file()} if name == "puppet_reload" else {"image": "Image"}
        ops.hessian_puppet_from_image(**source, resolution=4)
        scenes.add_handles(bpy.context.object, [(0.5, 0, 0)])
        return bpy.context.object
    if name in ("fill_holes", "denoise"):
        return build_scan(mode)
    if name == "restore":
        image_ops.hessian_smooth(image="Image")
    armature = scenes.add_armature({"A": ((-0.5, 0, 0), (0, 0, 0)), "B": ((0, 0, 0), (0.5, 0, 0))})
    points, faces = shapes.quad_grid(5)
    if name.startswith("transfer"):
        body = scenes.add_mesh(points * [0.4, 1, 1], faces, name="Body")
        body.modifiers.new("Armature", "ARMATURE").object = armature
        for group, values in zip("AB", (0.5 - points[:, 0] / 4, 0.5 + points[:, 0] / 4), strict=True):
            scenes.set_group(body, group, values)
        for index, key in enumerate(("Basis", "Old", "New")):
            body.shape_key_add(name=key).data[12].co.z = 0.03 * index
    obj = scenes.add_mesh(points + shapes.noise(points.shape, 0.02), faces)
    for key in ("Basis", "Old") if name == "transfer_shape_keys" else ():
        obj.shape_key_add(name=key)
    for seed, group in enumerate("AC"):
        scenes.set_group(obj, group, np.abs(shapes.noise(25, 0.4, seed)), np.arange(25) % 4 > 0)
    scenes.set_attribute(obj, "Data", shapes.noise(25, 1))
    if name.endswith("color"):
        scenes.set_attribute(obj, "Paint", np.abs(shapes.noise((64, 4), 0.3)), "BYTE_COLOR", "CORNER")
        obj.data.attributes.active_color_name = "Paint"
    other = None
    if name in (*WITH_MEMBER, "add_meshes"):
        other = scenes.add_mesh(points + np.array([0.9, 0, 0]), faces, name="Other")
        scenes.activate(obj, other)
    if name in WITH_MEMBER:
        ops.hessian_add_meshes()
    empties = scenes.add_handles(obj, points[[0, 4, 20]])
    ops.hessian_bind(bounded=True, posing="RIGID" if name in RIGID else "LINEAR")
    empties[0].location.z += 0.2
    empties[0].keyframe_insert("location")
    if name == "free_bake":
        ops.hessian_bake()
    scenes.select(obj, np.isin(np.arange(25), [12, 13, 17, 18]))
    scenes.set_attribute(obj, ".sculpt_mask", np.arange(25) != 12)
    scenes.activate(obj, other if name == "add_meshes" else armature)
    ops.mode_set(mode=mode)
    cache.clear()
    return obj


def test_every_operator_is_covered():
    names = {n.removeprefix("hessian_") for group in (ops, image_ops) for n in dir(group) if n.startswith("hessian_")}
    assert names - set(ALL) == {"handle_select", "preview"}  # Neither changes any data.


@pytest.mark.parametrize("mode", ["OBJECT", "EDIT", "SCULPT", pytest.param("WEIGHT_PAINT", marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", [*SOLVES, "smooth_stroke"])
def test_the_solver_fails(name, mode, monkeypatch):
    build_scene(name, mode)
    for method, error, cause in [("factor", MemoryError, "Memory ran out"), ("solve", ValueError, "Unexpected Value")]:

        def fail(*_, error=error):
            raise error

        with monkeypatch.context() as patch, refused(cause):
            patch.setattr(cholesky.Cholesky, method, fail)
            patch.setattr(sys, "__excepthook__", lambda *_: None)
            ALL[name]()
    assert ALL[name]() == {"FINISHED"}


def interrupt(monkeypatch, steps, action):
    """Do what a user could between two steps of a modal solve."""

    def run(task):
        for _ in range(steps):
            try:
                next(task)
            except StopIteration as done:
                return done.value
        action(task)
        return tasks.run(task)

    monkeypatch.setattr(runner, "run", run)


@pytest.mark.parametrize("name", [*SOLVES, "bake", "to_armature", "terrain"])
def test_stopping_early_or_late(name, monkeypatch):
    def stop(task):
        task.close()
        raise HessianError("Stopped")

    build_scene(name)
    before = snapshot()
    for steps in 2 ** np.arange(12):
        interrupt(monkeypatch, steps, stop)
        try:
            ALL[name]()
            break
        except RuntimeError as error:
            assert "Stopped" in str(error)
        assert not differences(before)
    assert steps > 1
    assert differences(before)


@pytest.mark.parametrize("name", [*SOLVES, "bake", "to_armature"])
def test_the_data_is_deleted_during_the_solve(name, monkeypatch):
    def delete(obj):
        bpy.data.batch_remove([bpy.data.images["Image"] if name in ("smooth", "fill") else obj])

    delete(build_scene(name))
    expected = snapshot()
    obj = build_scene(name)
    interrupt(monkeypatch, 1, lambda _: delete(obj))
    with pytest.raises(RuntimeError, match="deleted"):
        ALL[name]()
    assert not differences(expected)


def traced(action, on_call):
    """Tell `on_call` each line of the add-on that calls one of the functions that move data in or out of Blender."""

    def trace(frame, event, _):
        code, caller = frame.f_code, frame.f_back
        if code.co_filename.startswith(SCENE_CODE) and code.co_name[0] != "<":
            on_call(f"{caller.f_code.co_filename}:{caller.f_lineno} > {code.co_name}", frame)

    sys.settrace(trace)
    try:
        return action()
    finally:
        sys.settrace(None)


def callers(frame):
    return {frame.f_code.co_name} | (callers(frame.f_back) if frame.f_back else set())


@pytest.mark.parametrize("name", [pytest.param(n, marks=[pytest.mark.slow] * (n in SLOW)) for n in ALL])
def test_memory_runs_out_at_any_read_or_write(name):
    """The last call from each place fails. Left out are handlers, and tidying up after the last write.

    Building a shared node group counts as one write.
    """
    calls = []

    def counts(frame):
        return (
            "execute" in callers(frame)
            and "_group" not in callers(frame.f_back)
            and not callers(frame)
            & {
                "__exit__",
                "_after_update",
                "_after_frame",
                "_remove_unused",
                "remove_leftovers",
                "remove_keys",
                "rename_keys",
                "clear_settings",
                "mark_bound",
                "ended",
                "key_places",
            }
        )

    build_scene(name)
    ALL[name]()  # The first call also runs the class bodies of the modules that it imports.
    build_scene(name)
    traced(ALL[name], lambda place, frame: counts(frame) and calls.append(place))
    assert calls
    build_scene(name)
    before, faults = snapshot(), {}
    places = list(dict.fromkeys(calls))
    if name in WITH_A_BIND:
        places = [place for index, place in enumerate(places) if "puppets" in place or index % 15 == 0]
    for target in places:
        left = [calls.count(target)]

        def fail(place, frame, target=target, left=left):
            left[0] -= place == target and counts(frame)
            if not left[0]:
                raise MemoryError

        with pytest.raises(RuntimeError, match="Memory ran out"):
            traced(ALL[name], fail)
        if changed := differences(before):
            faults[target] = changed[:3]
            build_scene(name)
    assert not faults
