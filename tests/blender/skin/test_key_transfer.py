import bpy
import igl
import numpy as np
import pytest
import scenes
import shapes
from checks import close, refused, undoable
from mathutils import Euler, Matrix
from models.makehuman import MakeHuman
from scenes import shown, stored

from hessian_tools.core.linalg.cholesky import Cholesky

from .clothes import APART, add_body, add_key, dress, keys_of, skirt, sock

transfer = bpy.ops.object.hessian_transfer_shape_keys
TURN = np.array(Euler((0.5, 0.9, -0.3)).to_matrix())


def swollen(points, factor):
    axis = np.sign(points[:, :1]) * [APART, 0, 0]
    return axis + (points - axis) * [factor, factor, 1]


def radii(points):
    return np.hypot(points[:, 0] - APART, points[:, 1])


def test_the_gap_is_kept_and_turns_with_the_surface():
    body = add_body(sides=[1])
    add_key(body, "Fat", swollen(stored(body), 1.5))
    add_key(body, "Turned", stored(body) @ TURN)
    add_key(body, "Both", swollen(stored(body), 1.5) @ TURN)
    dress(body, sock())
    undoable(transfer)
    keys = keys_of(bpy.data.objects["Cloth"])
    close(radii(keys["Fat"]), 0.32, 2e-3)
    close(keys["Turned"], keys["Basis"] @ TURN)
    close(keys["Both"], keys["Fat"] @ TURN)


def test_cloth_that_hangs_free_and_buttons_turn_too():
    body = add_body()
    add_key(body, "Turned", stored(body) @ TURN)
    points, faces = shapes.sphere(30)
    clothes = dress(body, skirt(), (0.015 * points + np.array([0.06, 0.24, 1]), faces))
    transfer()
    for cloth in clothes:
        close(keys_of(cloth)["Turned"], stored(cloth) @ TURN, 1e-4)


def test_transforms_and_a_mirrored_source():
    body = add_body(sides=[1])
    body.modifiers.new("Mirror", "MIRROR")
    add_key(body, "Apart", stored(body) + np.array([0.3, 0.1, 0]))
    (cloth,) = dress(body, sock(-1))
    rest, own = shown(cloth), Matrix.LocRotScale((1, 2, 3), Euler((1, 2, 3)), (-1, 2, 0.5))
    cloth.data.transform(own.inverted())
    cloth.matrix_world = own
    bpy.context.view_layer.update()
    transfer()
    cloth.data.shape_keys.key_blocks["Apart"].value = 1
    close(shown(cloth), rest + np.array([-0.3, 0.1, 0]), 1e-4)


def test_names_ranges_relative_keys_and_masks_come_along():
    body = add_body()
    points = stored(body)
    up, further = (
        add_key(body, "Up", points + np.array([0, 0, 1])),
        add_key(body, "Further", points + np.array([0, 1, 1])),
    )
    further.relative_key, further.slider_max, further.slider_min, further.value = up, 3, 2, 2.5
    scenes.set_group(body, "Mask", np.full(len(points), 0.25))
    add_key(body, "Masked", points + np.array([0, 0, 1])).vertex_group = "Mask"
    add_key(body, "Other leg", points + (points[:, :1] < 0) * [-1, 0, 0])
    (cloth,) = dress(body, sock())
    add_key(cloth, "Own", stored(cloth) + 1)
    transfer()
    keys, key = keys_of(cloth), cloth.data.shape_keys.key_blocks["Further"]
    assert list(keys) == ["Basis", "Own", "Up", "Further", "Masked"]
    assert (key.relative_key.name, key.slider_min, key.slider_max, key.value) == ("Up", 2, 3, 2.5)
    close(keys["Own"], stored(cloth) + 1)
    close(keys["Masked"], stored(cloth) + np.array([0, 0, 0.25]))
    close(shown(cloth), stored(cloth) + np.array([0, 2.5, 0]), 1e-4)


def test_a_key_of_the_same_name_stays_unless_replaced(capfd):
    body = add_body()
    add_key(body, "Up", stored(body) + np.array([0, 0, 1]))
    (cloth,) = dress(body, sock())
    add_key(cloth, "Up", stored(cloth) + 5)
    transfer()
    assert "Kept the targets' own Up" in capfd.readouterr().out
    close(keys_of(cloth)["Up"], stored(cloth) + 5)
    transfer(replace=True)
    close(keys_of(cloth)["Up"], stored(cloth) + np.array([0, 0, 1]))


@pytest.mark.parametrize("replace", [False, True])
def test_relative_keys_keep_their_effect_over_masked_kept_and_replaced_ones(replace):
    body, (x, y, z) = add_body(), np.eye(3)
    first, second = add_key(body, "A", stored(body) + x), add_key(body, "B", stored(body) + x + y)
    scenes.set_group(body, "Half", np.full(len(stored(body)), 0.5))
    first.vertex_group, second.relative_key = "Half", first
    (cloth,) = dress(body, sock())
    rest = stored(cloth)
    old, own = add_key(cloth, "A", rest + 3 * y), add_key(cloth, "Own", rest + 3 * y + z)
    scenes.set_group(cloth, "Third", np.full(len(rest), 1 / 3))
    old.vertex_group, own.relative_key = "Third", old
    transfer(replace=replace)
    for name, effect in (("A", x / 2 if replace else y), ("B", y), ("Own", z)):
        for key in cloth.data.shape_keys.key_blocks:
            key.value = key.name == name
        close(shown(cloth), rest + effect, 1e-4)


def test_driven_keys_follow_the_source():
    body = add_body()
    key = add_key(body, 'Up "high"', stored(body) + np.array([0, 0, 1]))
    (cloth,) = dress(body, sock())
    for _ in range(2):
        transfer(drive=True, replace=True)
    key.value = 0.4
    close(shown(cloth), stored(cloth) + np.array([0, 0, 0.4]))
    assert len(cloth.data.shape_keys.animation_data.drivers[0].driver.variables) == 1


def test_every_key_uses_one_factorisation(monkeypatch):
    body, made, factor = add_body(), [], Cholesky.factor
    for index in range(5):
        add_key(body, str(index), stored(body) + np.sin(index + 3 * stored(body)) / 50)
    dress(body, skirt())
    monkeypatch.setattr(Cholesky, "factor", lambda *arguments: made.append(1) or factor(*arguments))
    transfer()
    assert len(made) == 1


def test_errors_name_the_cause():
    (cloth,) = dress(body := add_body(), sock())
    with refused("no shape keys"):
        transfer()
    add_key(body, "Up", stored(body) + 1)
    cloth.location.x = 50
    bpy.context.view_layer.update()
    with refused("No vertex lies near"):
        transfer()
    body.data.shape_keys.use_relative = False
    with refused("[Aa]bsolute"):
        transfer()


@pytest.mark.parametrize("part", ["helper-skirt", "helper-tights"])
@pytest.mark.parametrize("strength", [1, 2])
def test_makehumans_belly_swallows_no_cloth(part, strength):
    human = MakeHuman.find() or pytest.skip("HESSIAN_TOOLS_MAKEHUMAN does not name MakeHuman's folder")
    body, cloth = human.add("body"), human.add(part)
    add_key(body, "Belly", stored(body) + strength * human.morph("stomach-pregnant-incr"))
    scenes.activate(body, cloth)
    transfer()
    before, after = (
        igl.winding_number(keys_of(body)[name], scenes.triangles_of(body), keys_of(cloth)[name]) > 0.5
        for name in ("Basis", "Belly")
    )
    assert not (after & ~before).any()
