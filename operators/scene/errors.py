"""The error that lookups on an object raise."""

from ...core.errors import HessianError


class NothingToDo(HessianError):
    """An error for one object alone, and a reason to pass it over when several are in Edit Mode."""
