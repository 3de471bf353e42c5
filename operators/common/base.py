"""The base classes of the operators. What runs them is in `runner`, which loads on first use."""

from typing import TYPE_CHECKING

import bpy
from bpy.props import BoolProperty
from bpy.types import Context, Event, OperatorProperties

if TYPE_CHECKING:
    from .jobs import Job
    from .runner import Runner


class JobOperator(bpy.types.Operator):
    """Runs its `job` to the end in a script, and step by step in a window."""

    bl_options = {"REGISTER", "UNDO"}

    @staticmethod
    def job() -> "Job":
        """Import and return the function that does the work. It brings numpy and scipy, so it loads on first use."""
        raise NotImplementedError

    @classmethod
    def poll_needs(cls, condition: object, reason: str) -> bool:
        """Return `condition`, and if it fails show `reason` on the disabled button."""
        if not condition:
            cls.poll_message_set(reason)
        return bool(condition)

    @classmethod
    def poll_needs_undo(cls, context: Context) -> bool:
        """Whether the change could be undone. An undo step made in Texture Paint Mode holds only pixels."""
        is_safe = context.mode != "PAINT_TEXTURE" or "UNDO" not in cls.bl_options
        return cls.poll_needs(is_safe, "Leave Texture Paint Mode first, where this could not be undone")

    @classmethod
    def description(cls, context: Context, properties: OperatorProperties) -> str:
        """The tooltip of one button. Blender shows the class's docstring if this is empty."""
        from . import actions

        return actions.tooltip(cls.bl_idname, properties, context.mode)

    def recall(self, context: Context) -> None:
        """Runs before the job, for subclasses that take settings from the scene."""

    def remember(self, context: Context) -> None:
        """Runs after the job has succeeded, for subclasses that keep settings in the scene."""

    def new_runner(self) -> "Runner":
        """A runner for one call of this operator."""
        from .runner import Runner

        return Runner(self, self.job)

    def execute(self, context: Context) -> set[str]:
        result = self.new_runner().execute(context)
        return self.ended(result)

    def invoke(self, context: Context, event: Event) -> set[str]:
        self._runner = self.new_runner()
        result = self._runner.invoke(context, event)
        return self.ended(result)

    def modal(self, context: Context, event: Event) -> set[str]:
        result = self._runner.modal(context, event)
        return self.ended(result)

    def cancel(self, context: Context) -> None:
        runner = getattr(self, "_runner", None)  # A dialog is cancelled before there is one.
        if runner:
            runner.cancel(context)

    def ended(self, result: set[str]) -> set[str]:
        """The result to hand to Blender. Every one passes through here, so that a subclass can tidy up."""
        return result


class AskingOperator(JobOperator):
    """A job that may first show a dialog. Its `shows` tells by `is_asking` which properties belong there."""

    is_asking: BoolProperty(options={"HIDDEN", "SKIP_SAVE"})

    def ask(self, context: Context, title: str, confirm_text: str) -> set[str]:
        self.is_asking = True
        return context.window_manager.invoke_props_dialog(self, title=title, confirm_text=confirm_text)

    def execute(self, context: Context) -> set[str]:
        if not self.is_asking:
            return super().execute(context)
        from .redo import invoke_later

        self.is_asking = False
        invoke_later(self, context)  # A dialog would run the job in one go, which Esc could not stop.
        return {"CANCELLED"}


class MeshOperator(JobOperator):
    """A job that needs the active object to be a mesh."""

    @classmethod
    def poll(cls, context: Context) -> bool:
        is_mesh = context.object is not None and context.object.type == "MESH"
        return cls.poll_needs(is_mesh, "Select a mesh object first") and cls.poll_needs_undo(context)
