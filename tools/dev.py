"""Run the project's tasks, each in an environment that is made on first use. Needs only Python 3.9."""

from __future__ import annotations

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import environments
import system
import zips
from environments import ROOT

SCRIPTS = {
    "demo": "smooth a generated shape and pose a cartoon, and write out/demo.blend and out/demo.png",
    "gallery": "redraw the manual's pictures",
    "bench": "time whole operator calls beside their peers",
    "quality": "measure the accuracy figures of docs/figures.md",
}
FOLDER_SETTINGS = [f"HESSIAN_TOOLS_{kind}" for kind in ("MESHES", "CHARACTERS", "MAKEHUMAN", "ARTWORK", "SCANS")]


def lint(python: Path) -> int:
    failed = any(subprocess.call([python, "-m", "ruff", *a], cwd=ROOT) for a in (["check"], ["format", "--check"]))
    with tempfile.TemporaryDirectory() as folder:
        # The checkout's folder may have any name, and mypy takes a package's name from its folder.
        zips.copy_source(Path(folder, "hessian_tools"))
        for name in ("tools", "examples"):
            shutil.copytree(ROOT / name, Path(folder, name))
        mypy: list[str | Path] = [
            python,
            "-m",
            "mypy",
            "--config-file",
            ROOT / "pyproject.toml",
            "--cache-dir",
            ROOT / ".mypy_cache",
        ]
        return subprocess.call([*mypy, "hessian_tools", "tools", "examples"], cwd=folder) or failed


def test(python: Path, arguments: list[str]) -> int:
    """Run pytest with a process on each core. A later `-n 0` runs it in one, as a debugger needs."""
    spread = ["-n", "auto", "--dist", "loadgroup"]
    # The processes fill the cores already, and more threads would only fight over them.
    environment = {"OMP_NUM_THREADS": "1", **os.environ}
    return subprocess.call([python, "-P", "-m", "pytest", *spread, *arguments], cwd=ROOT, env=environment)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    for name, summary in {
        **SCRIPTS,
        "test": "run pytest on every core; --quick runs a sample",
        "lint": "ruff and mypy",
    }.items():
        command = commands.add_parser(name, help=summary, add_help=name == "lint", allow_abbrev=False)
        command.add_argument("--bpy", choices=environments.VERSIONS, default="4.5", help="the Blender version")
    build = commands.add_parser("build", help="write the extension's zip to dist/")
    build.add_argument("--all", action="store_true", help="one zip for every platform")
    arguments, rest = parser.parse_known_args()

    if arguments.command == "build":
        for platform in zips.PLATFORMS if parser.parse_args().all else [zips.this_platform()]:
            print(f"Building for {platform}. The first time, this downloads over 100 MB", file=sys.stderr)
            print(zips.build(platform, ROOT / "dist", environments.bootstrap()))
        return 0
    if arguments.command != "lint":
        system.require_libraries()
    python = environments.prepare(arguments.bpy, peers=arguments.command != "demo")
    if arguments.command == "lint":
        return lint(python)
    for name in filter(os.environ.get, FOLDER_SETTINGS):
        os.environ[name] = str(Path(os.environ[name]).resolve())
    if arguments.command == "test":
        return test(python, rest)
    return subprocess.call([python, ROOT / "tools" / f"{arguments.command}.py", *rest])


if __name__ == "__main__":
    sys.exit(main())
