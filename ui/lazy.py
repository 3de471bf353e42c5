"""Connect a panel or a menu to its function in `layouts`, without loading that yet."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from bpy.types import Context


def drawn_by(path: str) -> Callable[[Any, Context], None]:
    """A `draw` method, for a `path` such as "sidebar.weights"."""
    module, name = path.split(".")

    def draw(self: Any, context: Context) -> None:
        getattr(import_module(f".layouts.{module}", __package__), name)(self.layout, context)

    return draw
