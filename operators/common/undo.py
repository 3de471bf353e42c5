"""Make sure that there is a whole undo step to return to.

The steps of Blender's own sculpting and vertex painting hold only what they changed, so undoing to one would leave
our result in place.
"""

import zlib

import bpy
import numpy as np
from bpy.types import Object

from ..scene import meshes

_whole: set[tuple[int, int]] = set()
"""Meshes, with a checksum of their colours, as our own steps hold them. One more step before ours would be idle."""


def prepare(obj: Object | None) -> None:
    mode = obj.mode if obj else "OBJECT"
    if mode == "SCULPT" or (mode == "VERTEX_PAINT" and _state(obj) not in _whole):
        bpy.ops.ed.undo_push(message=mode.replace("_", " ").title())
        note_step(obj)


def note_step(obj: Object | None) -> None:
    """Call this when an operator has finished, and Blender is about to make its step."""
    if obj and obj.mode == "VERTEX_PAINT":
        _whole.add(_state(obj))


def _state(obj: Object) -> tuple[int, int]:
    layer = obj.data.color_attributes.active_color
    return obj.data.session_uid, zlib.crc32(meshes.read_field(layer.data, "color", np.float32, 4).data) if layer else 0
