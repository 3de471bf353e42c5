"""What the Overrides subpanel of Skin Weights shows: its buttons, and what is stored for the selected meshes."""

from bpy.types import Context, Object, UILayout

from ...operators.common import actions
from ...operators.scene.active import armatures_of
from ...operators.skin import marks
from . import reasons
from .widgets import Offer, buttons, paragraph

MOST_LISTED = 4
"""Meshes, and bones of each. A longer list would push the other panels out of sight."""


def panel(layout: UILayout, context: Context) -> None:
    objects = sorted({*context.selected_objects, context.object} - {None}, key=lambda obj: obj.name)
    meshes = [obj for obj in objects if obj.type == "MESH"]
    armatures = {obj for obj in objects if obj.type == "ARMATURE"}
    armatures.update(*map(armatures_of, meshes))
    confine_reason = reasons.skinning(context)
    free_reason = "" if armatures else confine_reason
    buttons(layout, context, [Offer(actions.CONFINE_BONES, confine_reason), Offer(actions.FREE_BONES, free_reason)])
    mark_reason = reasons.selection(context) if meshes else "Select a mesh object"
    buttons(layout, context, [Offer(action, mark_reason) for action in actions.MARK_PIECES])
    summaries = [summary for obj in meshes if (summary := _summary(obj, armatures))]
    for summary in summaries[:MOST_LISTED]:
        paragraph(layout, context, summary, "OUTLINER_OB_MESH")


def _summary(obj: Object, armatures: set[Object]) -> str:
    """The overrides that concern one mesh, or an empty string if there are none."""
    facts = [f"{kind.lower()} pieces" for kind, name in marks.PIECE_MARKS.items() if name in obj.data.attributes]
    bones = [bone for armature in armatures for bone in marks.current_bones(armature) if marks.tags_of(bone)]
    names = sorted(bone.name for bone in bones if marks.may_deform(bone, obj.data))
    if names:
        more = f" and {len(names) - MOST_LISTED} more" if len(names) > MOST_LISTED else ""
        facts.append(f"confined bones {', '.join(names[:MOST_LISTED])}{more}")
    return f"{obj.name} has {'; '.join(facts)}" if facts else ""
