"""Make a virtual environment under .venv/ for a version of bpy, on a Python that it supports."""

from __future__ import annotations

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
HOME = ROOT / ".venv"

VERSIONS = {
    "4.2": ("3.11", ["numpy==1.24.3", "scipy==1.15.3"]),
    "4.5": ("3.11", ["numpy==1.26.*", "scipy==1.15.3"]),
    "5.2": ("3.13", ["scipy==1.18.1"]),
    "5.3": ("3.13", ["scipy==1.18.1"]),
}
"""For each Blender: its Python, and the libraries as it ships them or as our zip bundles them."""
COMMON = ["cvxopt==1.3.3", "psd-tools[composite]==1.26.0", "matplotlib"]
PEERS = [
    "clarabel==0.11.*",
    "libigl==2.6.*",
    "hypothesis",
    "pytest",
    "pytest-xdist",
    "pip",
    "markdown",
    "types-Markdown",
    "ruff==0.17.*",
    "mypy==2.4.*",
]
TOOLS = ["uv", "pip", "markdown"]
ONLY_ON_45 = ["pymeshlab", "meshlib==3.1.4.*"]


def _python_in(folder: Path) -> Path:
    return folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def _run(*command: str | Path) -> None:
    if subprocess.call(command):
        sys.exit(f"Setting up failed at: {' '.join(map(str, command))}")


def bootstrap() -> Path:
    """A Python with pip, Markdown and uv. uv finds or fetches the other Pythons."""
    python, done = _python_in(HOME / "bootstrap"), HOME / "bootstrap" / "done"
    if not done.exists() or done.read_text() != " ".join(TOOLS):
        _run(sys.executable, "-m", "venv", "--clear", HOME / "bootstrap")
        _run(python, "-m", "pip", "install", "--quiet", "--upgrade", *TOOLS)
        done.write_text(" ".join(TOOLS))
    return python


def _interpreter(version: str) -> str:
    """pyenv's shims fail for the versions that are not selected, so those are named by their path."""
    installed = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv")).glob(f"versions/{version}.*/bin/python")
    return sys.executable if sys.version.startswith(f"{version}.") else str(max(installed, default=version))


def prepare(blender: str, peers: bool) -> Path:
    version, pinned = VERSIONS[blender]
    folder = HOME / f"bpy-{blender}"
    wanted = [f"bpy=={blender}.*", *pinned, *COMMON, *(PEERS + ONLY_ON_45 * (blender == "4.5")) * peers]
    python, record = _python_in(folder), folder / "installed.txt"
    if record.exists() and {str(ROOT), *wanted} <= set(record.read_text().splitlines()):
        return python
    print(f"Setting up bpy {blender} in {folder}. This downloads several hundred MB, once", flush=True)
    uv: list[str | Path] = [bootstrap(), "-m", "uv", "--quiet"]
    _run(*uv, "venv", "--allow-existing", "--no-project", "--python", _interpreter(version), folder)
    _run(*uv, "pip", "install", "--python", python, *wanted, "--editable", ROOT)
    record.write_text("\n".join([str(ROOT), *wanted]))
    return python
