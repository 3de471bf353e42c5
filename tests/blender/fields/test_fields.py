"""Smoothing and interpolating vertex groups and attributes."""

import bpy
import numpy as np
import pytest
import scenes
import shapes
from checks import close, refused
from scenes import attribute_of, set_attribute, set_group, weights_of

from hessian_tools.core import Solver, Surface
from hessian_tools.core.task_solver import TaskSolver
from hessian_tools.operators.common import patches

ops = bpy.ops.object
POINTS, QUADS = shapes.quad_grid(21)
X, Y, _ = POINTS.T
RAMP = 0.5 + 0.4 * X + 0.2 * Y
NOISY = RAMP + shapes.noise(len(X), 0.05)
DISC = np.hypot(X, Y) < 0.27


@pytest.fixture
def grid():
    obj = scenes.add_mesh(POINTS, QUADS)
    set_group(obj, "Group", NOISY)
    set_attribute(obj, "Data", NOISY)
    scenes.select(obj, DISC)
    return obj


def test_smoothing_keeps_the_ramp_that_neumann_conditions_flatten(grid):
    ops.hessian_smooth_weights(radius=0.3)
    close(weights_of(grid)[:, 0], RAMP, 0.02)
    ops.hessian_smooth_weights(radius=0.3, energy="LAPLACIAN_NEUMANN")
    assert np.abs(weights_of(grid)[:, 0] - RAMP).max() > 0.1


def test_the_default_radius_suits_the_mesh_at_any_scale(grid):
    results = []
    for scale in (1, 1e-3, 1e3):
        grid.scale = [scale] * 3
        set_attribute(grid, "Data", NOISY)
        ops.hessian_smooth_attribute(attribute="Data")
        results.append(attribute_of(grid, "Data"))
    assert np.std(results[0] - RAMP) < 0.4 * np.std(NOISY - RAMP)
    close(results[1:], results[:1] * 2)


def test_a_radius_of_zero_changes_nothing(grid):
    ops.hessian_smooth_attribute(attribute="Data", radius=0)
    close(attribute_of(grid, "Data"), NOISY, 1e-7)


def test_the_metric_is_the_worlds(grid):
    grid.scale, grid.location, grid.rotation_euler = (-3, 0.5, 1), (1e5, 0, 0), (1, 2, 3)
    ops.hessian_smooth_attribute(attribute="Data", radius=0.2)
    close(attribute_of(grid, "Data"), Solver(Surface(POINTS * [3, 0.5, 1], QUADS)).smooth(NOISY, 0.2))


def test_locked_groups_stay_and_results_lie_in_the_unit_range(grid):
    set_group(grid, "Step", X > 0, X > 0)
    grid.vertex_groups["Group"].lock_weight = True
    ops.hessian_smooth_weights(groups="ALL", radius=0.05)
    close(weights_of(grid)[:, 0], NOISY, 1e-7)
    close(weights_of(grid)[:, 1], Solver(Surface(POINTS, QUADS)).smooth(X > 0, 0.05).clip(0, 1))


@pytest.mark.parametrize(
    ("mode", "mask"),
    [
        ("OBJECT", None),
        ("EDIT", None),
        ("WEIGHT_PAINT", None),
        ("WEIGHT_PAINT", "use_paint_mask_vertex"),
        ("WEIGHT_PAINT", "use_paint_mask"),
        ("VERTEX_PAINT", "use_paint_mask_vertex"),
        ("SCULPT", None),
    ],
)
def test_each_mode_has_its_own_idea_of_the_selection(grid, mode, mask):
    free = DISC if mask or mode in ("EDIT", "SCULPT") else X < 9
    if mask == "use_paint_mask":
        free = np.isin(np.arange(len(X)), QUADS[DISC[QUADS].all(axis=1)])
    if mask:
        setattr(grid.data, mask, True)
    set_attribute(grid, ".sculpt_mask", ~DISC)
    ops.mode_set(mode=mode)
    ops.hessian_smooth_weights(radius=0.1)
    ops.hessian_smooth_attribute(attribute="Data", radius=0.1)
    assert grid.mode == mode
    ops.mode_set(mode="OBJECT")
    expected = Solver(Surface(POINTS, QUADS)).smooth(NOISY, 0.1, fixed=~free)
    close(weights_of(grid)[:, 0], expected)
    close(attribute_of(grid, "Data"), expected)


