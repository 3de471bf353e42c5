"""The add-on's preferences."""

from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty
from bpy.types import AddonPreferences, Context

from . import cache

GIGABYTE = 1e9


def _clear_cache(self: AddonPreferences, context: Context) -> None:
    cache.clear()


class HessianPreferences(AddonPreferences):
    # This must be the name of the add-on's package, which depends on the repository that it was installed in.
    bl_idname = __name__.removesuffix(".operators.common.preferences")

    parent_menu: BoolProperty(
        name="Offer Hessian Weights in Ctrl+P",
        description="Replace Blender's Set Parent To menu, for armatures, with one that has an entry more",
        default=True,
    )
    solver: EnumProperty(
        name="Solver",
        description="Choose the library that factors matrices",
        items=[
            ("AUTO", "Automatic", "Use CHOLMOD, or SuperLU where that does not work", 0),
            ("SCIPY", "SuperLU", "Use scipy's solver alone, which is slower and needs more memory", 1),
        ],
        update=_clear_cache,
    )
    cache_size: FloatProperty(
        name="Cache Size (GB)",
        description="Keep this much of recent solves, so that redoing one is quick. Keep nothing with 0",
        default=cache.BUDGET / GIGABYTE,
        min=0.0,
        soft_max=16.0,
        precision=1,
        step=10,
        update=_clear_cache,
    )

    def draw(self, context: Context) -> None:
        self.layout.use_property_split = True
        for name in ("parent_menu", "solver", "cache_size"):
            self.layout.prop(self, name)


def get(name: str) -> Any:
    """A preference, or its default where the package was registered by a script and so has none."""
    addon = bpy.context.preferences.addons.get(HessianPreferences.bl_idname)
    if addon:
        return getattr(addon.preferences, name)
    return HessianPreferences.bl_rna.properties[name].default


def cache_budget() -> float:
    """The bytes that the cache may hold."""
    return GIGABYTE * get("cache_size")


def configure_solver() -> None:
    """Hand the choice of solver to core. This loads scipy."""
    from ...core.linalg import cholesky

    cholesky.options["scipy_only"] = get("solver") == "SCIPY"
