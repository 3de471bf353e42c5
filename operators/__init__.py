"""The operators, by subject. Enabling loads only their declarations, which import neither numpy nor scipy."""

from typing import NamedTuple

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
from .handles.rig.properties import OVERRIDABLE, HessianHandle, HessianMember, HessianRig, HessianTie
from .handles.tool import viewport
from .images import declarations as images
from .images.properties import HessianImage
from .puppets import declarations as puppets
from .puppets.properties import HessianPuppet
from .scans import declarations as scans
from .shapes import declarations as shapes
from .skin import declarations as skin
from .skin import override_declarations as overrides
from .terrain import declarations as terrain

OPERATORS = [
    value
    for module in (brush, fields, handles, images, overrides, puppets, scans, shapes, skin, terrain, viewport)
    for name, value in vars(module).items()
    if "_OT_" in name
]
"""Every operator class, found by Blender's convention for their names."""
PROPERTY_GROUPS = [
    HessianHandle,
    HessianMember,
    HessianTie,
    HessianRig,
    HessianPuppet,
    HessianImage,
    HessianPreview,
    HessianScene,
    brush.HessianDab,
    puppets.HessianStrokePoint,
    skin.HessianKeyName,
    skin.HessianOfferedKey,
]
CLASSES = [HessianPreferences, *PROPERTY_GROUPS, *OPERATORS]
"""In the order of registration. A property group must come before any class that has a property of its type."""


class Pointer(NamedTuple):
    """A property by which one of Blender's types holds one of our property groups."""

    owner: type[bpy.types.ID]
    name: str
    group: type[bpy.types.PropertyGroup]


POINTERS = [
    Pointer(Object, "hessian", HessianRig),
    Pointer(Object, "hessian_puppet", HessianPuppet),
    Pointer(Image, "hessian", HessianImage),
    Pointer(Scene, "hessian", HessianScene),
    Pointer(WindowManager, "hessian_preview", HessianPreview),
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
