"""Fill Holes on Blender's meshes: what is filled, what continues over it, and what stays."""

import os

import bmesh
import bpy
import numpy as np
import pytest
import scenes
import shapes
from checks import close, differences, refused, snapshot, undoable
from dirt import dirty_mesh
from mathutils.bvhtree import BVHTree
from models import scans

ops = bpy.ops.object
SPHERE = shapes.sphere(1200)


def two_holes():
    """A wide one on top, and a narrow one below."""
    return scenes.add_mesh(*scans.without(*SPHERE, lambda p: (p[:, 2] > 0.8) | (p[:, 2] < -0.96)))


def sheet():
    """Of quads, gently bent, with a hole off its middle."""
    points, quads = shapes.quad_grid(21)
    points[:, 2] = 0.2 * points[:, 0] ** 2
    return scenes.add_mesh(*scans.without(points, quads, lambda p: np.hypot(p[:, 0] - 0.1, p[:, 1]) < 0.22))


def open_heights(obj):
    mesh = bmesh.new()
    mesh.from_mesh(obj.data)
    heights = np.array([edge.verts[0].co.z for edge in mesh.edges if not edge.is_contiguous])
    mesh.free()
    return heights


def crossings(obj):
    faces = scenes.triangles_of(obj).tolist()
    tree = BVHTree.FromPolygons(scenes.stored(obj).tolist(), faces)
    return sum(not set(faces[a]) & set(faces[b]) for a, b in tree.overlap(tree))


def corner_places(obj):
    return scenes.stored(obj)[[loop.vertex_index for loop in obj.data.loops]]


def corner_middles(obj):
    return np.array([face.center for face in obj.data.polygons for _ in face.vertices])


def test_one_click_fills_all_and_selects_the_new_faces():
    obj = two_holes()
    obj.scale = 3, 3, 3
    obj.rotation_euler = 1, 2, 3
    bpy.context.view_layer.update()
    old_points, old_faces = scenes.stored(obj), [face.vertices[:] for face in obj.data.polygons]
    undoable(ops.hessian_fill_holes)
    mesh = obj.data
    assert not mesh.validate()
    assert (len(open_heights(obj)), crossings(obj)) == (0, 0)
    assert np.array_equal(scenes.stored(obj)[: len(old_points)], old_points)
    assert [face.vertices[:] for face in mesh.polygons if not face.select] == old_faces
    close(np.linalg.norm(scenes.stored(obj), axis=1), 1, 0.01)
    bpy.ops.ed.undo()
    assert len(bpy.context.object.data.polygons) == len(old_faces)


def test_a_closed_mesh_stays():
    scenes.add_mesh(*SPHERE)
    before = snapshot()
    assert ops.hessian_fill_holes() == {"FINISHED"}
    assert not differences(before)


def test_the_size_limit_is_in_the_world():
    obj = two_holes()
    obj.scale = 10, 10, 10
    bpy.context.view_layer.update()
    ops.hessian_fill_holes(max_size=9)
    assert open_heights(obj).min() > 0


def test_edit_mode_fills_what_is_selected():
    obj = two_holes()
    scenes.select(obj, scenes.stored(obj)[:, 0] > 9)
    ops.mode_set(mode="EDIT")
    with refused("No hole has a selected edge"):
        ops.hessian_fill_holes()
    ops.mode_set(mode="OBJECT")
    scenes.select(obj, (scenes.stored(obj) > [0, -9, 0]).all(axis=1))
    ops.mode_set(mode="EDIT")
    ops.hessian_fill_holes()
    assert obj.mode == "EDIT"
    assert obj.data.total_face_sel > 100
    ops.mode_set(mode="OBJECT")
    assert open_heights(obj).max() < 0


