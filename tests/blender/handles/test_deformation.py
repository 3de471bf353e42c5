"""What a rig of handles does to a mesh."""

import bpy
import numpy as np
import pytest
import scenes
import shapes
from checks import close, refused
from mathutils import Euler, Matrix, Vector
from scenes import add_handles, attribute_of, empties_of, shown

from hessian_tools.core import Solver, Surface

ops = bpy.ops.object
PLATE = shapes.cheese(0.07)
DOME = shapes.hemisphere(0.1)
PLACES = [(-0.7, 0.01, 0), (0.8, 0.03, 0), (0.02, 0.7, 0), (0.05, -0.7, 0)]


def weights(obj):
    return np.column_stack([attribute_of(obj, handle.attribute) for handle in obj.hessian.handles])


def pose(empties):
    for index, empty in enumerate(empties):
        empty.location += Vector(shapes.noise(3, 0.15, index))
        empty.rotation_euler = shapes.noise(3, 0.3, index + 9)
    empties[0].scale = (1.3, 0.9, 1.1)


@pytest.mark.parametrize("shape", [PLATE, DOME])
def test_rest_pose_is_exact_and_the_surface_passes_through_each_handle(shape):
    obj = scenes.add_mesh(*shape)
    obj.location, obj.scale, obj.rotation_euler = (3, 1, 2), (1, -2, 0.7), (0.4, 0, 1)
    rest = shown(obj)
    faces = shape[1][[10, 150, 300, 450]]
    empties = add_handles(obj, np.einsum("k,fki->fi", [0.2, 0.3, 0.5], rest[faces]))
    assert bpy.context.object == obj
    close(shown(obj), rest)
    for index, empty in enumerate(empties):
        empty.location += Vector(shapes.noise(3, 0.3, index))
    posed = np.einsum("k,fki->fi", [0.2, 0.3, 0.5], shown(obj)[faces])
    close(posed, [empty.matrix_world.translation for empty in empties], 1e-4)


@pytest.mark.usefixtures("both_solvers")
@pytest.mark.parametrize("count", [3, 4])
def test_affine_motions_are_exact_on_a_flat_mesh(count):
    obj, linear = scenes.add_mesh(*PLATE), np.array([[1.3, 0.4, 0], [-0.2, 0.8, 0], [0.5, 0.1, 1]])
    for empty in add_handles(obj, PLACES[:count]):
        empty.location = linear @ empty.location + 1
    close(shown(obj), PLATE[0] @ linear.T + 1, 1e-4)


def test_rigid_motions_are_exact_on_a_curved_mesh():
    obj, motion = scenes.add_mesh(*DOME), Matrix.LocRotScale((1, 2, 3), Euler((1, 0.5, 2)), None)
    for empty in add_handles(obj, PLACES):
        empty.matrix_basis = motion @ empty.matrix_basis
    close(shown(obj), np.array([motion @ Vector(p) for p in DOME[0]]), 1e-4)


def test_weights_added_one_by_one_are_those_of_an_interpolation():
    obj, vertices = scenes.add_mesh(*DOME), shapes.far_apart(DOME[0], 7)
    add_handles(obj, DOME[0][vertices])
    ops.hessian_handle_remove(index=2)
    del vertices[2]
    values = 1.0 * (np.arange(len(DOME[0]))[:, None] == vertices)
    close(weights(obj), Solver(Surface(*DOME)).interpolate(values, vertices), 3e-5)
    assert len(bpy.data.objects) == 7


def test_one_handle_translates_and_two_stretch_along_their_line():
    obj = scenes.add_mesh(*PLATE)
    first = add_handles(obj, [(-0.7, 0, 0)])[0]
    first.location.z += 1
    close(shown(obj), PLATE[0] + [0, 0, 1])
    add_handles(obj, [(0.8, 0, 1)])[1].location.x += 1.5
    close(shown(obj), PLATE[0] * [2, 1, 1] + [0.7, 0, 1], 1e-4)


