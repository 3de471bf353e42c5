"""Make sure that there is a whole undo step to return to.

The steps of Blender's own sculpting and vertex painting hold only what they changed, so undoing to one would leave
our result in place. In those modes a whole step is pushed before a job runs.
"""

import zlib
from typing import NamedTuple

import bpy
import numpy as np
from bpy.types import Object

from ..scene import meshes


class _PaintState(NamedTuple):
    """A mesh, by its `session_uid`, and a checksum of its active colours."""

    mesh: int
    checksum: int


_in_whole_steps: set[_PaintState] = set()
"""The states that our own steps hold. From one of these a further step would be an undo that changes nothing."""


def prepare(obj: Object | None) -> None:
    """Push a whole undo step, named after the mode, if the last one may be partial. Call this before changing `obj`."""
    mode = obj.mode if obj else "OBJECT"
    has_new_paint = mode == "VERTEX_PAINT" and _paint_state(obj) not in _in_whole_steps
    if mode == "SCULPT" or has_new_paint:
        bpy.ops.ed.undo_push(message=mode.replace("_", " ").title())
        note_step(obj)


def note_step(obj: Object | None) -> None:
    """Record that a whole step holds the present colours. Call this when an operator is about to finish."""
    if obj and obj.mode == "VERTEX_PAINT":
        _in_whole_steps.add(_paint_state(obj))


def _paint_state(obj: Object) -> _PaintState:
    layer = obj.data.color_attributes.active_color
    checksum = 0
    if layer:
        colors = meshes.read_field(layer.data, "color", np.float32, 4)
        checksum = zlib.crc32(colors.data)
    return _PaintState(obj.data.session_uid, checksum)
