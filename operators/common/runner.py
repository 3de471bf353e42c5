"""Run an operator's job: read its settings, step it with progress, stop on Esc, and report how it ended.

`execute` runs the job to its end. `invoke` runs it for one time slice, and if that is not enough the operator goes
modal, with a timer whose every tick gives the job another slice.
"""

import sys
import time
from collections.abc import Callable, Generator
from dataclasses import fields
from typing import Any, get_args

import bpy
from bpy.types import Context, Event, Header, Operator, Timer

from ...core.errors import HessianError
from ...core.tasks import Task, run
from ..scene.modes import object_mode
from . import cache, preferences, redo, status, undo
from .jobs import Invocation, Job, Outcome

NAVIGATION = {"MIDDLEMOUSE", "WHEELUPMOUSE", "WHEELDOWNMOUSE", "TRACKPADPAN", "TRACKPADZOOM", "NDOF_MOTION"}
"""The events that move the view. All others are swallowed while a job runs, so that its input cannot be edited."""
TIME_SLICE = 0.25
"""Seconds of work between looks at the user's input. A job that is done sooner never goes modal."""
TIMER_INTERVAL = 0.02
"""Seconds between the timer's ticks: short beside a slice, so that the job seldom waits."""
PROGRESS_BAR_WIDTH = 16
"""In Blender's interface units."""


class Runner:
    """One call of an operator. Its public methods stand for the operator's, and return what those should."""

    def __init__(self, operator: Operator, load_job: Callable[[], Job]) -> None:
        self._operator = operator
        self._load_job = load_job
        self._start_time = time.monotonic()
        self._makes_undo_step = False
        # Only `invoke` sets these.
        self._running: Task[Outcome]
        self._timer: Timer

    def execute(self, context: Context) -> set[str]:
        if redo.postpone(self._operator, context):
            return {"CANCELLED"}
        try:
            call = self._begin(context, is_by_user=self._operator.options.is_repeat_last)
            # Leaving the mode once for the whole job saves the trip that reading and writing each make.
            with object_mode():
                outcome = run(self._task(call))
                return self._succeed(outcome)
        except Exception as error:
            return self._fail(error)

    def invoke(self, context: Context, event: Event) -> set[str]:
        if bpy.app.background or context.window is None:
            return self.execute(context)
        call = self._begin(context, is_by_user=True)
        if getattr(context.object, "use_dynamic_topology_sculpting", False):
            # Dyntopo renumbers the vertices whenever it resumes, so it must wait until the write.
            return self.execute(context)
        self._running = self._task(call)
        result = self._advance(context)
        if result == {"RUNNING_MODAL"}:
            self._timer = context.window_manager.event_timer_add(TIMER_INTERVAL, window=context.window)
            context.window_manager.modal_handler_add(self._operator)
        return result

    def modal(self, context: Context, event: Event) -> set[str]:
        if event.type == "ESC":
            self._operator.report({"WARNING"}, "Stopped. Nothing has changed")
            result = self._end({"CANCELLED"})
        elif event.type == "TIMER":
            result = self._advance(context)
        elif event.type in NAVIGATION:
            return {"PASS_THROUGH"}
        else:
            return {"RUNNING_MODAL"}
        if result != {"RUNNING_MODAL"}:
            self.cancel(context)
        return result

    def cancel(self, context: Context) -> None:
        """Close the job, and remove its timer and progress bar. Every modal run ends here, a finished one too."""
        self._running.close()
        context.window_manager.event_timer_remove(self._timer)
        if context.workspace:
            context.workspace.status_text_set(None)
        for area in getattr(context.screen, "areas", ()):
            area.tag_redraw()

    def _begin(self, context: Context, is_by_user: bool) -> Invocation:
        """The invocation, once there is an undo step to return to and the operator has recalled its settings.

        A script's call makes no undo step, and a redo has one already.
        """
        mode = getattr(context.object, "mode", "OBJECT")
        self._makes_undo_step = is_by_user and "UNDO" in self._operator.bl_options
        if self._makes_undo_step:
            undo.prepare(context.object)
        self._operator.recall(context)
        in_edit_mode = [obj for obj in context.view_layer.objects if obj.mode == "EDIT"]
        return Invocation(context, mode, in_edit_mode)

    def _task(self, call: Invocation) -> Task[Outcome]:
        """The job as a task, with its settings read from the operator's properties and then written back."""
        job = self._loaded_job()
        settings_class = job.__annotations__.get("settings")
        if settings_class is None:
            return (yield from _as_task(job(call)))
        given = self._read_properties(settings_class)
        settings = settings_class(**given)
        outcome = yield from _as_task(job(call, settings))
        self._write_properties(settings, given)
        return outcome

    def _loaded_job(self) -> Job:
        """The job's function, with the solver set up. A broken installation first shows here."""
        try:
            job = self._load_job()
            preferences.configure_solver()
        except ImportError as error:
            status.notices["import"] = f"scipy or numpy did not load ({error}). Reinstall Hessian Tools"
            raise HessianError(status.notices["import"]) from error
        return job

    def _read_properties(self, settings_class: type) -> dict[str, Any]:
        """A plain value for each field of a dataclass: None if the field allows it and the property was not given."""
        values: dict[str, Any] = {}
        for field in fields(settings_class):
            is_optional = type(None) in get_args(field.type)
            if is_optional and not self._operator.properties.is_property_set(field.name):
                values[field.name] = None
            else:
                values[field.name] = redo.plain_value(getattr(self._operator, field.name))
        return values

    def _write_properties(self, settings: object, given: dict[str, Any]) -> None:
        """Put the settings that the job has replaced into the operator, for the redo panel."""
        for name, given_value in given.items():
            used_value = getattr(settings, name)
            if used_value is not given_value:
                setattr(self._operator, name, used_value)
            elif given_value is None:
                # Blender fills in the value of the last use without counting it as given. The panel must not show it.
                self._operator.properties.property_unset(name)

    def _advance(self, context: Context) -> set[str]:
        """Step the job for one time slice, and at least once."""
        deadline = time.monotonic() + TIME_SLICE
        try:
            progress = next(self._running)
            while time.monotonic() < deadline:
                progress = next(self._running)
        except StopIteration as done:
            return self._succeed(done.value)
        except Exception as error:
            return self._fail(error)
        _show_progress(context, self._operator.bl_label, progress)
        return {"RUNNING_MODAL"}

    def _succeed(self, outcome: Outcome) -> set[str]:
        """Report the outcome with each warning once, and finish."""
        warnings = dict.fromkeys([*outcome.warnings, *status.new_solver_notice()])
        level = "WARNING" if warnings else "INFO"
        self._operator.report({level}, ". ".join([outcome.message, *warnings]))
        self._operator.remember(bpy.context)
        if self._makes_undo_step:
            undo.note_step(bpy.context.object)
        return self._end({"FINISHED"})

    def _fail(self, error: Exception) -> set[str]:
        self._operator.report({"ERROR"}, describe_failure(error))
        return self._end({"CANCELLED"})

    def _end(self, result: set[str]) -> set[str]:
        seconds = time.monotonic() - self._start_time
        redo.note_end(self._operator, bpy.context, result, seconds)
        return result


