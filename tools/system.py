"""Stop early, with the line to run, on a Linux that lacks the system libraries which the bpy module links against."""

from __future__ import annotations

import ctypes
import os
import shutil
import sys
from typing import NamedTuple


class Packages(NamedTuple):
    """The package that holds one library, for each package manager."""

    apt: str
    dnf: str
    pacman: str


LIBRARIES = {
    "libGL.so.1": Packages("libgl1", "libglvnd-glx", "libglvnd"),
    "libSM.so.6": Packages("libsm6", "libSM", "libsm"),
    "libXfixes.so.3": Packages("libxfixes3", "libXfixes", "libxfixes"),
    "libXi.so.6": Packages("libxi6", "libXi", "libxi"),
    "libXrender.so.1": Packages("libxrender1", "libXrender", "libxrender"),
    "libXxf86vm.so.1": Packages("libxxf86vm1", "libXxf86vm", "libxxf86vm"),
    "libgomp.so.1": Packages("libgomp1", "libgomp", "gcc-libs"),
    "libxkbcommon.so.0": Packages("libxkbcommon0", "libxkbcommon", "libxkbcommon"),
}
"""The others that bpy needs come with these."""
COMMANDS = Packages("{0}apt-get update && {0}apt-get install -y", "{0}dnf install -y", "{0}pacman -S --needed")


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def require_libraries() -> None:
    missing = [library for library in LIBRARIES if sys.platform == "linux" and not _loads(library)]
    if not missing:
        return
    problem = f"Blender's Python module needs {', '.join(missing)}."
    manager = next(filter(shutil.which, Packages._fields), None)
    if manager is None:
        sys.exit(f"{problem} Install those with your package manager, and try again.")
    command = getattr(COMMANDS, manager).format("sudo " if os.geteuid() else "")
    packages = " ".join(getattr(LIBRARIES[library], manager) for library in missing)
    sys.exit(f"{problem} Run this, and try again:\n\n    {command} {packages}")