@pytest.mark.parametrize("offset", [0, 1e-6, 1e-3, 0.02, 0.05])
def test_a_row_of_handles_bends_the_mesh_without_flinging_it(offset):
    points, faces = shapes.quad_grid(31, 31, 2, 2)
    obj = scenes.add_mesh(points, faces)
    add_handles(obj, [(-0.8, 0, 0), (0, offset, 0), (0.8, 0, 0)])[1].location.z = 0.2
    height = shown(obj)[:, 2].reshape(31, 31)
    assert np.abs(height).max() < 0.25
    close(height, height[::-1], 0.02)


def test_turning_and_scaling_a_handle_acts_on_the_surface_around_it():
    points, faces = shapes.quad_grid(61)
    obj = scenes.add_mesh(points, faces)
    empty = add_handles(obj, [(0, 0, 0), (0.5, 0.5, 0), (-0.5, 0.5, 0), (0, -0.5, 0)])[0]
    empty.rotation_euler.z, empty.scale = np.pi / 2, (2, 2, 2)
    close((shown(obj)[1861] - shown(obj)[1859]) * 30, [0, 2, 0], 0.02)


def test_regions_stay_rigid_and_mix_with_points():
    obj, (x, y, _) = scenes.add_mesh(*PLATE), PLATE[0].T
    scenes.select(obj, (x < -0.6) | (x > 0.8) & (np.abs(y) < 0.3))
    ops.mode_set(mode="EDIT")
    ops.hessian_handles_from_selection(kind="REGIONS")
    assert obj.mode == "EDIT"
    ops.mode_set(mode="OBJECT")
    regions = empties_of(obj)
    point = add_handles(obj, [PLATE[0][shapes.nearest(PLATE[0], (0, 0.1, 0))]])[-1]
    point.location.z = 0.4
    for empty in regions:
        rest = empty.matrix_basis.copy()
        empty.rotation_euler.x = 1
        held = attribute_of(obj, obj.hessian.handles[regions.index(empty)].region) > 0
        close(shown(obj)[held], [empty.matrix_basis @ rest.inverted() @ Vector(p) for p in PLATE[0][held]])
    assert sum(attribute_of(obj, h.region).sum() for h in obj.hessian.handles[:-1]) == sum(
        v.select for v in obj.data.vertices
    )
    close(shown(obj)[shapes.nearest(PLATE[0], (0, 0.1, 0))], point.location)


def test_points_from_a_selection_count_a_welded_seam_once():
    points, faces = shapes.torn(*shapes.quad_grid(5))
    obj = scenes.add_mesh(points, faces)
    scenes.select(obj, (np.abs(points[:, :2]) == 0.25).all(axis=1))
    ops.hessian_handles_from_selection(kind="POINTS")
    close(np.abs([empty.location for empty in empties_of(obj)]), [[0.25, 0.25, 0]] * 4)


def test_x_symmetry_adds_pairs_except_on_the_axis():
    obj = scenes.add_mesh(*shapes.quad_grid(11))
    obj.data.use_mirror_x = True
    empties = add_handles(obj, [(0.33, 0.12, 0), (0, -0.4, 0)])
    close([empty.location for empty in empties], [(0.33, 0.12, 0), (-0.33, 0.12, 0), (0, -0.4, 0)])
    assert [empty.name[-2:] for empty in empties[:2]] == [".L", ".R"]


@pytest.mark.parametrize("shape", [PLATE, DOME])
def test_adding_to_a_posed_and_animated_mesh_keeps_the_pose_and_the_keys(shape):
    obj = scenes.add_mesh(*shape)
    empties = add_handles(obj, PLACES)
    pose(empties)
    for empty in empties:
        empty.keyframe_insert("location", frame=1)
    actions, before = [empty.animation_data.action for empty in empties], shown(obj)
    new = add_handles(obj, [before[200]])[-1]
    close(shown(obj), before, 1e-4)
    close(new.matrix_world.translation, before[200], 1e-4)
    assert [empty.animation_data.action for empty in empties_of(obj)[:4]] == actions
    ops.hessian_reset_pose()
    close(shown(obj), shape[0])
    close(new.matrix_world.translation, shape[0][200], 1e-4)


