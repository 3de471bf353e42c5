"""What the sidebar's buttons do beyond the defaults of scripts."""

from types import SimpleNamespace
from unittest.mock import Mock

import bpy
import numpy as np
import pytest
import scenes
import shapes
from checks import close
from scenes import attribute_of, set_attribute, set_group, weights_of

from hessian_tools.operators import OPERATORS
from hessian_tools.operators.common import actions
from hessian_tools.ui.layouts import menus, reasons


def operator_of(action):
    module, name = action.operator.split(".")
    return getattr(getattr(bpy.ops, module), name)


def press(action, **more):
    return operator_of(action)(**action.properties | more)


def test_every_action_has_its_own_name_and_is_in_a_menu(monkeypatch):
    assert len({action.label for action in actions.ALL}) == len(actions.ALL)
    drawn = []
    monkeypatch.setattr(menus, "button", lambda layout, action: drawn.append(action))
    for mode in ("OBJECT", "PAINT_VERTEX"):
        for draw in (menus.tools, menus.handles, menus.image):
            draw(Mock(), SimpleNamespace(mode=mode))
    assert not [action.label for action in actions.ALL if action not in drawn]


@pytest.mark.parametrize("mode", ["OBJECT", "PAINT_VERTEX"])
def test_actions_that_are_shown_together_have_tooltips_of_their_own(mode):
    classes, tooltips = {cls.bl_idname: cls for cls in OPERATORS}, []
    for action in (a for a in actions.ALL if a not in (menus.COLORS if mode == "OBJECT" else menus.ATTRIBUTES)):
        properties = bpy.context.window_manager.operator_properties_last(action.operator)
        for each in properties.bl_rna.properties[1:]:
            properties.property_unset(each.identifier)
        for name, value in action.properties.items():
            setattr(properties, name, value)
        tooltip = actions.tooltip(action.operator, properties, mode)
        assert tooltip == action.tooltip
        tooltips.append(tooltip or classes[action.operator].__doc__)
    assert len(set(tooltips)) == len(tooltips)


def smoothed(run):
    points, faces = shapes.quad_grid(20)
    obj = scenes.add_mesh(points, faces)
    set_group(obj, "Noise", 0.5 + shapes.noise(len(points), 0.1))
    run()
    return weights_of(obj)


def test_the_radius_is_set_beforehand_and_remembered_but_not_for_scripts():
    memory, script = bpy.context.scene.hessian, bpy.ops.object.hessian_smooth_weights
    automatic, wide = smoothed(script), smoothed(lambda: script(radius=0.3))
    close(smoothed(lambda: press(actions.SMOOTH_GROUP)), automatic, 0)
    assert memory.weights_auto
    assert memory.weights_radius == pytest.approx(1 / 19)
    smoothed(lambda: press(actions.SMOOTH_GROUP, radius=0.3))
    assert (memory.weights_auto, memory.shape_auto) == (False, True)
    close(smoothed(lambda: press(actions.SMOOTH_GROUP)), wide, 0)
    close(smoothed(script), automatic, 0)


@pytest.mark.parametrize(("most", "expected"), [(1, 2), (3, 3), (4, 4)])
def test_smooth_bones_keeps_the_most_that_the_mesh_has(most, expected):
    armature = scenes.add_armature({str(i): ((0, 0, i), (0, 1, i)) for i in range(8)})
    obj = scenes.add_mesh(*shapes.quad_grid(12))
    obj.modifiers.new("Armature", "ARMATURE").object = armature
    for index, column in enumerate((shapes.noise((144, 8), 1).argsort(axis=1) < most).T):
        set_group(obj, str(index), column / most, column)
    set_group(obj, "Not a bone", np.ones(144))
    press(actions.SMOOTH_BONES)
    assert (weights_of(obj)[:, :8] > 0).sum(axis=1).max() == expected
    bpy.ops.object.hessian_smooth_weights(groups="DEFORM", radius=0.3)
    assert (weights_of(obj)[:, :8] > 0).sum(axis=1).max() > 4


def test_the_button_invents_no_teal_where_a_script_does():
    points, faces = shapes.quad_grid(60)
    colors = np.array([(1, 0, 0, 1), (1, 1, 1, 1), (0, 0, 0, 1)])[np.where(points[:, 0] < 0, 0, 1 + (points[:, 1] > 0))]
    obj, teal = scenes.add_mesh(points, faces), []
    for interactive in (False, True):
        set_attribute(obj, "Paint", colors, "FLOAT_COLOR")
        press(actions.SMOOTH_COLOR, attribute="Paint", radius=0.05, interactive=interactive)
        after = attribute_of(obj, "Paint")
        teal.append((after[:, 1] - after[:, 0]).max())
        assert np.abs(after - colors).max() > 0.3
    assert teal[1] < 1e-3 < 0.02 < teal[0]
    assert 0 <= after.min() <= after.max() <= 1


@pytest.mark.parametrize("radius", [0, 0.02, 0.06, 50])
@pytest.mark.parametrize("domain", ["POINT", "CORNER", "FACE"])
def test_keep_in_range_leaves_ramps_exact_and_removes_overshoot_beside_a_far_peak(radius, domain):
    points, faces = shapes.quad_grid(80, 20, 4, 1)
    obj, places = scenes.add_mesh(points, faces), {"POINT": points, "CORNER": points[faces.ravel()]}
    x = places.get(domain, points[faces].mean(axis=1))[:, 0]
    for name, values in (("Ramp", x), ("Step", np.sign(x + 1) + 9 * (x > 1.5))):
        set_attribute(obj, name, values, domain=domain)
        bpy.ops.object.hessian_smooth_attribute(attribute=name, radius=radius, keep_range=True)
    close(attribute_of(obj, "Ramp").ravel(), x, 1e-4)
    assert radius > 1 or np.abs(attribute_of(obj, "Step").ravel()[x < 0.5]).max() <= 1


def test_keep_in_range_removes_the_halos_of_an_image():
    pixels = np.ones((40, 40, 4))
    pixels[:, :, :3] = np.where(np.arange(40)[:, None, None] < 20, 0.2, 0.8)
    for interactive in (False, True):
        image = scenes.add_image(pixels)
        press(actions.SMOOTH_IMAGE[0], image=image.name, interactive=interactive)
        assert (np.ptp(scenes.pixels_of(image)[..., 0]) < 0.60001) == interactive


def test_reasons_say_why_there_is_nothing_to_change():
    obj = scenes.add_mesh(*shapes.quad_grid(3))
    assert "vertex group" in reasons.group(obj)
    assert "attribute" in reasons.attribute(obj)
    group = set_group(obj, "A", np.ones(9))
    set_attribute(obj, "Data", np.ones(9))
    obj.data.attributes.active = obj.data.attributes["Data"]
    assert (reasons.group(obj), reasons.attribute(obj)) == ("", "")
    assert "no bone weights" in reasons.bones(obj)
    obj.modifiers.new("Armature", "ARMATURE").object = scenes.add_armature({"A": ((0, 0, 0), (0, 0, 1))})
    assert not reasons.bones(obj)
    group.lock_weight = True
    assert "locked" in reasons.group(obj) and "locked" in reasons.bones(obj)
    scenes.activate(obj)
    bpy.ops.object.mode_set(mode="EDIT")
    for action, is_disabled in (("DESELECT", True), ("SELECT", False)):
        bpy.ops.mesh.select_all(action=action)
        assert bool(reasons.selection(bpy.context)) == is_disabled
