def test_uninstalling_leaves_nothing(blender, built_zip):
    script = """
import bpy
from bl_ui.space_toolsystem_toolbar import VIEW3D_PT_tools_active as toolbar

def traces():
    handlers = [f for name in dir(bpy.app.handlers) if isinstance(x := getattr(bpy.app.handlers, name), list) for f in x]
    draws = [f for n in dir(bpy.types) for f in getattr(getattr(getattr(bpy.types, n), "draw", 0), "_draw_funcs", ())]
    names = [f.__module__ for f in handlers + draws] + dir(bpy.types) + bpy.types.Object.bl_rna.properties.keys()
    return sum("hessian" in name.lower() for name in names + [getattr(t, "idname", "") for t in toolbar._tools["OBJECT"]])

bpy.ops.object.hessian_smooth_shape()
assert traces() > 20
repo = bpy.context.preferences.extensions.repos["User Default"]
bpy.ops.extensions.package_uninstall(repo_directory=repo.directory, pkg_id="hessian_tools")
print("Traces:", traces())
"""
    try:
        assert "Traces: 0" in blender("--background", "--python-expr", script)
    finally:
        blender("--command", "extension", "install-file", "-r", "user_default", "-e", built_zip)
