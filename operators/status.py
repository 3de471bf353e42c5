"""Trouble with the installation, which the sidebar shows until Blender closes."""

notices: dict[str, str] = {}


def new_solver_notice() -> list[str]:
    """The news that solves have fallen back to the slower solver, the first time that it is true."""
    from ..core.cholesky import fallback_reason

    if "solver" in notices or not fallback_reason():
        return []
    notices["solver"] = f"{fallback_reason()}, so the slower SuperLU solver is in use"
    return [notices["solver"]]
