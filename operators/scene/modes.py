"""Step out of the modes in which the mesh's own arrays are out of date."""

from collections.abc import Iterator
from contextlib import contextmanager

import bpy


@contextmanager
def object_mode() -> Iterator[None]:
    """Leave Edit or Sculpt Mode for the length of a block. Paint modes work on the mesh itself, so they stay."""
    obj = bpy.context.object
    mode = obj.mode if obj and obj.type == "MESH" else "OBJECT"
    if mode not in ("EDIT", "SCULPT"):
        yield
        return
    layer = bpy.context.view_layer
    # Edit Mode is entered by whatever is selected, which need not be what was in it.
    odd = [o for o in layer.objects if o.type == "MESH" and (o.mode == "EDIT") != o.select_get()]
    odd = [(o, o.select_get()) for o in odd if mode == "EDIT"]
    bpy.ops.object.mode_set(mode="OBJECT")
    try:
        yield
    finally:
        alive = set(layer.objects)
        if obj in alive:
            odd = [(o, selected) for o, selected in odd if o in alive]
            for other, selected in odd:
                other.select_set(not selected)
            bpy.ops.object.mode_set(mode=mode)
            for other, selected in odd:
                other.select_set(selected)
