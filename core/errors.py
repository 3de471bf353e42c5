"""The one exception that callers are meant to catch."""


class HessianError(ValueError):
    """A problem that the user can mend. The message names the cause and the way out."""
