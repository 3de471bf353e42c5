"""Trouble with the installation, which the sidebar shows until Blender closes."""

notices: dict[str, str] = {}
"""The message for each kind of trouble that has been met: "import" or "solver"."""


def new_solver_notice() -> list[str]:
    """A warning that solves have fallen back to SuperLU, given once, or else an empty list."""
    from ...core.linalg.cholesky import fallback_reason

    if "solver" in notices or not fallback_reason():
        return []
    notices["solver"] = f"{fallback_reason()}, so the slower SuperLU solver is in use"
    return [notices["solver"]]