def test_hidden_vertices_stay(grid):
    ops.mode_set(mode="EDIT")
    bpy.ops.mesh.hide()
    ops.hessian_smooth_weights(radius=0.1, only_selected=False)
    ops.mode_set(mode="OBJECT")
    close(weights_of(grid)[:, 0], Solver(Surface(POINTS, QUADS)).smooth(NOISY, 0.1, fixed=DISC))


def test_a_selection_blends_in_without_a_kink():
    points, faces = shapes.quad_grid(201, 5, 1, 0.02)
    obj, x = scenes.add_mesh(points, faces), points[:, 0]
    set_attribute(obj, "Data", np.sin(12 * x))
    scenes.select(obj, x > 0)
    ops.hessian_smooth_attribute(attribute="Data", radius=0.3, only_selected=True)
    slopes = np.diff(attribute_of(obj, "Data")[402:603]) * 200
    assert slopes[100] == pytest.approx(12, rel=0.05)
    assert abs(slopes[150] - 12 * np.cos(3)) > 5


@pytest.mark.parametrize("torn", [False, True])
def test_a_small_selection_is_solved_locally_to_the_same_result(torn, monkeypatch):
    def recording_solver(domain, energy):
        sizes.append(domain.size)
        return TaskSolver(domain, energy)

    sizes = []
    monkeypatch.setattr(patches, "TaskSolver", recording_solver)
    points, faces = shapes.jittered_square(60)
    values = shapes.noise(len(points), 1)
    if torn:
        (points, faces), values = shapes.torn(points, faces), values[faces.ravel()]
    obj, chosen = scenes.add_mesh(points, faces), np.linalg.norm(points - [0.3, 0.45, 0], axis=1) < 0.08
    set_attribute(obj, "Data", values)
    scenes.select(obj, chosen)
    ops.hessian_smooth_attribute(attribute="Data", radius=0.05, only_selected=True)
    close(attribute_of(obj, "Data"), Solver(Surface(points, faces)).smooth(values, 0.05, fixed=~chosen), 1e-4)
    # With its margin, the selection covers under a third of the mesh.
    assert max(sizes) < 60**2 / 3


@pytest.mark.parametrize("known", ["SELECTED", "UNSELECTED", "ASSIGNED"])
def test_interpolating_weights_restores_a_ramp(grid, known):
    given = ~DISC if known == "UNSELECTED" else DISC
    grid.vertex_groups.clear()
    set_group(grid, "Group", np.where(given, RAMP, 1), given if known == "ASSIGNED" else None)
    ops.hessian_interpolate_weights(known=known)
    close(weights_of(grid)[:, 0], RAMP)


@pytest.mark.parametrize("domain", ["POINT", "CORNER", "FACE"])
@pytest.mark.parametrize(
    ("kind", "width"), [("FLOAT", 1), ("FLOAT2", 2), ("FLOAT_VECTOR", 3), ("FLOAT_COLOR", 4), ("BYTE_COLOR", 4)]
)
def test_every_type_on_every_domain(grid, kind, width, domain):
    def on_domain(values, combine):
        return {"POINT": values, "CORNER": values[QUADS.ravel()], "FACE": combine(values[QUADS], axis=1)}[domain]

    ramp = np.squeeze(on_domain(RAMP, np.mean)[:, None] * [1, 0.5, 0.8, 0.9][:width])
    tolerance = 0.01 if kind == "BYTE_COLOR" else 1e-5
    set_attribute(grid, "Field", ramp, kind, domain)
    ops.hessian_smooth_attribute(attribute="Field", radius=0.5)
    close(attribute_of(grid, "Field"), ramp, tolerance)

    set_attribute(grid, "Field", (ramp.T * ~on_domain(DISC, np.all)).T)
    ops.hessian_interpolate_attribute(attribute="Field", known="UNSELECTED")
    close(attribute_of(grid, "Field"), ramp, 2 * tolerance)

    if (kind, domain) != ("FLOAT2", "CORNER"):  # That is a UV map, where noise would part every corner.
        set_attribute(grid, "Field", ramp + shapes.noise(ramp.shape, 0.03))
        ops.hessian_smooth_attribute(attribute="Field", radius=0.3)
        close(attribute_of(grid, "Field"), ramp, 0.02)


