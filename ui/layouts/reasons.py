"""Why a button has nothing to change.

Each function returns the reason to show, or an empty string if the button can be pressed. So `first or second` is the
first of two reasons that applies. They run at every redraw, and never scan a mesh.
"""

from bpy.types import Context, Object

from ...operators.scene.active import SMOOTHABLE_TYPES, active_attribute, armatures_of, height_sources

NO_CLOTHES = "Select the clothes, then the body last"


def mesh(context: Context) -> str:
    """Why there is no mesh to work on."""
    return "" if context.object and context.object.type == "MESH" else "Select a mesh object"


def group(obj: Object) -> str:
    """Why the active vertex group cannot be changed."""
    active = obj.vertex_groups.active
    if not active:
        return "Add a vertex group first"
    return "The active group is locked" if active.lock_weight else ""


def bones(obj: Object) -> str:
    """Why no deform bone's weights can be changed."""
    names = {bone.name for armature in armatures_of(obj) for bone in armature.data.bones if bone.use_deform}
    locks = [each.lock_weight for each in obj.vertex_groups if each.name in names]
    if not locks:
        return "The mesh has no bone weights"
    return "All the bones' groups are locked" if all(locks) else ""


def attribute(obj: Object) -> str:
    """Why the active attribute cannot be smoothed or filled in."""
    layer = obj.data.attributes.get(active_attribute(obj, obj.mode))
    if layer is None:
        return "Add an attribute or a color first"
    is_usable = layer.data_type in SMOOTHABLE_TYPES and layer.domain != "EDGE"
    return "" if is_usable else "Pick a float, vector or color that is not on edges"


def selection(context: Context) -> str:
    """Why the selection is of no use. Blender counts it only in Edit Mode: elsewhere the operator has to find out."""
    if context.mode != "EDIT_MESH":
        return ""
    has_selection = any(obj.data.total_vert_sel for obj in context.objects_in_mode)
    return "" if has_selection else "Select some vertices first"


def skinning(context: Context) -> str:
    """Why Automatic Weights cannot run. It needs meshes, and an armature that is selected or deforms one of them."""
    objects = {*context.selected_objects, context.object} - {None}
    meshes = [obj for obj in objects if obj.type == "MESH"]
    has_armature = any(obj.type == "ARMATURE" for obj in objects) or any(map(armatures_of, meshes))
    return "" if meshes and has_armature else "Select the meshes, then the armature last"


def terrain(context: Context) -> str:
    """Why no terrain can be built."""
    return "" if height_sources(context) else "Select contour lines or survey points"


def weight_transfer(context: Context) -> str:
    """Why the active mesh's weights cannot be transferred to the other selected ones."""
    if not _has_body_and_clothes(context):
        return NO_CLOTHES
    body = context.object
    return "" if body.vertex_groups else f'"{body.name}" has no vertex groups'


def key_transfer(context: Context) -> str:
    """Why the active mesh's shape keys cannot be transferred to the other selected ones. A basis alone is no key."""
    if not _has_body_and_clothes(context):
        return NO_CLOTHES
    body = context.object
    keys = body.data.shape_keys
    return "" if keys and len(keys.key_blocks) > 1 else f'"{body.name}" has no shape keys'


def _has_body_and_clothes(context: Context) -> bool:
    """Whether the active object is a mesh, and another mesh is selected."""
    body = context.object
    if not body or body.type != "MESH":
        return False
    return any(obj.type == "MESH" and obj != body for obj in context.selected_objects)
