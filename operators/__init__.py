"""The operators, by subject. Enabling loads only their declarations, which import neither numpy nor scipy."""

import bpy
from bpy.props import PointerProperty
from bpy.types import Image, Object, Scene, WindowManager

from . import handlers
from .brush import declarations as brush
from .common.preferences import HessianPreferences
from .common.properties import HessianScene
from .fields import declarations as fields
from .fields.properties import HessianPreview
from .handles import declarations as handles
from .handles import viewport
from .handles.rig.properties import OVERRIDABLE, HessianHandle, HessianRig
from .images import declarations as images
from .images.properties import HessianImage
from .puppets import declarations as puppets
from .shapes import declarations as shapes
from .skin import declarations as skin

OPERATORS = [
    value
    for module in (brush, fields, handles, images, puppets, shapes, skin, viewport)
    for name, value in vars(module).items()
    if "_OT_" in name
]
CLASSES = [HessianPreferences, HessianHandle, HessianRig, HessianImage, HessianPreview, HessianScene]
CLASSES += [brush.HessianDab, *OPERATORS]
POINTERS = [
    (Object, "hessian", HessianRig),
    (Image, "hessian", HessianImage),
    (Scene, "hessian", HessianScene),
    (WindowManager, "hessian_preview", HessianPreview),
]


def register() -> None:
    for cls in CLASSES:
        bpy.utils.register_class(cls)
    for owner, name, group in POINTERS:
        setattr(owner, name, PointerProperty(type=group, override=OVERRIDABLE))
    handlers.register()


def unregister() -> None:
    handlers.unregister()
    for owner, name, _ in POINTERS:
        delattr(owner, name)
    for cls in reversed(CLASSES):
        bpy.utils.unregister_class(cls)