def test_a_wave_on_faces_is_halved_too():
    points, faces = shapes.quad_grid(201, 5, 8, 0.16)
    obj, x = scenes.add_mesh(points, faces), points[faces].mean(axis=1)[:, 0]
    set_attribute(obj, "Wave", np.cos(2 * np.pi * x), domain="FACE")
    ops.hessian_smooth_attribute(attribute="Wave", radius=1 / (2 * np.pi))
    close(attribute_of(obj, "Wave")[np.abs(x) < 1], np.cos(2 * np.pi * x[np.abs(x) < 1]) / 2, 0.005)


def test_uv_islands_stay_apart(grid):
    uv = POINTS[QUADS.ravel(), :2] + 5 * (X[QUADS].mean(axis=1) > 0).repeat(4)[:, None]
    set_attribute(grid, "UVMap", uv + shapes.noise((len(X), 2), 0.01)[QUADS.ravel()], "FLOAT2", "CORNER")
    ops.hessian_smooth_attribute(attribute="UVMap", radius=0.3)
    close(attribute_of(grid, "UVMap"), uv, 0.006)


def test_byte_colours_average_in_linear_light(grid):
    set_attribute(grid, "Color", np.repeat(np.arange(len(X)) % 2, 4), "BYTE_COLOR")
    grid.data.color_attributes.active_color_name = "Color"
    ops.mode_set(mode="VERTEX_PAINT")
    ops.hessian_smooth_attribute(radius=0.3)
    close(attribute_of(grid, "Color"), 0.5, 0.01)


def test_unselected_bytes_survive_exactly(grid):
    set_attribute(grid, "Color", np.random.default_rng(0).random((len(X), 4)), "BYTE_COLOR")
    before = attribute_of(grid, "Color")
    ops.hessian_smooth_attribute(attribute="Color", only_selected=True)
    close(attribute_of(grid, "Color")[~DISC], before[~DISC], 0)
    assert attribute_of(grid, "Color")[DISC].std() < before[DISC].std() / 2


@pytest.mark.parametrize("bounds", [{"bounds": "KNOWN"}, {"bounds": "CUSTOM", "lower": 4, "upper": 8}])
def test_bounds_keep_values_between_those_painted(grid, bounds):
    set_attribute(grid, "Data", np.where(X > 0, 8, 4))
    scenes.select(grid, DISC & (np.abs(X) > 0.17))
    ops.hessian_interpolate_attribute(attribute="Data", known="SELECTED", **bounds)
    assert (attribute_of(grid, "Data").min(), attribute_of(grid, "Data").max()) == (4, 8)
    ops.hessian_interpolate_attribute(attribute="Data", known="SELECTED")
    assert attribute_of(grid, "Data").min() < 3.9


def test_pieces_with_nothing_known_keep_their_values_and_are_counted(capfd):
    obj = scenes.add_mesh(*shapes.joined(*[(POINTS + k, QUADS) for k in range(3)]))
    set_attribute(obj, "Data", np.tile(NOISY, 3))
    scenes.select(obj, np.arange(3 * len(X)) < 40)
    ops.hessian_interpolate_attribute(attribute="Data", known="SELECTED")
    close(attribute_of(obj, "Data")[len(X) :], np.tile(NOISY, 2), 1e-7)
    assert "2 piece(s) had nothing known" in "".join(capfd.readouterr())


