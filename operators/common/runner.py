"""Run an operator's job: read its settings, step it with progress, stop on Esc, and report how it ended."""

import sys
import time
from collections.abc import Callable, Generator
from typing import Any, get_args

import bpy
from bpy.types import Context, Event, Operator

from ...core.errors import HessianError
from ...core.tasks import Task, run
from ..scene.modes import object_mode
from . import cache, preferences, redo, status, undo
from .jobs import Invocation, Job, Outcome

NAVIGATION = {"MIDDLEMOUSE", "WHEELUPMOUSE", "WHEELDOWNMOUSE", "TRACKPADPAN", "TRACKPADZOOM", "NDOF_MOTION"}
TIME_SLICE = 0.25
"""Seconds of work between looks at the user's input. A job that is done sooner never goes modal."""


class Runner:
    """One call of an operator. Its methods return what the operator's should."""

    def __init__(self, operator: Operator, load_job: Callable[[], Job]) -> None:
        self.operator, self.load_job, self._started = operator, load_job, time.monotonic()

    def execute(self, context: Context) -> set[str]:
        if redo.postpone(self.operator, context):
            return {"CANCELLED"}
        try:
            call = self._begin(context, self.operator.options.is_repeat_last)
            # Leaving the mode once for the whole job saves the trip that reading and writing each make.
            with object_mode():
                return self._succeed(run(self._task(call)))
        except Exception as error:
            return self._fail(error)

    def invoke(self, context: Context, event: Event) -> set[str]:
        if bpy.app.background or context.window is None:
            return self.execute(context)
        call = self._begin(context, True)
        if getattr(context.object, "use_dynamic_topology_sculpting", False):
            # Dyntopo renumbers the vertices whenever it resumes, so it must wait until the write.
            return self.execute(context)
        self._running = self._task(call)
        result = self._advance(context)
        if result == {"RUNNING_MODAL"}:
            self._timer = context.window_manager.event_timer_add(0.02, window=context.window)
            context.window_manager.modal_handler_add(self.operator)
        return result

    def modal(self, context: Context, event: Event) -> set[str]:
        if event.type == "ESC":
            self.operator.report({"WARNING"}, "Stopped. Nothing has changed")
            result = self._end({"CANCELLED"})
        elif event.type == "TIMER":
            result = self._advance(context)
        else:
            return {"PASS_THROUGH"} if event.type in NAVIGATION else {"RUNNING_MODAL"}
        if result != {"RUNNING_MODAL"}:
            self.cancel(context)
        return result

    def cancel(self, context: Context) -> None:
        self._running.close()
        context.window_manager.event_timer_remove(self._timer)
        if context.workspace:
            context.workspace.status_text_set(None)
        for area in getattr(context.screen, "areas", ()):
            area.tag_redraw()

    def _begin(self, context: Context, by_hand: bool) -> Invocation:
        """Record the mode, and make sure that there is an undo step to return to."""
        mode = getattr(context.object, "mode", "OBJECT")
        self._makes_step = by_hand and "UNDO" in self.operator.bl_options
        if self._makes_step:
            undo.prepare(context.object)
        self.operator.recall(context)
        return Invocation(context, mode, [obj for obj in context.view_layer.objects if obj.mode == "EDIT"])

    def _task(self, call: Invocation) -> Task[Outcome]:
        """The job as a task, with its settings read from the operator's properties and then written back."""
        try:
            job = self.load_job()
            preferences.configure_solver()
        except ImportError as error:
            status.notices["import"] = f"scipy or numpy did not load ({error}). Reinstall Hessian Tools"
            raise HessianError(status.notices["import"]) from error
        kind = job.__annotations__.get("settings")
        given = self._read_properties(kind) if kind else {}
        settings = [kind(**given)] if kind else []
        started = job(call, *settings)
        outcome: Outcome = (yield from started) if isinstance(started, Generator) else started
        for name, value in given.items():
            if getattr(settings[0], name) is not value:
                setattr(self.operator, name, getattr(settings[0], name))
            elif value is None:
                # Blender fills in the value of the last use without counting it as given. The panel must not show it.
                self.operator.properties.property_unset(name)
        return outcome

    def _read_properties(self, kind: Any) -> dict[str, Any]:
        """A plain value for each field of the dataclass `kind`."""
        values: dict[str, Any] = {}
        for name, field in kind.__dataclass_fields__.items():
            value = getattr(self.operator, name)
            if type(None) in get_args(field.type) and not self.operator.properties.is_property_set(name):
                value = None
            values[name] = value if isinstance(value, str | float | int | None) else tuple(value)
        return values

    def _advance(self, context: Context) -> set[str]:
        """Step the job for one time slice, and show its progress in the status bar."""
        deadline = time.monotonic() + TIME_SLICE
        try:
            progress = next(self._running)
            while time.monotonic() < deadline:
                progress = next(self._running)
        except StopIteration as done:
            return self._succeed(done.value)
        except Exception as error:
            return self._fail(error)
        label = self.operator.bl_label

        def draw(header: Any, context: Context) -> None:
            row = header.layout.row()
            row.ui_units_x = 16
            row.progress(factor=progress, text=f"{label}: {progress:.0%}")
            header.layout.label(text="Stop", icon="EVENT_ESC")

        context.workspace.status_text_set(draw)
        return {"RUNNING_MODAL"}

    def _succeed(self, outcome: Outcome) -> set[str]:
        warnings = [*outcome.warnings, *status.new_solver_notice()]
        self.operator.report(
            {"WARNING" if warnings else "INFO"}, ". ".join([outcome.message, *dict.fromkeys(warnings)])
        )
        self.operator.remember(bpy.context)
        if self._makes_step:
            undo.note_step(bpy.context.object)
        return self._end({"FINISHED"})

    def _fail(self, error: Exception) -> set[str]:
        self.operator.report({"ERROR"}, describe_failure(error))
        return self._end({"CANCELLED"})

    def _end(self, result: set[str]) -> set[str]:
        redo.after(self.operator, bpy.context, result, time.monotonic() - self._started)
        return result


def describe_failure(error: Exception) -> str:
    """An exception in the user's words. This is the only place that makes those."""
    if isinstance(error, HessianError):
        return str(error)
    cache.clear()  # A solver that was cut short may be half built.
    if isinstance(error, MemoryError):
        return "Memory ran out, and nothing has changed. Work on a selection or a smaller copy"
    if isinstance(error, ReferenceError):
        return "The data was deleted during the solve, so nothing was written"
    sys.__excepthook__(type(error), error, error.__traceback__)
    return f"Unexpected {type(error).__name__}: {error}. Nothing has changed. See the console"
