"""Panels, menus, the viewport tools and overlays. They only draw."""

import bpy

from . import brush, manual, menus, overlays, panels, tool

CLASSES = [
    value for module in (manual, menus, panels) for name, value in vars(module).items() if name.startswith("HESSIAN_")
]
"""In the order of their definitions, which registers a panel before its subpanels."""


def register() -> None:
    for cls in CLASSES:
        bpy.utils.register_class(cls)
    menus.register()
    tool.register()
    brush.register()
    overlays.register()


def unregister() -> None:
    overlays.unregister()
    brush.unregister()
    tool.unregister()
    menus.unregister()
    for cls in reversed(CLASSES):
        bpy.utils.unregister_class(cls)
