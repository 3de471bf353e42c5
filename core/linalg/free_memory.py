"""Ask Windows, Linux or macOS how much more memory this process can take."""

import ctypes
import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

MACOS_SHARE = 0.75
"""The share of all memory that counts as free on macOS. It compresses and swaps on demand, so "free" means little."""
KIB = 1024
"""The unit of the sizes in /proc."""


class _CgroupNames(NamedTuple):
    """Where one version of Linux's control groups, by which containers limit memory, keeps its figures."""

    limit_file: str
    usage_field: str  # In memory.stat. It leaves out cached files, since they give way when memory is needed.


CGROUP_NAMES = {
    "cgroup": _CgroupNames("memory.limit_in_bytes", "total_rss"),
    "cgroup2": _CgroupNames("memory.max", "anon"),
}
"""For the file system types of versions 1 and 2."""


class _MemoryStatus(ctypes.Structure):
    """Windows's MEMORYSTATUSEX."""

    _fields_ = (
        ("length", ctypes.c_uint32),
        ("memory_load", ctypes.c_uint32),
        ("total_physical", ctypes.c_uint64),
        ("available_physical", ctypes.c_uint64),
        ("total_page_file", ctypes.c_uint64),
        ("available_page_file", ctypes.c_uint64),
        ("total_virtual", ctypes.c_uint64),
        ("available_virtual", ctypes.c_uint64),
        ("available_extended_virtual", ctypes.c_uint64),
    )


def free_bytes() -> float:
    """The memory that this process can still take, or infinity if the system does not say."""
    if sys.platform == "win32":
        status = _MemoryStatus(length=ctypes.sizeof(_MemoryStatus))
        if not ctypes.windll.kernel32.GlobalMemoryStatusEx(ctypes.byref(status)):
            return math.inf
        return float(min(status.available_physical, status.available_page_file))
    if sys.platform == "linux":
        return _free_on_linux()
    return MACOS_SHARE * os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def _free_on_linux() -> float:
    """The least of what the container, the machine and the process's own limits allow."""
    import resource  # Windows has no such module.

    allowances = [free_in_cgroups(Path("/"))]
    with suppress(OSError, ValueError):
        allowances.append(KIB * _read_field("/proc/meminfo", "MemAvailable:"))
    for kind, usage_field in ((resource.RLIMIT_AS, "VmSize:"), (resource.RLIMIT_DATA, "VmData:")):
        soft_limit, _ = resource.getrlimit(kind)
        if soft_limit != resource.RLIM_INFINITY:
            with suppress(OSError, ValueError):
                allowances.append(soft_limit - KIB * _read_field("/proc/self/status", usage_field))
    return min(allowances)


def free_in_cgroups(root: Path) -> float:
    """The least room under the memory limits of this process's cgroup and those above it, or infinity.

    `root` is the folder that holds `proc` and `sys`.
    """
    allowances = [math.inf]
    for folder, names in _cgroup_folders(root):
        with suppress(OSError, ValueError):  # A group without a limit has "max", or no such file.
            limit = int((folder / names.limit_file).read_text())
            used = _read_field(folder / "memory.stat", names.usage_field)
            allowances.append(limit - used)
    return min(allowances)


def _cgroup_folders(root: Path) -> Iterator[tuple[Path, _CgroupNames]]:
    """The folder of each cgroup that can limit this process's memory, with the names that its version uses."""
    try:
        memberships = (root / "proc/self/cgroup").read_text().splitlines()
        mounts = (root / "proc/self/mountinfo").read_text().splitlines()
    except (OSError, ValueError):
        return
    own_groups = _memory_groups(memberships)
    for mount in mounts:
        # A line is: id, parent, device, the mounted subtree, the mount point, ..., file system type, source, options.
        fields = mount.split()
        file_system = fields[-3]
        for group in own_groups.get(file_system, ()):
            subtree, mount_point = fields[3:5]
            # A container sees only a subtree of the groups.
            below_mount = group.relative_to(subtree) if group.is_relative_to(subtree) else PurePosixPath()
            for level in (below_mount, *below_mount.parents):
                yield root / mount_point.lstrip("/") / level, CGROUP_NAMES[file_system]


def _memory_groups(memberships: list[str]) -> dict[str, list[PurePosixPath]]:
    """The groups that govern memory, by file system type, from the lines of /proc/self/cgroup."""
    groups: dict[str, list[PurePosixPath]] = {"cgroup": [], "cgroup2": []}
    for line in memberships:
        _, controllers, path = line.split(":", 2)
        if not controllers:  # Version 2 has one hierarchy for all of them.
            groups["cgroup2"].append(PurePosixPath(path))
        elif "memory" in controllers.split(","):
            groups["cgroup"].append(PurePosixPath(path))
    return groups


def _read_field(path: str | Path, name: str) -> int:
    """The integer that follows the word `name` in a text file."""
    words = Path(path).read_text().split()
    return int(words[words.index(name) + 1])
