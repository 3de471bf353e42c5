"""Step out of the modes in which the mesh's own arrays are out of date."""

from collections.abc import Iterator
from contextlib import contextmanager

import bpy
from bpy.types import Object, ViewLayer


@contextmanager
def object_mode() -> Iterator[None]:
    """Leave Edit or Sculpt Mode for the length of a block. Paint modes work on the mesh itself, so they stay."""
    active = bpy.context.object
    mode = active.mode if active and active.type == "MESH" else "OBJECT"
    if mode not in ("EDIT", "SCULPT"):
        yield
        return
    layer = bpy.context.view_layer
    mismatched = _selected_unlike_their_mode(layer) if mode == "EDIT" else []
    bpy.ops.object.mode_set(mode="OBJECT")
    try:
        yield
    finally:
        surviving = set(layer.objects)  # The block may have deleted some.
        if active in surviving:
            # Edit Mode is entered by whatever is selected, which need not be what was in it. So the selection is
            # made to match for that moment.
            mismatched = [(obj, was_selected) for obj, was_selected in mismatched if obj in surviving]
            for obj, was_selected in mismatched:
                obj.select_set(not was_selected)
            bpy.ops.object.mode_set(mode=mode)
            for obj, was_selected in mismatched:
                obj.select_set(was_selected)


def _selected_unlike_their_mode(layer: ViewLayer) -> list[tuple[Object, bool]]:
    """The meshes that are in Edit Mode but not selected, or the reverse, each with whether it is selected."""
    meshes = [obj for obj in layer.objects if obj.type == "MESH"]
    return [(obj, obj.select_get()) for obj in meshes if obj.select_get() != (obj.mode == "EDIT")]
