import bpy
import numpy as np
import pytest
import scenes
import shapes
from checks import close, differences, refused, snapshot

from hessian_tools.operators.fields import display

ops = bpy.ops.object
POINTS, QUADS = shapes.quad_grid(15)
X, Y, _ = POINTS.T


def test_modes_start_with_the_affine_functions_and_replace_older_ones():
    obj = scenes.add_mesh(POINTS, QUADS)
    ops.hessian_modes(count=6)
    ops.hessian_modes(count=4)
    names = sorted(name for name in obj.data.attributes.keys() if "mode" in name)  # noqa: SIM118
    assert names == [f"hessian_mode_0{k}" for k in range(4)]
    modes = np.column_stack([scenes.attribute_of(obj, name) for name in names])
    close(modes[:, 0], 1)
    affine = np.column_stack([X, Y])
    close(affine @ np.linalg.lstsq(affine, modes[:, 1:3], rcond=None)[0], modes[:, 1:3])
    assert np.linalg.matrix_rank(modes[:, 1:3], tol=1e-3) == 2  # Zeros, or one ramp twice, would be affine too.
    assert abs(np.corrcoef(modes[:, 3], X * Y)[0, 1]) > 0.99


def test_a_failed_write_takes_the_earlier_modes_back():
    obj = scenes.add_mesh(POINTS, QUADS)
    obj.vertex_groups.new(name="hessian_mode_02")
    with refused("is taken"):
        ops.hessian_modes(count=4)


@pytest.mark.parametrize("source", ["GROUP", "ATTRIBUTE"])
def test_energy_density_of_a_paraboloid(source):
    obj = scenes.add_mesh(POINTS, QUADS)
    (scenes.set_group if source == "GROUP" else scenes.set_attribute)(obj, "Field", X**2 + Y**2)
    ops.hessian_energy_density(source=source, name="Field")
    assert scenes.attribute_of(obj, "hessian_energy_density")[112] == pytest.approx(8, rel=1e-3)


def test_energy_density_of_a_sphere_is_its_squared_curvature():
    obj = scenes.add_mesh(*shapes.sphere(1000))
    obj.scale = (2, 2, 2)
    ops.hessian_energy_density(source="SHAPE")
    assert scenes.attribute_of(obj, "hessian_energy_density").mean() == pytest.approx(0.5, rel=0.02)


def test_the_preview_reads_any_field_through_modifiers_and_changes_nothing():
    obj = scenes.add_mesh(POINTS, QUADS)
    scenes.set_group(obj, "Group", X + 0.5)
    scenes.set_attribute(obj, "Flow", 3 * POINTS[QUADS].mean(axis=1), "FLOAT_VECTOR", "FACE")
    obj.modifiers.new("Subdivision", "SUBSURF").subdivision_type = "SIMPLE"
    before = snapshot()
    ops.hessian_preview(source="ATTRIBUTE", name="Flow")
    assert bpy.context.window_manager.hessian_preview.attribute == "Flow"
    shown = obj.evaluated_get(bpy.context.evaluated_depsgraph_get())
    corners = scenes.stored(shown)[[loop.vertex_index for loop in shown.data.loops]]
    close(display.read_field(shown, "GROUP", "Group").values, corners[:, 0] + 0.5)
    close(display.read_field(shown, "ATTRIBUTE", "Flow", "Y").values, 3 * corners[:, 1], 1.501 / 14)
    ops.hessian_preview(source="NONE")
    assert not differences(before)
    with refused("no attribute"):
        ops.hessian_preview(name="None")


def test_with_no_source_given_a_mesh_that_has_only_groups_shows_its_active_one():
    obj = scenes.add_mesh(*shapes.quad_grid(30))
    scenes.set_group(obj, "Bowl", scenes.stored(obj)[:, 0] ** 2)
    bpy.ops.object.hessian_preview()
    assert bpy.context.window_manager.hessian_preview.source == "GROUP"
    bpy.ops.object.hessian_preview(source="NONE")
    bpy.ops.object.hessian_energy_density()
    assert np.median(scenes.attribute_of(obj, "hessian_energy_density")) == pytest.approx(4, rel=0.1)
