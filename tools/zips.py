"""Build the extension's zips, with the wheels for each platform's Blenders, and the manual."""

from __future__ import annotations

import json
import platform as host
import re
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from environments import HOME, ROOT

PLATFORMS = {
    "windows-x64": ["win_amd64"],
    "macos-arm64": ["macosx_12_0_arm64", "macosx_15_0_arm64"],
    "macos-x64": ["macosx_10_15_x86_64", "macosx_15_0_x86_64"],
    "linux-x64": ["manylinux_2_28_x86_64", "manylinux2014_x86_64"],
}
"""Wheel tags. The first that a package has is taken, so that it runs on the oldest systems."""
WHEELS = {
    # Later scipys refuse the numpy 1.24 of Blender 4.2.
    "3.11": ["scipy==1.15.3", "cvxopt==1.3.3"],
    "3.13": ["scipy==1.18.1", "cvxopt==1.3.3"],
}
LAYERED_FILES = ["psd-tools==1.26.0", "pillow==13.0.0", "attrs==26.1.0", "aggdraw==1.4.1"]
"""The same for every Python. psd-tools needs aggdraw for the outlines of vector shapes."""


def pythons(platform: str) -> list[str]:
    """The versions that the platform's Blenders have. Intel Macs end at Blender 4.5."""
    return ["3.11"] if platform == "macos-x64" else list(WHEELS)


def this_platform() -> str:
    system = {"win32": "windows", "darwin": "macos"}.get(sys.platform, sys.platform)
    name = f"{system}-{'arm64' if host.machine().lower() in ('arm64', 'aarch64') else 'x64'}"
    if name not in PLATFORMS:
        sys.exit(f"There is no zip for {name}. Use --all for {', '.join(PLATFORMS)}")
    return name


def copy_source(folder: Path) -> None:
    for package in ("core", "operators", "ui"):
        shutil.copytree(ROOT / package, folder / package, ignore=shutil.ignore_patterns("__pycache__", ".*"))
    for name in ("__init__.py", "LICENSE"):
        shutil.copy(ROOT / name, folder)


def _wheel(requirement: str, version: str, platform: str, python: Path) -> Path:
    folder = HOME / "wheels" / f"{requirement.replace('==', '-')}-{version}-{platform}"
    complaint = ""
    for tag in PLATFORMS[platform]:
        if not any(folder.glob("*.whl")):
            options = ["--no-deps", "--only-binary=:all:", "--python-version", version, "--platform", tag]
            command = [str(python), "-m", "pip", "download", requirement, *options, "--dest", str(folder)]
            complaint = subprocess.run(command, capture_output=True, text=True).stderr
    return next(folder.glob("*.whl"), None) or sys.exit(f"No {requirement} wheel for {platform}:\n{complaint}")


def build(platform: str, destination: Path, python: Path) -> Path:
    """`python` needs pip and Markdown."""
    wanted = [(name, version) for version in pythons(platform) for name in (*WHEELS[version], *LAYERED_FILES)]
    # One wheel may serve both Pythons.
    wheels = list({wheel.name: wheel for wheel in (_wheel(*each, platform, python) for each in wanted)}.values())
    manifest = (ROOT / "blender_manifest.toml").read_text()
    listed = json.dumps([f"./wheels/{wheel.name}" for wheel in wheels], indent=2)
    manifest = manifest.replace("\n[permissions]", f'platforms = ["{platform}"]\nwheels = {listed}\n\n[permissions]')
    release = re.findall(r'^version = "(.*)"', manifest, re.MULTILINE)[0]
    path = destination / f"hessian_tools-{release}-{platform}.zip"
    destination.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as source, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        copy_source(Path(source))
        subprocess.run([python, ROOT / "tools/manual.py", Path(source, "manual")], check=True)
        archive.writestr("blender_manifest.toml", manifest)
        for file in sorted(file for file in Path(source).rglob("*") if file.is_file()):
            archive.write(file, file.relative_to(source))
        for wheel in wheels:
            archive.write(wheel, f"wheels/{wheel.name}", zipfile.ZIP_STORED)
    return path