def _as_task(returned: Outcome | Task[Outcome]) -> Task[Outcome]:
    """What a job returned, as a task. A quick job is a plain function, and has done its work already."""
    if isinstance(returned, Generator):
        return (yield from returned)
    return returned


def _show_progress(context: Context, label: str, progress: float) -> None:
    """Replace the status bar with a progress bar and the key that stops the job."""

    def draw(header: Header, context: Context) -> None:
        row = header.layout.row()
        row.ui_units_x = PROGRESS_BAR_WIDTH
        row.progress(factor=progress, text=f"{label}: {progress:.0%}")
        header.layout.label(text="Stop", icon="EVENT_ESC")

    context.workspace.status_text_set(draw)


def describe_failure(error: Exception) -> str:
    """The message for an exception, in the user's words. This is the only place that makes those.

    Any but a `HessianError` also empties the cache, and an unexpected one prints its traceback.
    """
    if isinstance(error, HessianError):
        return str(error)
    cache.clear()  # A solver that was cut short may be half built.
    if isinstance(error, MemoryError):
        return "Memory ran out, and nothing has changed. Work on a selection or a smaller copy"
    if isinstance(error, ReferenceError):
        return "The data was deleted during the solve, so nothing was written"
    sys.__excepthook__(type(error), error, error.__traceback__)
    return f"Unexpected {type(error).__name__}: {error}. Nothing has changed. See the console"
