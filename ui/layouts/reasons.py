"""Why a button has nothing to change, or an empty string if it has. These run at every redraw, so they are quick."""

from bpy.types import Context, Object

from ...operators.common import actions
from ...operators.scene.active import SMOOTHABLE_TYPES, active_attribute, armatures_of


def group(obj: Object) -> str:
    active = obj.vertex_groups.active
    if not active:
        return "Add a vertex group first"
    return "The active group is locked" if active.lock_weight else ""


def bones(obj: Object) -> str:
    names = {bone.name for rig in armatures_of(obj) for bone in rig.data.bones if bone.use_deform}
    locks = [each.lock_weight for each in obj.vertex_groups if each.name in names]
    if not locks:
        return "The mesh has no bone weights"
    return "All the bones' groups are locked" if all(locks) else ""


def attribute(obj: Object) -> str:
    layer = obj.data.attributes.get(active_attribute(obj, obj.mode))
    if layer is None:
        return "Add an attribute or a color first"
    usable = layer.data_type in SMOOTHABLE_TYPES and layer.domain != "EDGE"
    return "" if usable else "Pick a float, vector or color that is not on edges"


def selection(context: Context) -> str:
    """Blender counts the selection only in Edit Mode. Elsewhere the operator itself explains an empty one."""
    if context.mode != "EDIT_MESH":
        return ""
    return "" if any(each.data.total_vert_sel for each in context.objects_in_mode) else "Select some vertices first"


def skinning(context: Context) -> str:
    objects = {*context.selected_objects, context.object} - {None}
    meshes = [obj for obj in objects if obj.type == "MESH"]
    has_armature = any(obj.type == "ARMATURE" for obj in objects) or any(map(armatures_of, meshes))
    return "" if meshes and has_armature else "Select the meshes, then the armature last"


def transfers(context: Context) -> list[tuple[actions.Action, str]]:
    body = context.object
    if body and body.type == "MESH" and any(obj.type == "MESH" and obj != body for obj in context.selected_objects):
        has_keys = body.data.shape_keys and len(body.data.shape_keys.key_blocks) > 1
        weights = "" if body.vertex_groups else f'"{body.name}" has no vertex groups'
        keys = "" if has_keys else f'"{body.name}" has no shape keys'
    else:
        weights = keys = "Select the clothes, then the body last"
    return [(actions.TRANSFER_WEIGHTS, weights), (actions.TRANSFER_KEYS, keys)]
