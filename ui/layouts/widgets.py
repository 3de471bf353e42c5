"""What the panels and menus are built from."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from bpy.types import Context, UILayout

from ...operators.common import status
from ...operators.common.actions import Action

LARGE_BUTTON = 1.3
"""The height of a button that picks a tool, in rows."""
CHARACTER_WIDTH = 6
"""The pixels that an average character takes, before the interface's scale. A layout cannot wrap text by itself."""
TEXT_MARGINS = 95
"""The pixels of a region's width that are not for text: the tabs, the padding and an icon."""
MIN_LINE_LENGTH = 12


class Offer(NamedTuple):
    """An action in a column of buttons."""

    action: Action
    reason: str = ""
    """Why its button is disabled, or an empty string if it is enabled."""


def button(
    layout: UILayout,
    action: Action,
    text: str | None = None,
    depress: bool = False,
    icon: str | None = None,
    **properties: Any,
) -> None:
    """Draw a button that runs an action, with any `properties` on top of the action's own.

    `text` is for a part of the action's label, where there is no room for all of it.
    """
    if text is None:
        text = action.label
    arguments = layout.operator(action.operator, text=text, icon=icon or action.icon, depress=depress)
    for name, value in (action.properties | properties).items():
        setattr(arguments, name, value)


def buttons(layout: UILayout, context: Context, offers: Sequence[Offer]) -> None:
    """Draw a column of buttons, and under it each reason why some are disabled, once."""
    column = layout.column(align=True)
    for offer in offers:
        row = column.row(align=True)
        row.enabled = not offer.reason
        button(row, offer.action)
    for reason in dict.fromkeys(offer.reason for offer in offers if offer.reason):
        note = layout.column()
        note.active = False
        paragraph(note, context, reason)


def number_or_auto(layout: UILayout, owner: Any, number: str, auto: str) -> None:
    """Draw the property `number` of `owner`, beside the toggle `auto`, which disables it."""
    is_auto = getattr(owner, auto)
    row = layout.row(align=True)
    field = row.row(align=True)
    field.enabled = not is_auto
    if is_auto and not owner.is_property_set(number):
        field.label(text=owner.bl_rna.properties[number].name)  # Auto has chosen no value yet.
    else:
        field.prop(owner, number)
    toggle = row.row(align=True)
    toggle.ui_units_x = 2.5
    toggle.prop(owner, auto, toggle=True)


def paragraph(layout: UILayout, context: Context, text: str, icon: str = "INFO") -> None:
    """Draw text as labels wrapped to the region's width, with the icon on the first."""
    import textwrap  # Its patterns take a tenth of the time allowed for enabling.

    text_width = context.region.width / context.preferences.system.ui_scale - TEXT_MARGINS
    line_length = max(int(text_width / CHARACTER_WIDTH), MIN_LINE_LENGTH)
    column = layout.column(align=True)
    column.scale_y = 0.85
    for index, line in enumerate(textwrap.wrap(text, line_length)):
        column.label(text=line, icon=icon if index == 0 else "BLANK1")


def notices(layout: UILayout, context: Context) -> None:
    """Draw a box for each trouble with the installation."""
    for notice in status.notices.values():
        paragraph(layout.box(), context, notice, "ERROR")
