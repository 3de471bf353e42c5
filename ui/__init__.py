"""Panels, menus, the viewport tool and overlays. They only draw."""

import bpy

from . import manual, menus, overlays, panels, rig_panels, tool

CLASSES = [
    value
    for module in (manual, menus, panels, rig_panels)
    for name, value in vars(module).items()
    if name.startswith("HESSIAN_")
]


def register() -> None:
    for cls in CLASSES:
        bpy.utils.register_class(cls)
    menus.register()
    tool.register()
    overlays.register()


def unregister() -> None:
    overlays.unregister()
    tool.unregister()
    menus.unregister()
    for cls in reversed(CLASSES):
        bpy.utils.unregister_class(cls)
