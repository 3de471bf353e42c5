"""Denoise every model in a folder, keeping creases. Exits with 1 if any of them fails.

blender --background --python clean_folder.py -- scans/ cleaned/ [--radius 0.01]
"""

import argparse
import sys
from pathlib import Path

import bpy

FORMATS = {
    ".obj": (bpy.ops.wm.obj_import, bpy.ops.wm.obj_export),
    ".ply": (bpy.ops.wm.ply_import, bpy.ops.wm.ply_export),
    ".stl": (bpy.ops.wm.stl_import, bpy.ops.wm.stl_export),
    ".glb": (bpy.ops.import_scene.gltf, bpy.ops.export_scene.gltf),
}


def clean(source: Path, destination: Path, options: dict[str, float]) -> None:
    load, save = FORMATS[source.suffix.lower()]
    bpy.data.batch_remove([*bpy.data.objects, *bpy.data.meshes])
    load(filepath=str(source))
    meshes = {obj.data: obj for obj in bpy.context.scene.objects if obj.type == "MESH"}
    if not meshes:
        raise RuntimeError("It holds no mesh")
    for obj in meshes.values():
        bpy.context.view_layer.objects.active = obj
        bpy.ops.object.hessian_smooth_shape(norm="L1", steps=2, **options)
    save(filepath=str(destination))


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("source", type=Path)
parser.add_argument("destination", type=Path)
parser.add_argument("--radius", type=float, help="in the models' units; by default it suits each mesh")
arguments = parser.parse_args(sys.argv[sys.argv.index("--") + 1 :] if "--" in sys.argv else [])
paths = [path for path in sorted(arguments.source.glob("*")) if path.suffix.lower() in FORMATS]
if not paths or arguments.source.resolve() == arguments.destination.resolve():
    parser.error("Give a folder with models in it, and another folder to write to")

arguments.destination.mkdir(parents=True, exist_ok=True)
failed = 0
for path in paths:
    try:
        clean(path, arguments.destination / path.name, {"radius": arguments.radius} if arguments.radius else {})
    except (RuntimeError, AttributeError) as error:  # The second is what a missing operator raises.
        print(f"{path.name} failed: {error}", file=sys.stderr)
        failed += 1
print(f"Cleaned {len(paths) - failed} of {len(paths)} models")
if failed:
    sys.exit(1)
