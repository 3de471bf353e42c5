import bpy
import numpy as np
import pytest
import scenes
import shapes
from checks import close, refused
from scenes import add_mesh, stored

ops = bpy.ops.object
POINTS, QUADS = shapes.quad_grid(21)
BUMPY = POINTS + shapes.noise(POINTS.shape, 0.004)
MIDDLE = np.abs(POINTS).max(axis=1) < 0.22


def volume(points, faces):
    return abs(np.linalg.det(points[faces]).sum() / 6)


@pytest.mark.parametrize("norm", ["L2", "L1"])
@pytest.mark.parametrize("noise", [0.004, 0.01, 0.016])
def test_a_noisy_annulus_keeps_its_hole(norm, noise):
    points, faces = shapes.annulus(0.04)
    obj, rim = add_mesh(points + shapes.noise(points.shape, noise), faces), np.linalg.norm(points, axis=1) < 0.301
    ops.hessian_smooth_shape(radius=0.15, norm=norm)
    assert np.linalg.norm(stored(obj)[rim], axis=1).mean() == pytest.approx(0.3, rel=0.01)
    assert stored(obj)[:, 2].std() < noise / 4


def test_creases_of_a_noisy_cube_survive_under_l1():
    bpy.ops.mesh.primitive_cube_add()
    obj = bpy.context.object
    ops.mode_set(mode="EDIT")
    bpy.ops.mesh.subdivide(number_cuts=15)
    ops.mode_set(mode="OBJECT")
    noisy, errors = stored(obj) + shapes.noise((len(obj.data.vertices), 3), 0.02), {}
    for norm in ("L2", "L1"):
        obj.data.vertices.foreach_set("co", noisy.ravel())
        ops.hessian_smooth_shape(radius=0.1, norm=norm, steps=2)
        errors[norm] = np.abs(np.abs(stored(obj)).max(axis=1) - 1).mean()
    assert errors["L1"] < 0.6 * errors["L2"]


@pytest.mark.parametrize("norm", ["L2", "L1"])
def test_a_long_flow_stays_finite_as_triangles_degrade(norm):
    points, faces = shapes.sphere(150)
    obj = add_mesh(*shapes.joined((points * [1, 0.3, 2], faces), (0.01 * points + 3, faces)))
    ops.hessian_smooth_shape(radius=0.4, steps=25, norm=norm)
    assert np.abs(stored(obj)[:150]).max() < 2
    close(stored(obj)[150:], 3, 0.01)


def test_pinned_borders_chosen_axes_and_normals():
    obj, border = add_mesh(BUMPY, QUADS), np.abs(POINTS).max(axis=1) == 0.5
    obj.rotation_euler, obj.scale = (1, 2, 3), (2, 1, -1)
    ops.hessian_smooth_shape(radius=0.3, pin_borders=True, axes=(False, False, True))
    close(stored(obj)[border], BUMPY[border], 1e-7)
    close(stored(obj)[:, :2], BUMPY[:, :2], 1e-7)
    assert np.abs(stored(obj)[MIDDLE, 2]).max() < 0.002

    obj = add_mesh(BUMPY, QUADS)
    ops.hessian_smooth_shape(radius=0.3, along_normals=True)
    close(stored(obj)[:, :2], BUMPY[:, :2], 5e-5)
    assert np.abs(stored(obj)[:, 2]).max() < 0.002


@pytest.mark.parametrize("only_selected", [False, True])
def test_closed_pieces_keep_their_volume_whatever_their_winding(only_selected):
    points, faces = shapes.sphere(400)
    mixed = np.where(np.arange(len(faces))[:, None] % 2, faces, faces[:, ::-1])
    obj = add_mesh(*shapes.joined((points, mixed), (0.7 * points + 5, faces)))
    before = stored(obj)
    scenes.select(obj, np.tile(points[:, 2] > 0, 2))
    ops.hessian_smooth_shape(radius=0.5, steps=2, keep_volume=True, only_selected=only_selected)
    for part in (slice(400), slice(400, 800)):
        assert volume(stored(obj)[part], faces) == pytest.approx(volume(before[part], faces), rel=1e-4)
    ops.hessian_smooth_shape(radius=0.5, only_selected=only_selected)
    assert volume(stored(obj)[:400], faces) < 0.99 * volume(points, faces)


