"""Connect a panel or a menu to its function in `layouts`, without loading that yet, so that enabling is quick."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from bpy.types import Context


def drawn_by(path: str) -> Callable[[Any, Context], None]:
    """A `draw` method that calls the function at a `path` such as "sidebar.scans", with the layout and context."""
    module_name, function_name = path.split(".")

    def draw(self: Any, context: Context) -> None:
        module = import_module(f".layouts.{module_name}", __package__)
        getattr(module, function_name)(self.layout, context)

    return draw