def test_a_border_is_capped_only_when_picked_out():
    obj = scenes.add_mesh(*shapes.hemisphere(0.15))
    scenes.select(obj, scenes.stored(obj)[:, 0] < 9)
    with refused("No hole has a selected edge"):
        ops.hessian_fill_holes(only_selected=True)
    scenes.select(obj, np.abs(scenes.stored(obj)[:, 2]) < 1e-4)
    ops.hessian_fill_holes(only_selected=True)
    assert not len(open_heights(obj))


def test_a_mirror_seam_is_left():
    points, faces = scans.without(
        *scans.box(10), lambda p: (p[:, 0] < 0) | (np.linalg.norm(p - [1, 0, 0], axis=1) < 0.4)
    )
    obj = scenes.add_mesh(points * [2, 1, 1], faces)
    obj.modifiers.new("Mirror", "MIRROR")
    ops.hessian_fill_holes()
    assert len(open_heights(obj)) == 40


def test_a_blocked_hole_is_left_selected_and_counted(capfd):
    rod = scans.box(1)[0] * [0.05, 0.05, 0.8] + [0, 0, 1], scans.box(1)[1]
    holed = scans.without(*SPHERE, lambda p: (p[:, 2] > 0.9) | (p[:, 2] < -0.96))
    obj = scenes.add_mesh(*shapes.joined(holed, rod))
    ops.hessian_fill_holes()
    assert "1 hole(s) could not be filled" in capfd.readouterr().out
    assert crossings(obj) == 0
    selected = [edge for edge in obj.data.edges if edge.select and obj.data.vertices[edge.vertices[0]].co.z > 0]
    assert len(selected) == len(open_heights(obj)) > 10


def test_data_continues_and_the_old_stays():
    obj = sheet()
    mesh, points = obj.data, scenes.stored(obj)
    old_count = len(points)
    scenes.set_attribute(obj, "Ramp", points[:, 1])
    scenes.set_attribute(obj, "Paint", np.tile(0.5 + corner_places(obj)[:, :1], 4), "BYTE_COLOR", "CORNER")
    mesh.attributes.new("Part", "INT", "POINT").data.foreach_set("value", 3 + 4 * (points[:, 1] > 0))
    mesh.attributes.new("Mark", "INT", "CORNER").data.foreach_set("value", np.full(len(mesh.loops), 5))
    mesh.polygons.foreach_set("material_index", [int(face.center.y > 0) for face in mesh.polygons])
    scenes.set_group(obj, "Rise", 0.5 + points[:, 0])
    scenes.set_group(obj, "Far", np.ones(old_count), points[:, 0] < -0.45)
    obj.shape_key_add()
    obj.shape_key_add().data.foreach_set("co", (points + np.outer(points[:, 1], [0, 0, 0.3])).ravel())
    obj.active_shape_key_index = 1
    old_paint = scenes.attribute_of(obj, "Paint")
    old_key = [point.co[:] for point in mesh.shape_keys.key_blocks[1].data]

    ops.hessian_fill_holes()
    points = scenes.stored(obj)
    assert len(points) > old_count + 30
    close(scenes.attribute_of(obj, "Ramp"), points[:, 1], 1e-3)
    close(scenes.attribute_of(obj, "Paint")[:, 0], 0.5 + corner_places(obj)[:, 0], 0.02)
    assert np.array_equal(scenes.attribute_of(obj, "Paint")[: len(old_paint)], old_paint)
    is_clear = np.abs(points[:, 1]) > 0.1
    close(scenes.attribute_of(obj, "Part")[is_clear], 3 + 4 * (points[is_clear, 1] > 0))
    close(scenes.attribute_of(obj, "Mark"), 5)
    assert all(face.material_index == (face.center.y > 0) for face in mesh.polygons if abs(face.center.y) > 0.06)
    close(scenes.weights_of(obj)[:, 0], 0.5 + points[:, 0], 2e-3)
    assert all(len(vertex.groups) == 1 for vertex in mesh.vertices[old_count:])
    basis, key = ([point.co[:] for point in key.data] for key in mesh.shape_keys.key_blocks)
    assert key[:old_count] == old_key
    close(basis, points)
    close(np.array(key) - points, np.outer(points[:, 1], [0, 0, 0.3]), 1e-3)


