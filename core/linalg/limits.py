"""Refuse a solve that is too large before it starts, while there is still memory to say so."""

import math
from typing import NamedTuple

from ..errors import HessianError
from .cholesky import MAX_UNKNOWNS_IN_ONE_FACTOR, has_cholmod
from .free_memory import free_bytes

MAX_NODES = 4_200_000
"""The most nodes in one solve: enough for a 2048² image. Beyond it the matrices near the reach of 32-bit indices."""
MAX_NODES_SUPERLU = 2_100_000
"""The same where CHOLMOD is out of use. SuperLU stores both triangles of the factor."""
TILE = 400_000
"""The most vertices in a tile, where the radius leaves a choice."""
BYTES_PER_TILED_VERTEX = 600
"""What a surface that is smoothed in tiles takes beside one tile's solve: its own arrays, and copies of its values."""
HEADROOM = 300e6
"""Bytes to leave free. BLAS libraries map buffers on first use, and end the process if they cannot."""
SUPERLU_FACTOR_RATIO = 1.8
"""The size of SuperLU's factor over that of CHOLMOD's."""
FACTOR_BASE_NODES = 30
"""A factor of n nodes is taken to grow as n log₂(n / this)."""
ADVICE = "Work on a selection or a smaller copy"


class _MemoryModel(NamedTuple):
    """The peak memory of a solve on one kind of domain, fitted to runs."""

    unknowns_per_node: int
    matrix_bytes: int  # For each node.
    factor_bytes: int  # For each node, and each doubling of their number.
    share_in_parts: float  # What is left of the peak when the matrix is factored in parts.


_IMAGE = _MemoryModel(unknowns_per_node=1, matrix_bytes=1000, factor_bytes=160, share_in_parts=0.87)
_MESH = _MemoryModel(unknowns_per_node=3, matrix_bytes=3400, factor_bytes=220, share_in_parts=0.7)
"""Fitted to triangle meshes. With its edges' slopes, a vertex brings three unknowns on quads, and four on triangles."""


def bytes_needed(nodes: int, what: str = "vertices") -> float:
    """An estimate of the peak memory of one solve. `what` tells whether the nodes are "vertices" or "pixels"."""
    model = _IMAGE if what == "pixels" else _MESH
    factor_ratio = 1 if has_cholmod() else SUPERLU_FACTOR_RATIO
    doublings = math.log2(max(nodes / FACTOR_BASE_NODES, 2))
    whole = nodes * (model.matrix_bytes + model.factor_bytes * factor_ratio * doublings)
    if model.unknowns_per_node * nodes <= MAX_UNKNOWNS_IN_ONE_FACTOR:
        return whole
    return whole * model.share_in_parts


def require_memory(nodes: int, extra_bytes: float = 0.0, what: str = "vertices") -> None:
    """Refuse a solve on so many nodes if it is past the size limit, or would not fit in free memory."""
    most = MAX_NODES if has_cholmod() else MAX_NODES_SUPERLU
    if nodes > most:
        raise HessianError(f"{nodes:,} {what} are more than the limit of {most:,} in one solve. {ADVICE}")
    _require_free(nodes, bytes_needed(nodes, what) + extra_bytes, what)


def require_memory_in_tiles(nodes: int, extra_bytes: float = 0.0) -> None:
    """Refuse to smooth so many vertices if even one tile at a time would not fit."""
    one_tile = bytes_needed(min(nodes, TILE))
    _require_free(nodes, one_tile + BYTES_PER_TILED_VERTEX * nodes + extra_bytes, "vertices")


def _require_free(nodes: int, solve_bytes: float, what: str) -> None:
    """Refuse a solve unless its bytes and the headroom are free. `nodes` and `what` are for the message."""
    needed = solve_bytes + HEADROOM
    free = free_bytes()
    if needed > free:
        raise HessianError(
            f"Solving for {nodes:,} {what} needs about {needed / 1e9:.1f} GB of memory, and "
            f"{max(free, 0) / 1e9:.1f} GB is free. {ADVICE}, or close other programs"
        )
