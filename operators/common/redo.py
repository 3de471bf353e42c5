"""Redo a slow job only on request.

Blender redoes an operator by undoing it and calling `execute`, which blocks the window. If that cancels, Blender
brings the last result back and keeps the changed properties. So a slow job cancels, and Update starts it anew, as a
modal operator that Esc can stop.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import bpy
from bpy.types import Context, Operator, Property

SLOW = 2.0
"""The seconds beyond which a job is slow."""
FLAGS = ("is_slow", "update", "is_update")
"""The properties that `options.Form` has for this: the last run was slow, Update is pressed, this run is an update."""


def postpone(operator: Operator, context: Context) -> bool:
    """Whether this call is a redo that must wait. If Update was pressed, the job starts once Blender is done."""
    is_slow_redo = operator.options.is_repeat and getattr(operator, "is_slow", False)
    if not is_slow_redo:
        return False
    if operator.update:
        operator.update = False
        _restart_later(operator, context)
    return True


def note_end(operator: Operator, context: Context, result: set[str], seconds: float) -> None:
    """Record whether a finished job was slow. If an update was stopped or failed, bring the last result back."""
    if result == {"FINISHED"} and hasattr(operator, "is_slow"):
        operator.is_slow = seconds > SLOW
        operator.is_update = False
    elif result == {"CANCELLED"} and getattr(operator, "is_update", False):
        _call_later(context, bpy.ops.ed.redo)


def plain_value(value: Any) -> Any:
    """A property's value in a form that outlives the operator: one of Blender's arrays becomes a tuple."""
    return value if isinstance(value, str | float | int | None) else tuple(value)


def invoke_later(operator: Operator, context: Context) -> None:
    """Arrange to invoke the operator anew with its present properties, once Blender is done with this call."""
    _call_later(context, _invocation(operator))


def _restart_later(operator: Operator, context: Context) -> None:
    """Arrange to undo the last result, and to invoke the operator again with its present properties."""
    invoke = _invocation(operator)

    def restart() -> None:
        bpy.ops.ed.undo()
        invoke(is_update=True)

    _call_later(context, restart)


def _invocation(operator: Operator) -> Callable[..., object]:
    """A function that invokes the operator with the properties that have been set, apart from the `FLAGS`."""
    module, name = operator.bl_idname.lower().split("_ot_")  # An instance spells it OBJECT_OT_name.
    properties = operator.properties
    given = [each for each in _declared(properties) if properties.is_property_set(each.identifier)]
    values = {each.identifier: _copied(properties, each) for each in given if each.identifier not in FLAGS}
    makes_undo_step = True
    return partial(getattr(getattr(bpy.ops, module), name), "INVOKE_DEFAULT", makes_undo_step, **values)


def _declared(holder: Any) -> list[Property]:
    return [each for each in holder.bl_rna.properties if each.identifier != "rna_type"]


def _copied(holder: Any, declared: Property) -> Any:
    """A property's `plain_value`. The elements of a collection go with the operator, so they become dictionaries."""
    value = getattr(holder, declared.identifier)
    if declared.type != "COLLECTION":
        return plain_value(value)
    return [{each.identifier: _copied(element, each) for each in _declared(element)} for element in value]


def _call_later(context: Context, action: Callable[[], object]) -> None:
    """Run an action from a timer, in the present window, area and region. A timer has none of its own."""
    place = {"window": context.window, "area": context.area, "region": context.region}

    def call() -> None:
        with bpy.context.temp_override(**place):
            try:
                action()
            except RuntimeError as error:
                print(error)  # The operator has shown it already.

    bpy.app.timers.register(call)
