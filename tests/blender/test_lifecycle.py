"""Enabling and disabling."""

import os
import subprocess
import sys
from pathlib import Path

import bpy
import pytest
import scenes

import hessian_tools
from hessian_tools.operators import OPERATORS
from hessian_tools.operators.common import redo
from hessian_tools.ui.layouts import menus


def traces():
    from bl_ui.space_toolsystem_toolbar import VIEW3D_PT_tools_active

    handlers = [
        f for name in dir(bpy.app.handlers) if isinstance(x := getattr(bpy.app.handlers, name), list) for f in x
    ]
    types = [getattr(bpy.types, name) for name in dir(bpy.types)]
    draws = [f for kind in types for f in getattr(getattr(kind, "draw", None), "_draw_funcs", ())]
    owners = (bpy.types.Object, bpy.types.Image, bpy.types.Scene, bpy.types.WindowManager)
    configs = bpy.context.window_manager.keyconfigs
    items = [item for config in configs for keymap in config.keymaps for item in keymap.keymap_items]
    return {
        "handlers": [f for f in handlers if "hessian" in f.__module__],
        "menu entries": [f for f in draws if "hessian" in f.__module__],
        "classes": [name for name in dir(bpy.types) if "hessian" in name.lower()],
        "properties": [p for owner in owners for p in owner.bl_rna.properties if "hessian" in p.identifier],
        "tools": [
            t
            for tools in VIEW3D_PT_tools_active._tools.values()
            for t in tools
            if "hessian" in getattr(t, "idname", "")
        ],
        "keys": [i for i in items if "hessian" in (i.idname + str(getattr(i.properties, "name", ""))).lower()],
    }


def test_disabling_leaves_nothing_and_enabling_again_doubles_nothing():
    enabled = {kind: len(found) for kind, found in traces().items() if kind != "keys"}
    assert all(enabled.values())
    hessian_tools.unregister()
    try:
        assert not any(traces().values())
    finally:
        hessian_tools.register()
    assert enabled.items() <= {kind: len(found) for kind, found in traces().items()}.items()


def run_alone(script, **options):
    done = subprocess.run([sys.executable, "-P", "-c", script], capture_output=True, text=True, timeout=100, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_enabling_imports_no_scipy_and_the_process_can_exit():
    script = """
import sys, bpy, hessian_tools
hessian_tools.register()
bpy.ops.wm.read_homefile()
print("Loaded:", {"scipy", "cvxopt"} & set(sys.modules))
hessian_tools.unregister()
"""
    assert "Loaded: set()" in run_alone(script)


def test_the_process_exits_cleanly_after_a_gltf_export(tmp_path):
    script = """
import bpy, scenes
with scenes.session():
    bpy.ops.mesh.primitive_grid_add()
    bpy.ops.object.hessian_handle_add(location=(0, 0, 0))
    bpy.ops.export_scene.gltf(filepath="grid.glb")
"""
    run_alone(script, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(Path(scenes.__file__).parent)})
    assert (tmp_path / "grid.glb").exists()


def test_every_operator_is_in_a_menu_and_is_one_undo_step():
    listed = {action.operator for value in vars(menus).values() if isinstance(value, tuple) for action in value}
    for module in ("object", "image"):
        for name in (name for name in dir(getattr(bpy.ops, module)) if name.startswith("hessian_")):
            options = getattr(getattr(bpy.ops, module), name).bl_options
            assert "INTERNAL" in options or f"{module}.{name}" in listed
            assert "UNDO" in options or name == "hessian_preview"


def test_a_missing_scipy_is_explained(monkeypatch):
    from hessian_tools.operators.common import status

    monkeypatch.setitem(sys.modules, "hessian_tools.operators.shapes.smoothing", None)
    monkeypatch.setattr(status, "notices", {})
    bpy.ops.mesh.primitive_grid_add()
    with pytest.raises(RuntimeError, match=r"did not load.*Reinstall"):
        bpy.ops.object.hessian_smooth_shape()
    assert "Reinstall" in status.notices["import"]


@pytest.mark.parametrize("operator", [cls for cls in OPERATORS if hasattr(cls, "job")], ids=lambda cls: cls.bl_idname)
def test_every_job_loads_and_its_settings_are_its_operators_properties(operator):
    module, name = operator.bl_idname.split(".")
    declared = {each.identifier for each in getattr(getattr(bpy.ops, module), name).get_rna_type().properties[1:]}
    settings = getattr(operator.job().__annotations__.get("settings"), "__dataclass_fields__", {})
    assert set(settings) == declared - {
        "filter_glob",
        "filter_image",
        "is_asking",
        "offered_index",
        "filter_folder",
        "auto_radius",
        *redo.FLAGS,
    }  # These are the interface's.