@pytest.mark.parametrize("by", ["group", "mask"])
def test_a_group_or_the_sculpt_mask_scales_the_effect(by):
    whole = add_mesh(BUMPY, QUADS)
    ops.hessian_smooth_shape(radius=0.1)
    obj, amount = add_mesh(BUMPY, QUADS), 0.6 + 0.5 * POINTS[:, 0]
    if by == "group":
        scenes.set_group(obj, "Soft", amount)
    else:
        scenes.set_attribute(obj, ".sculpt_mask", 1 - amount)
        ops.mode_set(mode="SCULPT")
    ops.hessian_smooth_shape(radius=0.1, vertex_group="Soft" * (by == "group"))
    close(stored(obj), BUMPY + amount[:, None] * (stored(whole) - BUMPY), 1e-6)


def positions(key):
    return np.array([point.co for point in key.data])


@pytest.mark.parametrize("mode", ["OBJECT", "EDIT"])
def test_shape_keys_are_edited_as_in_edit_mode(mode):
    obj, lift = add_mesh(BUMPY, QUADS), np.array([0, 0, 1]) + shapes.noise(POINTS.shape, 0.01, 1)
    scenes.set_attribute(obj, "UVMap", POINTS[QUADS.ravel(), :2], "FLOAT2", "CORNER")
    obj.shape_key_add(name="Basis")
    obj.shape_key_add(name="Lift").data.foreach_set("co", (BUMPY + lift).ravel())

    def smooth(index, **options):
        obj.active_shape_key_index = index
        ops.mode_set(mode=mode)
        ops.hessian_smooth_shape(radius=0.3, only_selected=False, **options)
        ops.mode_set(mode="OBJECT")
        return [positions(key) for key in obj.data.shape_keys.key_blocks]

    basis, key = smooth(0)
    assert basis[:, 2].std() < 0.001
    close(stored(obj), basis, 0)
    close(key - basis, lift, 1e-6)
    kept, key = smooth(1, offset_only=True)
    close(kept, basis, 0)
    close(key - basis, np.tile([0, 0, 1], (441, 1)), 0.004)
    close(scenes.attribute_of(obj, "UVMap"), POINTS[QUADS.ravel(), :2], 1e-7)


def test_fairing_removes_a_dent():
    points, faces = shapes.sphere(2000)
    patch = points[:, 2] > 0.9
    obj = add_mesh(points * np.where(patch, 0.7 + shapes.noise(2000, 0.03), 1)[:, None], faces)
    scenes.select(obj, patch)
    ops.hessian_fair()
    close(np.linalg.norm(stored(obj), axis=1), 1, 0.01)
    close(stored(obj)[~patch], points[~patch], 1e-7)


@pytest.mark.parametrize("height", [-3.4e38, -9999, 65535, 0])
@pytest.mark.parametrize("centre", [(0, 0), (0.5, 0.5)])
def test_where_no_data_vertices_lie_makes_no_difference_to_fairing(height, centre):
    ground = 1000 * POINTS + np.outer(800 + 300 * POINTS[:, 0], [0, 0, 1])
    void = np.abs(POINTS[:, :2] - centre).max(axis=1) < 0.12
    obj = add_mesh(np.where(np.outer(void, [0, 0, 1]), height, ground), QUADS)
    scenes.select(obj, void)
    ops.hessian_fair()
    close(stored(obj), ground, 2)


def test_a_wire_is_smoothed_with_free_ends():
    line = np.linspace((0, 0, 0), (4, 2, 0), 100)
    obj = add_mesh(line + np.outer(shapes.noise(100, 0.005), [0, 0, 1]), [], np.arange(99)[:, None] + [0, 1])
    ops.hessian_smooth_shape(radius=1)
    # The noise reaches 0.012. Averaged over a radius of some twenty vertices, about a tenth of that is left.
    close(stored(obj), line, 0.002)


