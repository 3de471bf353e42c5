"""What the panels and menus are built from."""

from typing import Any

from bpy.types import Context, UILayout

from ...operators.common import status
from ...operators.common.actions import Action


def button(layout: UILayout, action: Action, text: str | None = None, depress: bool = False, **more: Any) -> None:
    """`text` is for a part of the action's label, where there is no room for all of it."""
    icon, text = more.pop("icon", action.icon), action.label if text is None else text
    arguments = layout.operator(action.operator, text=text, icon=icon, depress=depress)
    for name, value in (action.properties | more).items():
        setattr(arguments, name, value)


def buttons(layout: UILayout, context: Context, *rows: tuple[Action, str]) -> None:
    """A column of actions, each with the reason why it is disabled, or an empty string. The reasons follow it."""
    column = layout.column(align=True)
    for action, reason in rows:
        row = column.row(align=True)
        row.enabled = not reason
        button(row, action)
    for reason in dict.fromkeys(reason for _, reason in rows if reason):
        note = layout.column()
        note.active = False
        paragraph(note, context, reason)


def number_or_auto(layout: UILayout, owner: Any, number: str, auto: str) -> None:
    row = layout.row(align=True)
    field = row.row(align=True)
    field.enabled = not getattr(owner, auto)
    if getattr(owner, auto) and not owner.is_property_set(number):
        field.label(text=owner.bl_rna.properties[number].name)  # Auto has chosen no value yet.
    else:
        field.prop(owner, number)
    choice = row.row(align=True)
    choice.ui_units_x = 2.5
    choice.prop(owner, auto, toggle=True)


def paragraph(layout: UILayout, context: Context, text: str, icon: str = "INFO") -> None:
    """Draw text as labels wrapped to the region's width."""
    import textwrap  # Its patterns take a tenth of the time allowed for enabling.

    width = max(int((context.region.width / context.preferences.system.ui_scale - 95) / 6), 12)
    column = layout.column(align=True)
    column.scale_y = 0.85
    for index, line in enumerate(textwrap.wrap(text, width)):
        column.label(text=line, icon="BLANK1" if index else icon)


def notices(layout: UILayout, context: Context) -> None:
    for notice in status.notices.values():
        paragraph(layout.box(), context, notice, "ERROR")
