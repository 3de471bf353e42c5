"""Opens the manual that the zip carries."""

from pathlib import Path

import bpy
from bpy.props import StringProperty
from bpy.types import Context, Operator

ROOT = Path(__file__).parents[1]


class HESSIAN_OT_manual(Operator):
    """Open this panel's page of the manual, which needs no connection"""

    bl_idname = "wm.hessian_manual"
    bl_label = "Hessian Tools Manual"
    bl_options = {"INTERNAL"}

    page: StringProperty(name="Page", default="index")

    def execute(self, context: Context) -> set[str]:
        # A checkout has only the sources of the pages.
        for path in (ROOT / "manual" / f"{self.page}.html", ROOT / "docs" / f"{self.page}.md"):
            if path.is_file():
                return set(bpy.ops.wm.url_open(url=path.resolve().as_uri()))
        self.report({"ERROR"}, f'The manual has no page "{self.page}". Install Hessian Tools from its zip')
        return {"CANCELLED"}
