"""Transfers from bodies as people keep them, and to things that are no cloth."""

import bpy
import numpy as np
import pytest
import scenes
import shapes
from checks import close, refused
from models.makehuman import MakeHuman
from scenes import shown, stored
from scipy.spatial.distance import pdist

from .clothes import APART, BONES, add_body, add_key, authored, dress, keys_of, sock
from .test_key_transfer import TURN, radii, swollen

ops = bpy.ops.object
transfer = ops.hessian_transfer_shape_keys


def leg_with_keys(radius=0.22, **factors):
    """A leg of radius 0.2 with a key that swells it by each factor, and its sock."""
    body = add_body(sides=[1])
    for name, factor in factors.items():
        add_key(body, name, swollen(stored(body), factor))
    return body, dress(body, sock(radius=radius))[0]


def set_values(obj, **values):
    for name, value in values.items():
        obj.data.shape_keys.key_blocks[name].value = value


def test_only_the_chosen_keys_are_sent():
    body, cloth = leg_with_keys(Fat=1.5, Fatter=2, Shrink=0.5)
    keys = body.data.shape_keys.key_blocks
    keys["Fatter"].relative_key = keys["Fat"]
    with refused("has no shape key Thin"):
        transfer(shape_keys=[{"name": "Thin"}])
    with refused("No shape key is ticked"):
        transfer(interactive=True, offered=[{"name": "Fat", "use": False}])
    transfer(shape_keys=[{"name": "Fatter"}])
    assert list(keys_of(cloth)) == ["Basis", "Fatter"]
    close(radii(keys_of(cloth)["Fatter"]), 0.32, 2e-3)


@pytest.mark.parametrize("values", [{"Fat": 1}, {"Fat": 0.6, "Thin": 0.3}, {"Thin": 1}])
def test_clothes_that_fit_the_shown_body_do_not_jump(values):
    radius = 0.22 + 0.1 * values.get("Fat", 0) - 0.1 * values.get("Thin", 0)
    body, cloth = leg_with_keys(radius, Fat=1.5, Thin=0.5)
    set_values(body, **values)
    add_key(cloth, "Own", stored(cloth) + np.array([0, 0, 0.1]))
    before = shown(cloth)
    for _ in range(2):
        transfer(interactive=True, replace=True, drive=True)
        close(shown(cloth), before, 1e-5)
    keys = keys_of(cloth)
    close(keys["Own"] - [0, 0, 0.1], keys["Basis"], 1e-5)
    set_values(body, Fat=0, Thin=0)
    close(radii(shown(cloth)), 0.22, 3e-3)


@pytest.mark.parametrize("factor", [0.5, 1.15, 1.5])
def test_the_button_sees_that_clothes_fit_the_basis(factor):
    body, cloth = leg_with_keys(Key=factor)
    set_values(body, Key=1)
    transfer(interactive=True)
    close(radii(keys_of(cloth)["Basis"]), 0.22, 1e-5)
    close(radii(shown(cloth)), 0.02 + 0.2 * factor, 2e-3)


def test_a_locked_basis_is_not_refitted():
    body, cloth = leg_with_keys(0.32, Fat=1.5)
    set_values(body, Fat=1)
    cloth.shape_key_add(name="Basis").lock_shape = True
    with refused("locked shape key"):
        transfer(fit="SHOWN")


def test_weights_come_from_the_body_as_shown():
    body = add_body(sides=[1])
    add_key(body, "Raised", stored(body) + np.array([0, 0, 0.15])).value = 1
    (cloth,) = dress(body, sock())
    ops.hessian_transfer_weights(fit="SHOWN")
    close(scenes.weights_of(cloth), authored(stored(cloth) - [0, 0, 0.15]), 1e-4)


def test_a_key_that_was_moved_to_the_top_is_the_basis():
    body, cloth = leg_with_keys(0.32, Fat=1.5)
    add_key(body, "Raised", stored(body) + np.array([0, 0, 0.1]))
    body.active_shape_key_index = 1
    if bpy.app.version < (5, 0):
        ops.shape_key_move(type="UP")
    else:
        ops.shape_key_make_basis()
    transfer()
    close(keys_of(cloth)["Raised"], stored(cloth) + np.array([0, 0, 0.1]), 1e-4)


