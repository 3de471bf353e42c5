"""Arrays in, arrays out: the squared Hessian energy and its relatives, with numpy and scipy alone.

The names below are the public interface, and docs/scripting.md describes them. They load on first
use, so that enabling the add-on imports neither numpy nor scipy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .errors import HessianError
    from .geometry.grid import Grid
    from .geometry.surface import Surface
    from .shapes.flow import smooth_shape
    from .solver import Solver

__all__ = ["Grid", "HessianError", "Solver", "Surface", "smooth_shape"]

_HOMES = {
    "Grid": "geometry.grid",
    "HessianError": "errors",
    "Solver": "solver",
    "Surface": "geometry.surface",
    "smooth_shape": "shapes.flow",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)
