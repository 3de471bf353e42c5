"""The rules of docs/architecture.md: small folders, layers that import downward only, and no circles."""

import ast
import graphlib
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SOURCES = [path for top in ("core", "operators", "ui") for path in (ROOT / top).rglob("*.py")]
MODULES = {".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path for path in SOURCES}

LAYERS = [
    ["core.errors", "core.tasks"],
    ["core.arrays"],
    ["core.validation", "core.colors", "core.solution"],
    ["core.linalg", "core.geometry", "core.artwork"],
    ["core.energies", "core.puppets"],
    ["core.minimise"],
    ["core.handles", "core.images", "core.skin", "core.transfer"],
    ["core.task_solver", "core.shapes"],
    ["core.solver", "core.holes", "core.terrain"],
    ["core"],
    ["operators.scene", "operators.pixels"],
    ["operators.common"],
    ["operators.fields", "operators.shapes", "operators.images", "operators.skin", "operators.handles.rig"],
    ["operators.handles", "operators.brush", "operators.scans", "operators.terrain"],
    ["operators.puppets"],
    ["operators.handlers"],
    ["operators"],
    ["ui"],
]
"""From the bottom up. Those on one row do not import each other."""
LEVEL = {name: level for level, row in enumerate(LAYERS) for name in row}


def imports_of(path):
    """The add-on's own modules that a file imports, inside functions too."""
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = ".".join([*package[: len(package) + 1 - node.level], *filter(None, [node.module])])
            yield from (full if (full := f"{base}.{each.name}".strip(".")) in MODULES else base for each in node.names)


def layer_of(module):
    return max((name for name in LEVEL if f"{module}.".startswith(f"{name}.")), key=len)


GRAPH = {module: set(imports_of(path)) for module, path in MODULES.items()}


def test_the_graph_sees_lazy_imports():
    assert "operators.fields.weights" in GRAPH["operators.fields.declarations"]
    assert set().union(*GRAPH.values()) <= set(MODULES)


def test_every_folder_has_a_layer():
    folders = {module for module, path in MODULES.items() if path.name == "__init__.py"}
    parts_of_the_folder_above = {"core.handles.rigid", "core.handles.ties", "ui.layouts"}
    parts_of_the_folder_above |= {
        f"operators.handles.{name}" for name in ("finish", "rig.following", "rig.members", "rig.trees", "tool")
    }
    assert folders - set(LEVEL) == parts_of_the_folder_above


def test_imports_go_downward():
    pairs = [(a, b) for a, used in GRAPH.items() for b in used if layer_of(a) != layer_of(b)]
    assert not [(a, b) for a, b in pairs if LEVEL[layer_of(a)] <= LEVEL[layer_of(b)]]


def test_no_imports_form_a_circle():
    assert len(list(graphlib.TopologicalSorter(GRAPH).static_order())) == len(MODULES)


@pytest.mark.parametrize("top", ["core", "operators", "ui", "tests", "tools", "docs"])
def test_no_folder_holds_more_than_16_files(top):
    files = [path for path in (ROOT / top).rglob("*") if path.suffix in (".py", ".md")]
    assert not {path.parent for path in files if sum(other.parent == path.parent for other in files) > 16}


def test_core_never_imports_blender():
    pattern = re.compile(r"^\s*(import|from) (bpy|bmesh|mathutils|gpu)\b", re.MULTILINE)
    assert not [
        name for name, path in MODULES.items() if name.startswith("core") and pattern.search(path.read_text("utf-8"))
    ]


def test_the_pip_package_lists_every_folder():
    listed = set(re.findall(r'^    "hessian_tools\.(.*)",', (ROOT / "pyproject.toml").read_text(), re.MULTILINE))
    assert listed == {module for module, path in MODULES.items() if path.name == "__init__.py"}
