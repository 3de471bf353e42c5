"""What the panels of a few buttons show: skin weights, clothes, scans, terrain and images."""

from bpy.types import Context, UILayout

from ...operators.common import actions
from ...operators.images.properties import ORIGINAL_FAULTS, original_of
from ...operators.pixels import stored
from . import reasons
from .widgets import Offer, buttons, notices, paragraph


def skin(layout: UILayout, context: Context) -> None:
    """The Skin Weights panel."""
    buttons(layout, context, [Offer(actions.AUTO_WEIGHTS, reasons.skinning(context))])


def transfer(layout: UILayout, context: Context) -> None:
    """The Transfer to Clothes panel, which names the body if anything can be taken from it."""
    offers = [
        Offer(actions.TRANSFER_WEIGHTS, reasons.weight_transfer(context)),
        Offer(actions.TRANSFER_KEYS, reasons.key_transfer(context)),
    ]
    if any(not offer.reason for offer in offers):
        layout.label(text=f'From "{context.object.name}"', icon="OUTLINER_OB_MESH", translate=False)
    buttons(layout, context, offers)


def scans(layout: UILayout, context: Context) -> None:
    """The Repair Scans panel, with its buttons in the order of the work."""
    listed = (actions.DENOISE, actions.FILL_HOLES, actions.FILL_CREASED_HOLES)
    reason = reasons.mesh(context) or reasons.selection(context)
    buttons(layout, context, [Offer(action, reason) for action in listed])


def terrain(layout: UILayout, context: Context) -> None:
    """The Terrain panel."""
    buttons(layout, context, [Offer(actions.TERRAIN, reasons.terrain(context))])


def image(layout: UILayout, context: Context) -> None:
    """The Image Editor's panel, which warns if the image's stored original was last found to be unusable."""
    notices(layout, context)
    layout.prop(context.scene.hessian, "image_radius")
    for listed in (actions.SMOOTH_IMAGE, actions.FILL_IMAGE, [actions.RESTORE_IMAGE]):
        buttons(layout, context, [Offer(action) for action in listed])
    original = original_of(context.edit_image) if context.edit_image else None
    if not original:
        return
    fault = ORIGINAL_FAULTS.get(stored.last_state(original))
    if fault:
        paragraph(layout.box(), context, fault, "ERROR")
