"""Redo a slow job only on request.

Blender redoes an operator by undoing it and calling `execute`, which blocks the window. If that cancels, Blender
brings the last result back and keeps the changed properties. So a slow job cancels, and Update starts it anew.
"""

from typing import Any

import bpy
from bpy.types import Context, Operator

SLOW = 2.0
"""Seconds."""
FLAGS = ("is_slow", "update", "is_update")
"""The properties that `options.Form` has for this."""


def postpone(operator: Operator, context: Context) -> bool:
    """Whether this call is a redo that must wait. If Update was pressed, the job starts once Blender is done."""
    if not (operator.options.is_repeat and getattr(operator, "is_slow", False)):
        return False
    if operator.update:
        operator.update = False
        given = [each.identifier for each in operator.properties.bl_rna.properties[1:] if each.identifier not in FLAGS]
        values = {name: getattr(operator, name) for name in given if operator.properties.is_property_set(name)}
        values = {name: v if isinstance(v, str | float | int) else tuple(v) for name, v in values.items()}
        module, name = operator.bl_idname.lower().split("_ot_")

        def restart() -> None:
            bpy.ops.ed.undo()
            getattr(getattr(bpy.ops, module), name)("INVOKE_DEFAULT", True, is_update=True, **values)

        _later(context, restart)
    return True


def after(operator: Operator, context: Context, result: set[str], seconds: float) -> None:
    """Record how long a job took. If an update was stopped or failed, bring the last result back."""
    if result == {"FINISHED"} and hasattr(operator, "is_slow"):
        operator.is_slow, operator.is_update = seconds > SLOW, False
    elif result == {"CANCELLED"} and getattr(operator, "is_update", False):
        _later(context, bpy.ops.ed.redo)


def _later(context: Context, action: Any) -> None:
    place = {name: getattr(context, name) for name in ("window", "area", "region")}

    def call() -> None:
        with bpy.context.temp_override(**place):
            try:
                action()
            except RuntimeError as error:
                print(error)  # The operator has shown it already.

    bpy.app.timers.register(call)
