def test_uninstalling_leaves_nothing(blender, built_zip):
    script = """
import bpy
from bl_ui.space_toolsystem_toolbar import VIEW3D_PT_tools_active as toolbar

def traces():
    lists = [x for name in dir(bpy.app.handlers) if isinstance(x := getattr(bpy.app.handlers, name), list)]
    lists += [getattr(getattr(getattr(bpy.types, n), "draw", 0), "_draw_funcs", ()) for n in dir(bpy.types)]
    names = [f.__module__ for each in lists for f in each]
    names += [getattr(tool, "idname", "") for tool in toolbar._tools["OBJECT"]]
    return sum("hessian" in name.lower() for name in names + dir(bpy.types) + bpy.types.Object.bl_rna.properties.keys())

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