def test_loose_parts_follow_the_nearest_part_or_stay():
    points, faces = shapes.quad_grid(11)
    button = 0.05 * points + [0.5, 0.5, 0.02]
    obj = scenes.add_mesh(*shapes.joined((points, faces), (button, faces), (points + np.array([0, 0, 0.01]), faces)))
    add_handles(obj, [(-0.5, -0.5, -1), (0.5, -0.5, -1), (0.5, 0.5, -1)])[2].location.z += 1
    moves = (shown(obj) - scenes.stored(obj)).reshape(3, -1, 3)
    close(moves[1], moves[1, :1].repeat(121, axis=0))
    close(moves[1, 0], (0, 0, 1), 0.03)
    close(moves[2], moves[0], 0.01)
    ops.hessian_bind(loose_follow=False)
    close(shown(obj)[121:], scenes.stored(obj)[121:])


def test_bounded_weights_are_non_negative_and_local():
    (points, faces), _ = shapes.cactus(0.05)
    obj = scenes.add_mesh(points, faces)
    add_handles(obj, points[shapes.nearest(points, [*shapes.CACTUS_HANDLES, (0, 0, 0)])])
    assert weights(obj).min() < -0.05
    obj.hessian.bounded = True
    assert obj.hessian.is_stale
    ops.hessian_bind()
    assert weights(obj).min() >= 0
    close(weights(obj).sum(axis=1), 1)
    assert weights(obj)[points[:, 1] > 0.3, 0].max() < 0.02


def test_a_wire_takes_handles():
    obj = scenes.add_mesh(np.linspace((0, 0, 0), (2, 0, 0), 41), [], np.arange(40)[:, None] + [0, 1])
    add_handles(obj, [(0, 0, 0), (1, 0, 0), (2, 0, 0)])[1].location.z = 1
    x = np.linspace(0, 1, 21)
    close(shown(obj)[:21, 2], 1.5 * x - 0.5 * x**3, 1e-3)


def test_bad_input_is_refused():
    obj = scenes.add_mesh(*PLATE)
    with refused("no handles"):
        ops.hessian_bind()
    add_handles(obj, PLACES[:2])
    with refused("already holds"):
        ops.hessian_handle_add(location=PLACES[0])
    with refused("no handle 2"):
        ops.hessian_handle_remove(index=2)
    scenes.select(obj, PLATE[0][:, 0] > 9)
    with refused("No vertices are selected"):
        ops.hessian_handles_from_selection()
    scenes.select(obj, PLATE[0][:, 0] < 9)
    with refused("a rig holds 200"):
        ops.hessian_handles_from_selection()
    obj.hessian.version += 1
    with refused("later Hessian Tools"):
        ops.hessian_remove_rig()
    obj.hessian.version -= 1
    obj.scale.z = 0
    with refused("scaled to zero"):
        ops.hessian_bind()


def test_a_region_that_overlaps_its_mirror_image_is_one_rigid_region():
    points, quads = shapes.quad_grid(11)
    obj = scenes.add_mesh(points, quads)
    obj.data.use_mirror_x = True
    scenes.select(obj, (np.abs(points[:, 0] - 0.1) < 0.25) & (np.abs(points[:, 1]) < 0.15))
    bpy.ops.object.hessian_handles_from_selection(kind="REGIONS")
    (handle,) = obj.hessian.handles
    held = (np.abs(points[:, 0]) < 0.35) & (np.abs(points[:, 1]) < 0.15)
    close(scenes.attribute_of(obj, handle.region), held)
