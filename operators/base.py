"""How every operator runs its job, shows progress, stops on Esc and reports a failure."""

import sys
import time
from collections.abc import Generator, Sequence
from importlib import import_module
from typing import Any, NamedTuple

import bpy
from bpy.types import Context, Event

from ..core.errors import HessianError
from ..core.tasks import Task, run
from . import cache, status
from .scene.modes import object_mode

NAVIGATION = {"MIDDLEMOUSE", "WHEELUPMOUSE", "WHEELDOWNMOUSE", "TRACKPADPAN", "TRACKPADZOOM", "NDOF_MOTION"}
PATIENCE = 0.25
"""Seconds of work between looks at the user's input. A job that is done sooner never goes modal."""


class Outcome(NamedTuple):
    message: str
    warnings: Sequence[str] = ()


class JobOperator(bpy.types.Operator):
    """Runs `job`, the name of a function in `jobs/`, which takes the operator and the context.

    A job reads the scene, yields its progress while it computes, and writes only after its last yield.
    That yield follows the solve, so that an Esc pressed during a long factorisation still counts.
    Jobs load on first use, because they bring numpy and scipy with them.
    """

    bl_options = {"REGISTER", "UNDO"}
    job = ""

    @classmethod
    def needs(cls, condition: object, reason: str) -> bool:
        """For `poll`: the reason shows on the disabled button."""
        if not condition:
            cls.poll_message_set(reason)
        return bool(condition)

    @classmethod
    def needs_undo(cls, context: Context) -> bool:
        """For `poll`: an undo step made in Texture Paint Mode holds only pixels."""
        safe = context.mode != "PAINT_TEXTURE" or "UNDO" not in cls.bl_options
        return cls.needs(safe, "Leave Texture Paint Mode first, where this could not be undone")

    def execute(self, context: Context) -> set[str]:
        try:
            self._note_mode(context, self.options.is_repeat_last)
            # Leaving the mode once for the whole job saves the trip that reading and writing each make.
            with object_mode():
                return self._succeed(run(self._task(context)))
        except Exception as error:
            return self._fail(error)

    def invoke(self, context: Context, event: Event) -> set[str]:
        if bpy.app.background or context.window is None:
            return self.execute(context)
        self._note_mode(context, True)
        if getattr(context.object, "use_dynamic_topology_sculpting", False):
            # Dyntopo renumbers the vertices whenever it resumes, so it must wait until the write.
            return self.execute(context)
        self._running = self._task(context)
        result = self._advance(context)
        if result == {"RUNNING_MODAL"}:
            self._timer = context.window_manager.event_timer_add(0.02, window=context.window)
            context.window_manager.modal_handler_add(self)
        return result

    def modal(self, context: Context, event: Event) -> set[str]:
        if event.type == "ESC":
            self.report({"WARNING"}, "Stopped. Nothing has changed")
            result = {"CANCELLED"}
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

    def _note_mode(self, context: Context, by_hand: bool) -> None:
        self.start_mode = getattr(context.object, "mode", "OBJECT")
        if by_hand and self.start_mode == "SCULPT" and "UNDO" in self.bl_options:
            # Sculpt steps hold only what strokes changed, so undoing to one would leave our result in place.
            bpy.ops.ed.undo_push(message="Sculpt")
        self.start_objects = [obj for obj in context.view_layer.objects if obj.mode == "EDIT"]

    def _task(self, context: Context) -> Task[Outcome]:
        module, name = self.job.split(".")
        try:
            function = getattr(import_module(f"{__package__}.jobs.{module}"), name)
        except ImportError as error:
            status.notices["import"] = f"scipy or numpy did not load ({error}). Reinstall Hessian Tools"
            raise HessianError(status.notices["import"]) from error
        started = function(self, context)
        outcome: Outcome = (yield from started) if isinstance(started, Generator) else started
        return outcome

    def _advance(self, context: Context) -> set[str]:
        deadline = time.monotonic() + PATIENCE
        try:
            progress = next(self._running)
            while time.monotonic() < deadline:
                progress = next(self._running)
        except StopIteration as done:
            return self._succeed(done.value)
        except Exception as error:
            return self._fail(error)
        label = self.bl_label

        def draw(header: Any, context: Context) -> None:
            row = header.layout.row()
            row.ui_units_x = 16
            row.progress(factor=progress, text=f"{label}: {progress:.0%}")
            header.layout.label(text="Stop", icon="EVENT_ESC")

        context.workspace.status_text_set(draw)
        return {"RUNNING_MODAL"}

    def _succeed(self, outcome: Outcome) -> set[str]:
        warnings = [*outcome.warnings, *status.new_solver_notice()]
        self.report({"WARNING" if warnings else "INFO"}, ". ".join([outcome.message, *dict.fromkeys(warnings)]))
        return {"FINISHED"}

    def _fail(self, error: Exception) -> set[str]:
        if isinstance(error, HessianError):
            message = str(error)
        else:
            cache.clear()  # A solver that was cut short may be half built.
            if isinstance(error, MemoryError):
                message = "Memory ran out, and nothing has changed. Work on a selection or a smaller copy"
            elif isinstance(error, ReferenceError):
                message = "The data was deleted during the solve, so nothing was written"
            else:
                sys.__excepthook__(type(error), error, error.__traceback__)
                message = f"Unexpected {type(error).__name__}: {error}. Nothing has changed. See the console"
        self.report({"ERROR"}, message)
        return {"CANCELLED"}


class MeshOperator(JobOperator):
    @classmethod
    def poll(cls, context: Context) -> bool:
        is_mesh = context.object is not None and context.object.type == "MESH"
        return cls.needs(is_mesh, "Select a mesh object first") and cls.needs_undo(context)
