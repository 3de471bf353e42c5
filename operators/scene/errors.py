"""The error that lookups on an object raise."""

from ...core.errors import HessianError


class NothingToDo(HessianError):
    """An object lacks what the job works on, such as a selection or a vertex group.

    When several objects are in Edit Mode, that one is passed over. The user sees the error only if all of them are.
    """
