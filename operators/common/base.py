"""The base classes of the operators. What runs them is in `runner`, which loads on first use."""

from typing import TYPE_CHECKING

import bpy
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
        safe = context.mode != "PAINT_TEXTURE" or "UNDO" not in cls.bl_options
        return cls.poll_needs(safe, "Leave Texture Paint Mode first, where this could not be undone")

    @classmethod
    def description(cls, context: Context, properties: OperatorProperties) -> str:
        from . import actions

        return actions.tooltip(cls.bl_idname, properties, context.mode)

    def recall(self, context: Context) -> None:
        """Runs before the job, for subclasses that take settings from the scene."""

    def remember(self, context: Context) -> None:
        """Runs after it has succeeded."""

    def new_runner(self) -> "Runner":
        from .runner import Runner

        return Runner(self, self.job)

    def execute(self, context: Context) -> set[str]:
        return self.ended(self.new_runner().execute(context))

    def invoke(self, context: Context, event: Event) -> set[str]:
        self._runner = self.new_runner()
        return self.ended(self._runner.invoke(context, event))

    def modal(self, context: Context, event: Event) -> set[str]:
        return self.ended(self._runner.modal(context, event))

    def cancel(self, context: Context) -> None:
        if runner := getattr(self, "_runner", None):  # A dialog is cancelled before there is one.
            runner.cancel(context)

    def ended(self, result: set[str]) -> set[str]:
        """Sees every result, for subclasses that tidy up."""
        return result


class MeshOperator(JobOperator):
    @classmethod
    def poll(cls, context: Context) -> bool:
        is_mesh = context.object is not None and context.object.type == "MESH"
        return cls.poll_needs(is_mesh, "Select a mesh object first") and cls.poll_needs_undo(context)