def test_selected_edges_are_smoothed_along_their_length(grid):
    scenes.select(grid, Y == 0)
    ops.hessian_smooth_attribute(attribute="Data", radius=100, along_edges=True)
    result = attribute_of(grid, "Data")
    close(np.diff(result[Y == 0], 2), 0)
    close(result[Y != 0], NOISY[Y != 0], 1e-7)


def test_multi_object_edit_mode_smooths_each_mesh_once(grid):
    twin, other, bare = scenes.add_object("Twin", grid.data), *(scenes.add_mesh(POINTS, QUADS) for _ in range(2))
    set_attribute(other, "Data", NOISY)
    scenes.select(other, DISC)
    scenes.activate(grid, twin, other, bare)
    ops.mode_set(mode="EDIT")
    other.select_set(False)
    ops.hessian_smooth_attribute(attribute="Data", radius=0.1)
    assert (other.mode, bare.mode, other.select_get(), twin.select_get()) == ("EDIT", "EDIT", False, True)
    ops.mode_set(mode="OBJECT")
    expected = Solver(Surface(POINTS, QUADS)).smooth(NOISY, 0.1, fixed=~DISC)
    close([attribute_of(obj, "Data") for obj in (grid, other)], [expected] * 2)


@pytest.mark.parametrize("name", ["重み", "a \"b\" \\ 'c'", "é" * 31 + "x", "وزن"])
def test_any_name_works(name):
    for make, run, read in (
        (set_group, lambda: ops.hessian_smooth_weights(radius=0.3), lambda obj: weights_of(obj)[:, 0]),
        (
            set_attribute,
            lambda: ops.hessian_smooth_attribute(attribute=name, radius=0.3),
            lambda o: attribute_of(o, name),
        ),
    ):
        obj = scenes.add_mesh(POINTS, QUADS)
        make(obj, name, NOISY)
        run()
        close(read(obj), RAMP, 0.02)


def test_a_name_shared_by_a_group_and_an_attribute(grid):
    group = set_group(grid, "Data", NOISY)
    ops.hessian_smooth_attribute(attribute="Data", radius=0.3)
    close(weights_of(grid)[:, group.index], NOISY, 1e-7)
    ops.hessian_smooth_weights(radius=0.3)
    close(weights_of(grid)[:, group.index], attribute_of(grid, "Data"))


def test_bad_input_is_refused(grid):
    grid.data.attributes.new("Count", "INT", "POINT")
    set_attribute(grid, "Crease", np.zeros(len(grid.data.edges)), domain="EDGE")
    set_attribute(grid, "Broken", np.where(DISC, np.nan, 0))
    for name, cause in (("None", "no attribute"), ("Count", "INT"), ("Crease", "EDGE"), ("Broken", "NaN")):
        with refused(cause):
            ops.hessian_smooth_attribute(attribute=name)
    ops.hessian_interpolate_attribute(attribute="Broken", known="UNSELECTED")
    close(attribute_of(grid, "Broken"), 0)
    with refused("armature"):
        ops.hessian_smooth_weights(groups="DEFORM")
    with refused("lower bound"):
        ops.hessian_interpolate_weights(bounds="CUSTOM", lower=1, upper=0)
    scenes.select(grid, X > 9)
    with refused("no value is known"):
        ops.hessian_interpolate_weights(known="SELECTED")
    ops.mode_set(mode="EDIT")
    with refused("Nothing is selected"):
        ops.hessian_smooth_weights()
    ops.mode_set(mode="OBJECT")
    grid.vertex_groups.active.lock_weight = True
    with refused("locked"):
        ops.hessian_smooth_weights()
    grid.vertex_groups.clear()
    with refused("no vertex group"):
        ops.hessian_smooth_weights()
    grid.data.vertices[5].co.x = np.nan
    with refused("NaN"):
        ops.hessian_smooth_attribute(attribute="Data")
    set_group(scenes.add_mesh(POINTS, []), "Group", RAMP)
    with refused("no faces"):
        ops.hessian_smooth_weights()