@pytest.mark.parametrize("is_split", [False, True])
def test_a_uv_seam_runs_on_through_the_patch(is_split):
    """The two halves lie far apart in the UV map. Each new face must lie in one of them, where its place says."""
    obj = sheet()
    if is_split:
        mesh = bmesh.new()
        mesh.from_mesh(obj.data)
        bmesh.ops.split_edges(mesh, edges=[e for e in mesh.edges if all(abs(v.co.y) < 1e-4 for v in e.verts)])
        mesh.to_mesh(obj.data)
        mesh.free()
    uvs = corner_places(obj)[:, :2] + 5 * (corner_middles(obj)[:, 1:2] > 0)
    obj.data.uv_layers.new(name="UV").uv.foreach_set("vector", uvs.ravel())
    ops.hessian_fill_holes()
    shifts = (scenes.attribute_of(obj, "UV") - corner_places(obj)[:, :2])[len(uvs) :].reshape(-1, 6)
    is_upper = shifts[:, :1] > 2.5
    assert 0.4 < is_upper.mean() < 0.6
    close(shifts - 5 * is_upper, 0, 0.005)
    ops.mode_set(mode="EDIT")
    bpy.ops.mesh.select_all(action="SELECT")
    bpy.ops.mesh.remove_doubles(threshold=1e-6)
    ops.mode_set(mode="OBJECT")
    assert len(open_heights(obj)) == 80


def test_custom_normals_stay():
    obj = two_holes()
    obj.data.shade_smooth()
    leaning = scenes.stored(obj) + np.array([0.3, 0, 0])
    obj.data.normals_split_custom_set_from_vertices((leaning / np.linalg.norm(leaning, axis=1)[:, None]).tolist())
    before = [normal.vector[:] for normal in obj.data.corner_normals]
    ops.hessian_fill_holes()
    after = np.array([normal.vector for normal in obj.data.corner_normals])
    close(after[: len(before)], before, 5e-3)
    assert (after * corner_places(obj)).sum(axis=1).min() > 0.9


def test_refusals():
    scenes.add_mesh(np.eye(3), [], [(0, 1), (1, 2), (2, 0)])
    with refused("has no faces"):
        ops.hessian_fill_holes()
    obj = two_holes()
    obj.data.attributes.new("Twice", "FLOAT", "POINT")
    obj.vertex_groups.new(name="Twice")
    with refused("Rename one"):
        ops.hessian_fill_holes()
    two_holes().modifiers.new("Multires", "MULTIRES")
    with refused("Multires"):
        ops.hessian_fill_holes()


@pytest.mark.slow
def test_the_bunny_is_closed(model):
    obj = scenes.import_model(model("stanford-bunny.obj"))[0]
    ops.hessian_fill_holes()
    assert (len(open_heights(obj)), crossings(obj)) == (0, 0)


@pytest.mark.parametrize("seed", range(int(os.environ.get("HESSIAN_TOOLS_CASES", "8"))))
def test_dirty_meshes_only_gain_sound_faces(seed):
    points, faces, wires, _ = dirty_mesh(seed)
    obj = scenes.add_mesh(points * 10.0 ** (seed % 7 - 3), faces, wires)
    obj.data.uv_layers.new()
    scenes.set_attribute(obj, "Constant", np.full(len(points), 0.75))
    old_points = scenes.stored(obj)
    ops.hessian_fill_holes(norm=("L2", "L1")[seed // 4 % 2])
    assert np.array_equal(scenes.stored(obj)[: len(points)], old_points)
    assert [list(face.vertices) for face in obj.data.polygons[: len(faces)]] == faces
    assert np.abs(scenes.stored(obj)).max() < 2 * np.abs(old_points).max()
    close(scenes.attribute_of(obj, "Constant"), 0.75)
