"""Find the armature and the meshes that Automatic Weights and its overrides work on."""

from bpy.types import Context, Object

from ...core.errors import HessianError
from ..scene import meshes


def find_armature(context: Context) -> Object:
    """The active object if it is an armature, or else the one that is selected, or else the one that deforms it."""
    active = context.object
    if active.type == "ARMATURE":
        return active
    rigs = [obj for obj in context.view_layer.objects.selected if obj.type == "ARMATURE"]
    if not rigs and active.type == "MESH" and active.find_armature():
        return active.find_armature()
    if len(rigs) != 1:
        raise HessianError("There is no one armature to weight to. Select the meshes, then the armature last")
    return rigs[0]


def find_meshes(context: Context) -> list[Object]:
    """The mesh objects that are selected or active, by name, or an error if one cannot be edited."""
    candidates = {context.object, *context.view_layer.objects.selected}
    objects = sorted((obj for obj in candidates if obj.type == "MESH"), key=lambda obj: obj.name)
    if not objects:
        raise HessianError("No mesh is selected. Select the meshes, then the armature last")
    for obj in objects:
        meshes.require_editable(obj)
    return objects
