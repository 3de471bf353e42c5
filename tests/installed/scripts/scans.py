"""Denoise a scan and fill its holes, in Object and Edit Mode, and make ground from contours."""

import bpy
import scenes
from models import scans


def open_edges():
    return scans.open_edges(scenes.triangles_of(bpy.data.objects["Scan"]))


def scenario(user):
    points, faces = scans.bumpy_torus(30, 75)
    points = scans.with_noise(points, faces, 0.2)
    scenes.add_mesh(*scans.punched(points, faces, points[[600, 640]], 0.2), name="Scan")
    bpy.ops.ed.undo_push()
    yield from user.look()
    yield from user.open_sidebar()
    noisy = scenes.stored(bpy.data.objects["Scan"])
    yield from user.search("Denoise Scan")
    yield from user.idle()
    assert (scenes.stored(bpy.data.objects["Scan"]) != noisy).any()
    holed = open_edges()
    yield from user.search("Hessian Fill Holes")
    yield from user.idle()
    assert holed > open_edges() == 0
    yield from user.screenshot("scan")
    yield from user.key("Z", ctrl=True)
    yield from user.idle()
    assert open_edges() == holed

    yield from user.key("TAB")
    yield from user.key("A")
    yield from user.search("Hessian Fill Holes")
    yield from user.idle()
    yield from user.screenshot("scan_edit")
    yield from user.key("TAB")
    yield from user.idle()
    assert open_edges() == 0

    lines, edges = scans.hill_contours()
    scenes.add_mesh(lines / 300, [], edges, name="Contours")
    yield from user.open_panel("terrain")
    yield from user.press("hessian_terrain")
    assert bpy.context.object.name == "Terrain"
    yield from user.screenshot("terrain")
