"""What an operator hands to its job, and what it gets back."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from bpy.types import Context, Object

from ...core.tasks import Task

UNCONVERGED = "The solve stopped before it converged, so the result is approximate"


class Invocation(NamedTuple):
    """Where the operator was called. A job may run with Edit or Sculpt Mode left, so the mode is recorded here."""

    context: Context
    mode: str
    """The active object's, as `Object.mode` names it."""
    objects_in_edit_mode: Sequence[Object]


class Outcome(NamedTuple):
    """What a job has to report: what it did, and any warnings, each without a full stop."""

    message: str
    warnings: Sequence[str] = ()


Job = Callable[..., Outcome | Task[Outcome]]
"""A function of an `Invocation` and, if the operator has properties, of `settings`: a dataclass with their names.

A field whose type allows None gets None if its property was not given. What a job puts into its settings, such
as the radius that it chose, goes back into the operator for the redo panel.

A job reads the scene, yields its progress while it computes, and writes only after its last yield. That yield
follows the solve, so that an Esc pressed during a long factorisation still counts.
"""