def test_a_disabled_body_and_armature_stand_where_they_would_be_shown(tmp_path):
    body = add_body(sides=[1])
    body.parent.location.z = 0.1
    body.location.z = 0.05
    body.hide_viewport = body.parent.hide_viewport = True
    scenes.add_mesh(*sock(), name="Cloth")
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "disabled.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "disabled.blend"))
    cloth = bpy.data.objects["Cloth"]
    scenes.activate(cloth)
    ops.hessian_transfer_weights(source="Body")
    close(scenes.weights_of(cloth), authored(stored(cloth) - [0, 0, 0.15]), 1e-4)
    cloth.parent.hide_viewport = False
    close(shown(cloth), stored(cloth), 1e-5)


def test_one_group_is_its_share_of_an_unnormalised_body():
    body = add_body(sides=[1])
    for name, column in zip(BONES, authored(stored(body)).T, strict=True):
        scenes.set_group(body, name, 0.4 * column, column > 0)
    (cloth,) = dress(body, sock())
    ops.hessian_transfer_weights()
    body.vertex_groups.active_index = 0
    ops.hessian_transfer_weights(groups="ACTIVE")
    close(scenes.weights_of(cloth), authored(stored(cloth)), 1e-4)


@pytest.mark.parametrize(
    ("radius", "shift", "words"), [(0.22, 0, ""), (0.22, 0.4, "lies along the source"), (0.17, 0, "inside the source")]
)
def test_a_poor_match_is_a_warning(radius, shift, words, capfd):
    body = add_body(sides=[1])
    points, faces = sock(radius=radius)
    dress(body, (points + np.array([shift, 0, 0]), faces))
    ops.hessian_transfer_weights()
    report = capfd.readouterr().out
    assert ("Warning" in report) == bool(words)
    assert words in report


def human_with(*parts):
    human = MakeHuman.find() or pytest.skip("HESSIAN_TOOLS_MAKEHUMAN does not name MakeHuman's folder")
    body = human.add_rigged_body()
    targets = [human.add(f"helper-{part}") for part in parts]
    scenes.activate(body, *targets)
    return body, targets


def bump(points, centre, radius):
    return np.exp(-(((points - centre) / radius) ** 2).sum(axis=1))[:, None]


def test_long_hair_takes_its_weights_from_the_head_and_other_clothes_do_not():
    _, (hair, tights) = human_with("hair", "tights")
    ops.hessian_transfer_weights()
    head = hair.vertex_groups["head"].index
    assert scenes.weights_of(hair)[:, head].min() > 0.95
    assert scenes.weights_of(tights)[:, head].mean() < 0.01
    ops.hessian_transfer_weights(hair="NONE")
    assert scenes.weights_of(hair)[:, head].min() < 0.05


def test_a_face_leaves_hair_teeth_and_eyes_in_shape():
    body, (hair, teeth, eye, lashes) = human_with("hair", "upper-teeth", "l-eye", "l-eyelashes-2")
    rest = stored(body)
    mouth = stored(teeth).mean(axis=0)
    lid = stored(lashes).mean(axis=0)
    add_key(body, "Smile", rest + (rest - mouth) * [0.15, 0, 0] * bump(rest, mouth, 0.6))
    add_key(body, "Blink", rest - [0, 0.05, 0] * bump(rest, lid, 0.09))
    add_key(body, "Turned", rest @ TURN)
    transfer(rigid_pieces="AUTO")
    # The units are decimetres.
    assert np.abs(keys_of(hair).get("Smile", stored(hair)) - stored(hair)).max() < 0.002
    close(pdist(keys_of(teeth)["Smile"]), pdist(stored(teeth)), 1e-4)
    assert np.abs(keys_of(eye).get("Blink", stored(eye)) - stored(eye)).max() < 0.01
    assert np.ptp((keys_of(lashes)["Blink"] - stored(lashes))[:, 1]) > 0.01
    for obj in (hair, teeth, eye):
        close(keys_of(obj)["Turned"], stored(obj) @ TURN, 1e-3)


@pytest.mark.parametrize("choice", ["NONE", "AUTO", "ALL"])
def test_a_buckle_rides_on_a_swelling_leg(choice):
    body = add_body(sides=[1])
    add_key(body, "Fat", swollen(stored(body), 1.5))
    points, faces = shapes.sphere(100)
    cloth, buckle = dress(body, sock(), (points * [0.08, 0.015, 0.06] + np.array([APART, 0.24, 1.5]), faces))
    transfer(rigid_pieces=choice)
    moved = keys_of(buckle)["Fat"]
    assert (np.abs(pdist(moved) - pdist(stored(buckle))).max() < 1e-5) == (choice != "NONE")
    close((moved - stored(buckle)).mean(axis=0), [0, 0.1, 0], 0.01)
    if choice == "AUTO":
        close(radii(keys_of(cloth)["Fat"]), 0.32, 2e-3)
