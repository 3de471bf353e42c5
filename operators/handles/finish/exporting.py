"""Warn when glTF exports a rig whose handles are animated, since the file cannot hold what they do."""

from typing import Any

import bpy
from bpy.types import Object

from ..rig.ownership import handles_of, is_baked, owner_of


def plays_by_handles(mesh: Object) -> bool:
    """Whether the mesh is in a rig that is animated, and not baked."""
    owner = owner_of(mesh)
    empties = [handle.object for handle in handles_of(owner) if handle.object]
    is_animated = any(empty.animation_data or empty.constraints for empty in empties)
    return is_animated and not is_baked(owner)


class UnbakedWarning:
    """The exporter makes one of these for each export, and calls its hooks by their names."""

    def __init__(self) -> None:
        self._warned: set[Object] = set()

    def gather_node_hook(self, node: Any, obj: Any, export_settings: dict[str, Any]) -> None:
        is_mesh = isinstance(obj, bpy.types.Object) and obj.type == "MESH"
        if not (is_mesh and export_settings["gltf_animations"] and plays_by_handles(obj)):
            return
        owner = owner_of(obj)
        if owner not in self._warned:
            self._warned.add(owner)
            way_out = "Use Convert to Armature or Bake to Shape Keys first"
            export_settings["log"].warning(f'"{owner.name}" is exported as a still. {way_out}', popup=True)
