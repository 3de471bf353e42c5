"""Refuse a solve that is too large before it starts, while there is still memory to say so."""

import ctypes
import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

from ..errors import HessianError
from .cholesky import LARGEST_WHOLE, has_cholmod

MAX_NODES = 4_200_000
"""Enough for a 2048² image. Beyond it the matrices near the reach of 32-bit indices."""
MAX_NODES_SUPERLU = 2_100_000
TILE = 400_000
"""The most vertices in a tile, where the radius leaves a choice."""
BYTES_A_VERTEX = 600
"""For a surface that is smoothed in tiles, and the copies that go with it."""
HEADROOM = 300e6
"""BLAS libraries map buffers on first use, and end the process if they cannot."""
ADVICE = "Work on a selection or a smaller copy"
CGROUP_FILES = {"cgroup": ("memory.limit_in_bytes", "total_rss"), "cgroup2": ("memory.max", "anon")}
"""The file with the limit, and the line of memory.stat with the use. Cached files are left out, since they yield."""


def bytes_needed(nodes: int, what: str = "vertices") -> float:
    """The peak memory of one solve, fitted to runs on triangle meshes and images. A factor grows as n log n."""
    # A vertex brings three unknowns on quads, and four on triangles.
    unknowns, matrices, factor, in_parts = (nodes, 1000, 160, 0.87) if what == "pixels" else (3 * nodes, 3400, 220, 0.7)
    whole = nodes * (matrices + factor * (1 if has_cholmod() else 1.8) * math.log2(max(nodes / 30, 2)))
    return whole * (1.0 if unknowns <= LARGEST_WHOLE else in_parts)


def require_memory(nodes: int, extra_bytes: float = 0.0, what: str = "vertices") -> None:
    """Refuse a solve on so many nodes if it is past the size limit, or would not fit in free memory."""
    most = MAX_NODES if has_cholmod() else MAX_NODES_SUPERLU
    if nodes > most:
        raise HessianError(f"{nodes:,} {what} are more than the limit of {most:,} in one solve. {ADVICE}")
    _require_free(nodes, bytes_needed(nodes, what) + extra_bytes, what)


def require_memory_in_tiles(nodes: int, extra_bytes: float = 0.0) -> None:
    """Refuse to smooth so many vertices if even one tile at a time would not fit."""
    _require_free(nodes, bytes_needed(min(nodes, TILE)) + BYTES_A_VERTEX * nodes + extra_bytes, "vertices")


def _require_free(nodes: int, needed: float, what: str) -> None:
    needed, free = needed + HEADROOM, free_bytes()
    if needed > free:
        raise HessianError(
            f"Solving for {nodes:,} {what} needs about {needed / 1e9:.1f} GB of memory, and "
            f"{max(free, 0) / 1e9:.1f} GB is free. {ADVICE}, or close other programs"
        )


def free_bytes() -> float:
    """The memory that this process can still take."""
    if sys.platform == "win32":
        status = (ctypes.c_uint64 * 8)(64)  # MEMORYSTATUSEX, which starts with its own length.
        known = ctypes.windll.kernel32.GlobalMemoryStatusEx(status)
        return float(min(status[2], status[4])) if known else math.inf
    if sys.platform == "linux":
        return _free_on_linux()
    # macOS compresses and swaps on demand, so "free" means little there.
    return 0.75 * os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def _free_on_linux() -> float:
    """The least of what the machine, the container and the process's own limits allow."""
    import resource

    rooms = [free_in_cgroups(Path("/"))]
    with suppress(OSError, ValueError):
        rooms.append(1024 * _field("/proc/meminfo", "MemAvailable:"))
    for limit, usage in ((resource.RLIMIT_AS, "VmSize:"), (resource.RLIMIT_DATA, "VmData:")):
        cap = resource.getrlimit(limit)[0]
        if cap != resource.RLIM_INFINITY:
            with suppress(OSError, ValueError):
                rooms.append(cap - 1024 * _field("/proc/self/status", usage))
    return min(rooms)


def free_in_cgroups(root: Path) -> float:
    """The least room under the memory limits of this process's cgroup and those above it, in version 1 or 2."""
    rooms = [math.inf]
    for version, folder in _cgroup_folders(root):
        limit, used = CGROUP_FILES[version]
        with suppress(OSError, ValueError):  # A group without a limit has "max", or no such file.
            rooms.append(int((folder / limit).read_text()) - _field(folder / "memory.stat", used))
    return min(rooms)


def _cgroup_folders(root: Path) -> Iterator[tuple[str, Path]]:
    """The file system type and the folder of each cgroup that can limit this process's memory."""
    try:
        groups = [line.split(":", 2) for line in (root / "proc/self/cgroup").read_text().splitlines()]
        mounts = [line.split() for line in (root / "proc/self/mountinfo").read_text().splitlines()]
    except (OSError, ValueError):
        return
    own = {
        "cgroup": [g[2] for g in groups if "memory" in g[1].split(",")],
        "cgroup2": [g[2] for g in groups if not g[1]],
    }
    for mount in mounts:
        for group in map(PurePosixPath, own.get(mount[-3], ())):
            # A container sees only a subtree of the groups, whose top is named in the mount.
            below = group.relative_to(mount[3]) if group.is_relative_to(mount[3]) else PurePosixPath()
            yield from ((mount[-3], root / mount[4].lstrip("/") / level) for level in (below, *below.parents))


def _field(path: str | Path, name: str) -> int:
    words = Path(path).read_text().split()
    return int(words[words.index(name) + 1])
