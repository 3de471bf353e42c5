"""The zip and the pip package, as users get them."""

import re
import subprocess
import sys
import zipfile
from pathlib import Path

import bpy
import pytest
import tomllib
import zips
from PIL import Image
from psd_tools import PSDImage

ROOT = Path(__file__).parents[2]


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_zip_passes_the_validator_and_holds_no_development_files(built_zip):
    validator = next(Path(bpy.utils.resource_path("LOCAL")).rglob("blender_ext.py"))
    assert "Success" in run(sys.executable, validator, "validate", built_zip)
    names = zipfile.ZipFile(built_zip).namelist()
    top = {"__init__.py", "blender_manifest.toml", "LICENSE", "core", "manual", "operators", "ui", "wheels"}
    assert {name.split("/")[0] for name in names} == top
    wheels = {re.match(r"wheels/(\w+)-.*?-(\w+)", name).groups() for name in names if name.endswith(".whl")}
    compiled = ("scipy", "cvxopt", "psd_tools", "pillow", "aggdraw")
    assert wheels == {("attrs", "py3"), *((package, python) for package in compiled for python in ("cp311", "cp313"))}


def test_the_installed_zip_works_in_the_background_on_its_own_wheels(blender):
    probe = "import sys; print('Loaded:', [sys.modules[m].__file__ for m in ('scipy', 'cvxopt') if m in sys.modules])"
    scripts = [word for name in ("smooth_weights", "animate_handles") for word in ("-P", ROOT / f"examples/{name}.py")]
    printed = blender("--background", "--python-expr", probe, *scripts, "--python-expr", probe)
    at_start, after = re.findall("Loaded: (.*)", printed)
    assert at_start == "[]"
    assert after.count("extensions/.local") == 2
    assert float(re.findall("Largest error: (.*)", printed)[0]) < 0.01
    assert "SuperLU" not in printed


def test_the_installed_zip_reads_a_psd_and_loads_its_reader_only_then(blender, tmp_path):
    psd = PSDImage.new("RGB", (40, 40))
    for name, left in (("arm", 5), ("hand", 20)):
        psd.create_pixel_layer(Image.new("RGBA", (18, 9), "red"), name, left=left)
    psd.save(tmp_path / "arm.psd")
    script = f"""
import bpy, sys
bpy.ops.object.hessian_puppet_from_image(image=bpy.data.images.new("Plain", 9, 9).name)
print("Before:", [name for name in ("psd_tools", "PIL") if name in sys.modules])
bpy.ops.object.hessian_puppet_from_image(filepath={str(tmp_path / "arm.psd")!r}, use_layers=True)
print("After:", "extensions" in sys.modules["psd_tools"].__file__, "hand" in bpy.data.objects)
"""
    printed = blender("--background", "--python-expr", script)
    assert "Before: []" in printed
    assert "After: True True" in printed


def test_a_batch_with_a_bad_file_exits_non_zero(blender, tmp_path):
    (tmp_path / "bad.obj").write_text("v 0 0 0\n")
    printed = blender("-b", "-P", ROOT / "examples/clean_folder.py", "--", tmp_path, tmp_path / "out", code=1)
    assert "no faces" in printed


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_pip_installs_a_core_that_needs_no_bpy(source, tmp_path):
    pip, wanted = [sys.executable, "-m", "pip"], f"git+{ROOT.as_uri()}"
    if not (ROOT / ".git").exists():
        pytest.skip("This is not a git checkout")
    if source == "wheel":
        run(*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, wanted)
        wanted = next(tmp_path.glob("*.whl"))
    run(*pip, "install", "--no-deps", "--target", tmp_path / "site", wanted)
    version = tomllib.loads((ROOT / "blender_manifest.toml").read_text())["version"]
    assert (tmp_path / f"site/hessian_tools-{version}.dist-info").is_dir()
    script = """
import sys
from hessian_tools import core
line = core.Surface([[0, 0], [1, 0], [3, 0]], edges=[[0, 1], [1, 2]])
print(core.__file__, round(core.Solver(line).interpolate([0, 2, 0], known=[0, 1])[2], 6), "bpy" in sys.modules)
import bpy, hessian_tools
hessian_tools.register()
bpy.ops.object.hessian_smooth_shape()
hessian_tools.unregister()
"""
    assert f"{tmp_path / 'site/hessian_tools/core/__init__.py'} 6.0 False" in run(
        sys.executable, "-c", script, cwd=tmp_path / "site"
    )


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces the cap")
def test_blender_survives_a_memory_cap(blender):
    printed = blender("--background", "--python", Path(__file__).parent / "scripts/memory_cap.py")
    assert "Work on a selection" in printed
    assert "Survived" in printed


def test_the_manifest_credits_what_is_bundled(built_zip):
    credits = " ".join(tomllib.loads(zipfile.ZipFile(built_zip).read("blender_manifest.toml").decode())["copyright"])
    assert all(name in credits for name in ("SciPy", "CVXOPT", "SuiteSparse", "OpenBLAS"))


def test_the_zip_for_intel_macs_has_no_wheel_for_blender_5(tmp_path):
    names = zipfile.ZipFile(zips.build("macos-x64", tmp_path, Path(sys.executable))).namelist()
    assert {name.split("-")[2] for name in names if name.endswith(".whl")} == {"cp311", "py3"}


def test_every_link_of_the_manual_stays_in_the_zip(built_zip):
    archive = zipfile.ZipFile(built_zip)
    pages = {name: archive.read(name).decode() for name in archive.namelist() if name.endswith(".html")}
    assert "<table>" in pages["manual/handles.html"]
    for name, page in pages.items():
        for target, anchor in re.findall(r'(?:href|src)="([^"#]*)#?([^"]*)"', page):
            path = f"manual/{target}" if target else name
            assert path in archive.namelist()
            assert not anchor or f'id="{anchor}"' in pages[path]


def test_each_panels_help_opens_its_page_offline(blender):
    script = """
import bpy, webbrowser
from urllib.request import urlopen
webbrowser.open = lambda url: print("Opened", url.split(":")[0], len(urlopen(url).read()) > 2000)
panels = [n for n in dir(bpy.types) if n.startswith("HESSIAN_PT_") and n != "HESSIAN_PT_notices"]
for name in panels:
    panel = getattr(bpy.types, name)
    helped = panel if hasattr(panel, "page") else getattr(bpy.types, panel.bl_parent_id)
    bpy.ops.wm.hessian_manual(page=helped.page)
print("Panels:", len(panels))
"""
    printed = blender("--background", "--python-expr", script)
    assert printed.count("Opened file True") == int(re.findall("Panels: (.*)", printed)[0]) > 6


def test_the_preferences_choose_the_solver_the_cache_and_the_parent_menu(blender):
    script = """
import bpy, sys
name = "bl_ext.user_default.hessian_tools"
preferences = bpy.context.preferences.addons[name].preferences
def state():
    bpy.ops.object.hessian_modes(count=2)
    kept = len(sys.modules[name + ".operators.common.cache"]._entries)
    mesh = bpy.context.object
    bpy.ops.object.armature_add()
    mesh.select_set(True)
    print("State:", "cvxopt" in sys.modules, kept, bool(bpy.types.HESSIAN_MT_parent.poll(bpy.context)))
    bpy.context.view_layer.objects.active = mesh
preferences.solver, preferences.cache_size, preferences.parent_menu = "SCIPY", 0, False
state()
for each in ("solver", "cache_size", "parent_menu"):
    preferences.property_unset(each)
state()
"""
    assert re.findall("State: (.*)", blender("--background", "--python-expr", script)) == [
        "False 0 False",
        "True 1 True",
    ]
