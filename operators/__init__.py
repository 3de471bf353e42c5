"""The operators. These modules only declare them, and import neither numpy nor scipy: see `jobs`."""

import bpy

from . import analysis, fields, handles, images, properties, shapes, skin, viewport, watch

CLASSES = [
    properties.HessianHandle,
    properties.HessianRig,
    properties.HessianImage,
    properties.HessianPreview,
    *(
        value
        for module in (analysis, fields, handles, images, shapes, skin, viewport)
        for name, value in vars(module).items()
        if "_OT_" in name
    ),
]


def register() -> None:
    for cls in CLASSES:
        bpy.utils.register_class(cls)
    properties.attach()
    watch.register()


def unregister() -> None:
    watch.unregister()
    properties.detach()
    for cls in reversed(CLASSES):
        bpy.utils.unregister_class(cls)