def test_linked_data_is_refused(grid, tmp_path):
    path = str(tmp_path / "library.blend")
    bpy.ops.wm.save_as_mainfile(filepath=path)
    scenes.reset()
    with bpy.data.libraries.load(path, link=True) as (source, linked):
        linked.meshes = source.meshes
    scenes.add_object("Local", linked.meshes[0])
    for call in (ops.hessian_smooth_weights, ops.hessian_smooth_shape, ops.hessian_handle_add, ops.hessian_modes):
        with refused("linked from a library"):
            call()


def test_texture_paint_mode_is_refused_because_it_could_not_undo():
    scenes.set_group(scenes.add_mesh(*shapes.quad_grid(4)), "Group", np.arange(16) % 2)
    ops.mode_set(mode="TEXTURE_PAINT")
    with refused("Leave Texture Paint"):
        ops.hessian_smooth_weights()


@pytest.mark.parametrize("energy", ["HESSIAN", "HESSIAN_MIXED", "LAPLACIAN_NEUMANN"])
def test_filling_beside_a_flat_sliver_is_sensible_or_says_so(energy, capfd):
    points, quads = shapes.quad_grid(6)
    faces = shapes.triangulated(quads).tolist()
    a, b, c = faces.pop(12)
    obj = scenes.add_mesh(
        np.vstack([points, (points[a] + points[b]) / 2]), [*faces, [a, b, 36], [b, c, 36], [c, a, 36]]
    )
    scenes.set_attribute(obj, "Data", np.arange(37) == 36)
    scenes.select(obj, np.isin(np.arange(37), [a, b, 36, 0, 5, 30, 35]))
    bpy.ops.object.hessian_interpolate_attribute(attribute="Data", known="SELECTED", energy=energy)
    wild = np.abs(scenes.attribute_of(obj, "Data")).max() > 10
    assert wild == ("runs far past" in capfd.readouterr().out) == (energy != "HESSIAN")


@pytest.mark.parametrize("damage", ["shifted", "torn", "specks", "missing"])
def test_filling_uvs_keeps_a_seam_and_mends_rubbish(grid, damage):
    corners = QUADS.ravel()
    uv = POINTS[corners, :2] + 5 * (X[QUADS].mean(axis=1) > 0).repeat(4)[:, None] * (damage == "shifted")
    noise = shapes.noise(uv.shape, 0.1)
    error = {"shifted": 0.1, "torn": noise, "specks": noise * (noise[:, :1] > 0.08), "missing": np.nan}[damage]
    set_attribute(grid, "UVMap", np.where(DISC[corners, None], uv + error, uv), "FLOAT2", "CORNER")
    ops.hessian_interpolate_attribute(attribute="UVMap", known="UNSELECTED")
    close(attribute_of(grid, "UVMap"), uv)


def test_creases_stay_between_0_and_1(grid):
    set_attribute(grid, "crease_vert", X > 0)
    ops.hessian_smooth_attribute(attribute="crease_vert", radius=0.05)
    creases = attribute_of(grid, "crease_vert")
    assert (creases.min(), creases.max()) == (0, 1)
    assert len(np.unique(creases)) > 4


def test_a_seam_too_broken_to_follow_is_reported(grid, capfd):
    uv = POINTS[QUADS.ravel(), :2] + 5 * (X[QUADS].mean(axis=1) > 0).repeat(4)[:, None]
    set_attribute(grid, "UVMap", uv + shapes.noise(uv.shape, 0.1) * DISC[QUADS.ravel(), None], "FLOAT2", "CORNER")
    ops.hessian_interpolate_attribute(attribute="UVMap", known="UNSELECTED")
    assert "too broken" in capfd.readouterr().out