def test_bad_input_is_refused():
    obj = add_mesh(BUMPY, QUADS)
    with refused("no vertex group"):
        ops.hessian_smooth_shape(vertex_group="None")
    with refused("no offset"):
        ops.hessian_smooth_shape(offset_only=True)
    with refused("axes"):
        ops.hessian_smooth_shape(axes=(False, False, False))
    scenes.select(obj, POINTS[:, 0] < 9)
    with refused("Select the patch"):
        ops.hessian_fair()
    obj.modifiers.new("Multires", "MULTIRES")
    with refused("Multires"):
        ops.hessian_smooth_shape()


@pytest.mark.parametrize(("radius", "steps"), [(0.2, 4), (0.3, 4), (0.5, 1), (2, 2)])
def test_keeping_the_volume_of_a_thin_ring_does_not_blow_it_up(radius, steps):
    bpy.ops.mesh.primitive_torus_add()
    ops.hessian_smooth_shape(radius=radius, steps=steps, keep_volume=True)
    assert 2.2 < np.ptp(stored(bpy.context.object), axis=0).max() < 3


@pytest.mark.parametrize("weld", [False, True])
def test_half_a_mesh_with_a_mirror_modifier_smooths_as_the_whole_does(weld):
    points, quads = shapes.quad_grid(13)
    points[:, 2] = np.cos(5 * points[:, 0]) * (0.3 + points[:, 1]) / 3
    whole = scenes.add_mesh(points, quads)
    ops.hessian_smooth_shape(radius=0.2)
    part = shapes.compact(points, quads[points[quads, 0].min(axis=1) > -1e-6])
    half = scenes.add_mesh(*part)
    half.modifiers.new("Mirror", "MIRROR")
    ops.hessian_smooth_shape(radius=0.2, weld=weld)
    close(stored(half), stored(whole)[shapes.nearest(points, part[0])])
    assert len(scenes.shown(half)) == len(points)


def test_the_seam_at_a_turned_mirror_object_stays_closed():
    points, quads = shapes.quad_grid(13)
    points[:, 2] = shapes.noise(169, 0.03)
    mirror = scenes.add_object("Mirror", None)
    mirror.location.y, mirror.rotation_euler.z = 0.5, np.pi / 2
    half = scenes.add_mesh(points, quads)
    half.modifiers.new("Mirror", "MIRROR").mirror_object = mirror
    ops.hessian_smooth_shape(radius=0.3)
    assert len(scenes.shown(half)) == 2 * 169 - 13
    assert stored(half)[:, 2].std() < 0.01


def test_x_symmetry_smooths_both_sides():
    points, quads = shapes.quad_grid(13)
    points[:, 2] = 0.05 * np.cos(25 * points[:, 0])
    obj = scenes.add_mesh(points, quads)
    obj.data.use_mirror_x = True
    scenes.select(obj, points[:, 0] > 0.2)
    ops.hessian_smooth_shape(only_selected=True)
    assert np.abs(stored(obj) - points).max() > 0.02
    close(stored(obj)[shapes.nearest(points, points * [-1, 1, 1])] * [-1, 1, 1], stored(obj))


def test_a_whole_mesh_with_a_bisecting_mirror_gets_no_ridge():
    bpy.ops.mesh.primitive_uv_sphere_add()
    obj = bpy.context.object
    obj.modifiers.new("Mirror", "MIRROR").use_bisect_axis[0] = True
    ops.hessian_smooth_shape(radius=0.3)
    assert np.ptp(np.linalg.norm(stored(obj), axis=1)) < 0.01


def test_custom_normals_get_a_warning(capfd):
    obj = scenes.add_mesh(*shapes.sphere(50))
    ops.hessian_smooth_shape()
    assert "custom normals" not in capfd.readouterr().out
    obj.data.normals_split_custom_set_from_vertices(stored(obj).tolist())
    ops.hessian_smooth_shape()
    assert "custom normals" in capfd.readouterr().out
