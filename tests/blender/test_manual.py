"""Every example and every code block of the manual runs."""

import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import bpy
import numpy as np
import pytest
import scenes
import shapes
from checks import close

from hessian_tools.operators.common import redo
from hessian_tools.ui import panels

from .skin import clothes

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FOR_BUTTONS = {"interactive", "auto_radius", "contacts", "filter_image", "filter_folder", "filter_glob", *redo.FLAGS}
FOR_BUTTONS |= {"offered", "offered_index", "is_asking"}
"""Properties that only the interface sets."""


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.fixture
def example(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", ["blender", "--", *arguments])
        runpy.run_path(str(ROOT / "examples" / f"{name}.py"))

    return run


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_blocks_run_in_turn(page, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_and_links_exist(page):
    """Shell blocks build, test or benchmark the whole project, so here only their scripts are looked for."""
    for words in (shlex.split(line, comments=True) for block in blocks(page, "sh") for line in block.splitlines()):
        assert all((ROOT / word).exists() for word in words if word.endswith(".py"))
        if "tools/dev.py" in words and "build" not in words:
            task = words[words.index("tools/dev.py") + 1]
            assert task in ("test", "lint") or (ROOT / "tools" / f"{task}.py").exists()
    for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
        assert (page.parent / link).exists()


def test_the_reference_lists_every_operator_and_argument():
    rows = {row.split("`")[1]: row for row in (ROOT / "docs/scripting.md").read_text().splitlines() if row[:3] == "| `"}
    for module in ("object", "image"):
        for name in (name for name in dir(getattr(bpy.ops, module)) if name.startswith("hessian_")):
            options = getattr(getattr(bpy.ops, module), name).get_rna_type().properties[1:]
            # Some arguments for scripts are hidden too, so that alone is no excuse.
            wanted = {each.identifier for each in options if not (each.is_hidden and each.identifier in FOR_BUTTONS)}
            listed = set(re.findall(r"`(\w+)", rows[f"{module}.{name}"]))
            assert wanted <= listed, name


def test_the_pictures_are_small():
    assert 0 < sum(path.stat().st_size for path in ROOT.glob("docs/**/*.png")) < 3e6


def test_the_demo(tmp_path):
    command = [sys.executable, ROOT / "tools/demo.py", "--out", tmp_path]
    printed = subprocess.run(command, capture_output=True, text=True, check=True, timeout=200).stdout
    noisy, ordinary, hessian = map(float, re.findall(r"Largest error.*: (.*)", printed))
    assert hessian < ordinary / 3 < noisy / 6
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "demo.blend"))
    puppet = bpy.data.objects["Child"]
    assert puppet.hessian.posing == "RIGID"
    assert np.abs(scenes.shown(puppet) - puppet.location - scenes.stored(puppet)).max() > 0.3
    assert (tmp_path / "demo.png").stat().st_size > 10_000
    assert (tmp_path / "sample.blend").exists()


def test_each_job_has_one_panel_and_one_page_that_opens_with_a_picture_and_steps():
    helped = [panel for panel in vars(panels).values() if hasattr(panel, "page") and hasattr(panel, "bl_label")]
    jobs = {(panel.bl_label, panel.page) for panel in helped}
    assert len({label for label, _ in jobs}) == len({page for _, page in jobs}) == len(jobs) > 7
    for _, page in jobs:
        _, picture, steps, *_ = (ROOT / "docs" / f"{page}.md").read_text().split("\n\n")
        assert picture.startswith("![") and steps.startswith("1. "), page


def test_every_example_has_a_test():
    assert {f"test_{path.stem}" for path in ROOT.glob("examples/*.py")} <= set(globals())


def test_smooth_weights(example):
    example("smooth_weights")
    close(scenes.weights_of(bpy.context.object)[:, 0], 0.5 + 0.6 * scenes.stored(bpy.context.object)[:, 0], 0.01)


def test_animate_handles(example):
    example("animate_handles", "flag.blend")
    bpy.ops.wm.open_mainfile(filepath=str(Path("flag.blend").resolve()))
    bpy.context.scene.frame_set(13)
    flag = bpy.data.objects["Flag"]
    close(scenes.shown(flag)[shapes.nearest(scenes.stored(flag), (1, 0, 0))], (1, 0, 0.5))


def test_reweight_character(example):
    limb = scenes.add_mesh(*shapes.tube(0.2, 2))
    scenes.activate(scenes.add_armature({"A": ((0, 0, 0), (0, 0, 1)), "B": ((0, 0, 1), (0, 0, 2))}), limb)
    bpy.ops.object.parent_set(type="ARMATURE_NAME")
    scenes.set_group(limb, "A", np.ones(len(limb.data.vertices)))
    bpy.ops.export_scene.gltf(filepath="in.glb")
    example("reweight_character", "in.glb", "out.glb")
    scenes.reset()
    (limb,) = scenes.import_model(Path("out.glb"))
    close(scenes.weights_of(limb, "B")[scenes.shown(limb)[:, 2] > 1.6], 1, 1e-3)


def test_dress_character(example):
    body = clothes.add_body()
    clothes.add_key(body, "Up", scenes.stored(body) + np.array([0, 0, 1]))
    bpy.data.collections.new("Clothes").objects.link(scenes.add_mesh(*clothes.sock(), name="Sock"))
    example("dress_character", "Body", "Clothes", "out.blend")
    bpy.ops.wm.open_mainfile(filepath=str(Path("out.blend").resolve()))
    sock, bpy.data.objects["Body"].data.shape_keys.key_blocks["Up"].value = bpy.data.objects["Sock"], 1
    close(scenes.weights_of(sock, clothes.BONES), clothes.authored(scenes.stored(sock)), 1e-3)
    close(scenes.shown(sock), scenes.stored(sock) + np.array([0, 0, 1]))


def test_clean_folder(example):
    points, faces = shapes.quad_grid(12)
    scenes.add_mesh(points + shapes.noise(points.shape, 0.01) * [0, 0, 1], faces)
    Path("in").mkdir()
    bpy.ops.wm.obj_export(filepath="in/b.obj")
    example("clean_folder", "in", "good")
    Path("in/a.ply").write_text("not a model")
    with pytest.raises(SystemExit, match="1"):
        example("clean_folder", "in", "out", "--radius", "0.3")
    assert scenes.shown(scenes.import_model(Path("out/b.obj"))[0])[:, 2].std() < 0.003
